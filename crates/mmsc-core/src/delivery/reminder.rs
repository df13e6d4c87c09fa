//! Notifying a handset once more when it shows itself after its notifications have run out.
//!
//! A phone whose mobile data is off gets every notification, fails to fetch, and gives up. Its next
//! request to the server shows that it could fetch now.

use std::time::Duration;

use super::{Delivery, State, Step, TimelineEntry};

/// What a handset's request is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum HandsetActivity {
    /// It sends a new message.
    Sending,
    /// It handles messages that it was notified of, and may be about to handle this one too.
    Receiving,
}

impl HandsetActivity {
    /// How long the handset is given to act on a notification that may still be on its way. Some
    /// handsets show a message twice if they are notified twice.
    fn delay(self) -> Duration {
        Duration::from_secs(if self == Self::Sending { 3 } else { 60 })
    }
}

impl Delivery {
    /// Whether no further notification is planned, and the handset's next request will cause one.
    pub fn awaits_handset(&self) -> bool {
        let State::Notified { again_at } = self.state else { return false };
        let awaits_receipts =
            self.stored_push.as_ref().is_some_and(|push| !push.short_messages.is_empty());
        again_at.is_none_or(|at| at >= self.expires_at)
            && !(self.was_reminded || self.was_sent_pickup_text || awaits_receipts)
    }
}

impl Step<'_> {
    pub(super) fn on_handset_seen(&mut self, activity: HandsetActivity) {
        if !self.delivery.awaits_handset() {
            return;
        }
        let entries = self.delivery.timeline.entries().iter();
        let notified = entries.rev().find(|(_, entry)| *entry == TimelineEntry::Notified);
        let (since, delay) = match notified.filter(|_| self.delivery.stored_push.is_none()) {
            Some(&(at, _)) => (at, activity.delay()),
            // An SMSC that sends no receipts may only now deliver the copy that it has kept.
            None => (self.now, HandsetActivity::Receiving.delay()),
        };
        let delay = self.rules.retry.last().map_or(delay, |&interval| interval.min(delay));
        self.delivery.was_reminded = true;
        self.record(TimelineEntry::HandsetSeen);
        match since + delay {
            at if at > self.now => self.delivery.state = State::Notified { again_at: Some(at) },
            _ => self.dispatch(),
        }
    }
}
