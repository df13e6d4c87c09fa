//! Never leaving two copies of a notification at an SMSC.
//!
//! An SMSC keeps a push until the phone is switched on, and some phones show every copy as a
//! message. So a handset is not notified again while the SMSC may still have the last notification.

use serde::{Deserialize, Serialize};

use super::{State, Step, TimelineEntry};
use crate::Timestamp;

/// The most receipts that are kept for a push whose hand-over is not recorded yet.
const MAX_EARLY_RECEIPTS: usize = 16;

/// A push that an SMSC has stored, and may still be trying to deliver.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct StoredPush {
    /// The time by which the SMSC has given the push up, whether or not it says so.
    pub until: Timestamp,
    /// The keys of the short messages that have no final receipt yet. It is empty if no receipts
    /// were asked for.
    pub short_messages: Vec<String>,
}

impl Step<'_> {
    /// Starts to wait for the receipts of `push`, unless they have all overtaken its hand-over.
    pub(super) fn await_receipts(&mut self, push: Option<StoredPush>) {
        let early = std::mem::take(&mut self.delivery.early_receipts);
        self.delivery.stored_push = push.map(Box::new);
        early.iter().for_each(|key| _ = self.finish_short_message(key));
    }

    pub(super) fn on_sms_receipt(&mut self, state: String, finished: Option<String>) {
        self.record(TimelineEntry::SmsReceipt(state));
        let Some(key) = finished else { return };
        match self.delivery.state {
            State::Notifying if self.delivery.early_receipts.len() < MAX_EARLY_RECEIPTS => {
                self.delivery.early_receipts.push(key);
            }
            state => {
                // The wait counts from now, since the phone may only just have got the push.
                if self.finish_short_message(&key) && matches!(state, State::Notified { .. }) {
                    self.delivery.state = self.notified_state();
                }
            }
        }
    }

    pub(super) fn forget_stored_push(&mut self) {
        self.delivery.stored_push = None;
        self.delivery.early_receipts.clear();
    }

    /// Returns whether `key` was the last short message of the push that the SMSC still had.
    fn finish_short_message(&mut self, key: &str) -> bool {
        let was_last = |push: &mut Box<StoredPush>| {
            let was_waiting = push.short_messages.iter().any(|waiting| waiting == key);
            push.short_messages.retain(|waiting| waiting != key);
            was_waiting && push.short_messages.is_empty()
        };
        self.delivery.stored_push.take_if(was_last).is_some()
    }
}
