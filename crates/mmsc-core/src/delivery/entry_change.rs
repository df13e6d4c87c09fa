//! What an event of a delivery does to the recipient's MMBox entry for the same message.

use std::sync::Arc;

use super::{CancelScope, Delivery, Event, State};
use crate::{Message, MmState};

/// A change to an MMBox entry, which is committed together with the event that causes it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum EntryChange {
    SetState(MmState),
    /// The entry gets the content that has replaced its own.
    Revise(Arc<Message>),
    Remove,
}

impl Event {
    /// Whether this cancellation, replacement or repeated notification comes in time for a
    /// delivery. `before` is the delivery before the event. Other events give `false`.
    pub fn is_in_time_for(&self, before: &Delivery) -> bool {
        match self {
            Self::Amended(..) | Self::Cancelled(_) | Self::CancelledByOperator => {
                before.is_waiting()
            }
            Self::NotifyAgain => before.can_be_notified(),
            _ => false,
        }
    }

    /// The change that this event causes in the MMBox entry. `was_in_time` is the result of
    /// [`Event::is_in_time_for`], and `after` is the delivery after the event. An entry may have no
    /// delivery: it can be a copy of a sent message, or outlive the message's record.
    pub fn entry_change(&self, was_in_time: bool, after: Option<&Delivery>) -> Option<EntryChange> {
        match (self, after) {
            (Self::Fetched { .. } | Self::Viewed { .. }, _) => {
                Some(EntryChange::SetState(MmState::Retrieved))
            }
            (Self::FetchBroken { entry_was }, _) => entry_was.map(EntryChange::SetState),
            (Self::Amended(message, _), Some(delivery)) if was_in_time => {
                Some(EntryChange::Revise(delivery.view(message)))
            }
            (Self::Cancelled(scope), Some(delivery))
                if delivery.state == State::Cancelled || *scope == CancelScope::Everywhere =>
            {
                Some(EntryChange::Remove)
            }
            (Self::CancelledByOperator, _) if was_in_time => Some(EntryChange::Remove),
            _ => None,
        }
    }
}
