//! What the operator can do to a delivery.

use super::{Delivery, State, Step, TimelineEntry};
use crate::{Destination, Status, StatusUpdate};

impl Delivery {
    pub fn can_be_notified(&self) -> bool {
        let is_unanswered = matches!(
            self.state,
            State::Notifying | State::Notified { .. } | State::Deferred | State::Fetched { .. }
        );
        is_unanswered && self.destination.as_ref().is_some_and(Destination::is_handset)
    }
}

impl Step<'_> {
    pub(super) fn on_notify_again(&mut self) {
        if !self.delivery.can_be_notified() {
            return;
        }
        self.record(TimelineEntry::NotifyAgain);
        // A fetched message must still count as retrieved if the handset ignores the new
        // notification.
        let state = self.delivery.state;
        self.dispatch();
        if matches!(state, State::Fetched { .. }) {
            self.delivery.state = state;
        }
    }

    /// The reason makes the report a failure, so that a mail sender gets a bounce.
    pub(super) fn on_erased(&mut self) {
        self.record(TimelineEntry::Erased);
        let update = StatusUpdate::new(Status::Rejected, self.now);
        self.end_unless_fetched(update.because("the recipient's messages were erased"));
        self.release();
    }

    /// The originator does not know that the operator has cancelled the message, and so gets a
    /// report.
    pub(super) fn on_cancelled_by_operator(&mut self) {
        if self.delivery.is_waiting() {
            self.record(TimelineEntry::CancelledByOperator);
            self.end_with(
                StatusUpdate::new(Status::Rejected, self.now).because("the operator cancelled it"),
            );
            self.release();
        }
    }
}
