//! The events of a delivery that is picked up on the web.

use super::{Delivery, State, Step, TimelineEntry};
use crate::{Status, Timestamp};

impl Delivery {
    /// The time at which the pickup URL is to be sent, unless it has been sent already.
    pub(super) fn pickup_text_due(&self) -> Option<Timestamp> {
        self.pickup_at.filter(|_| !self.was_sent_pickup_text)
    }

    pub(super) fn uses_pickup_text(&self, now: Timestamp) -> bool {
        self.pickup_at.is_some_and(|at| at <= now)
    }
}

impl Step<'_> {
    pub(super) fn on_pickup_offered(&mut self) {
        self.delivery.has_pickup_url = true;
        if let Some(hold) = &mut self.delivery.hold {
            hold.until = self.delivery.expires_at;
        }
    }

    pub(super) fn on_viewed(&mut self, user_agent: String) {
        self.record(TimelineEntry::Viewed(user_agent));
        if !matches!(self.delivery.state, State::Scheduled { .. }) {
            self.end(Status::Retrieved);
        }
    }
}
