//! Applying an event to a delivery in a [`WriteBatch`], with everything that follows from it.

use mmsc_core::{Entry, Event, TimelineEntry, Timestamp, Token};

use super::batch::WriteBatch;

impl WriteBatch<'_> {
    /// Applies `event` with its effects. A delivery that is no longer there is left alone.
    pub(crate) fn apply(&mut self, token: &Token, event: Event, now: Timestamp) {
        if event == Event::Timer {
            self.store_if_due(token, now);
        }
        if let Some(tracked) = self.deliveries.get_mut(token) {
            tracked.changed = true;
            let effects = tracked.delivery.apply(event, now, self.rules);
            self.carry_out(effects, now);
        }
    }

    /// Stores a delivery's message in the recipient's MMBox if automatic storing is due. A full
    /// MMBox does not prevent the delivery.
    fn store_if_due(&mut self, token: &Token, now: Timestamp) {
        let Some(delivery) = self.delivery(token) else { return };
        let Some((quota, owner)) = delivery.due_for_storing(now).zip(delivery.recipient.number())
        else {
            return;
        };
        let id = &delivery.message_id;
        let new = || self.messages.iter().rfind(|message| message.id == *id);
        let Some(message) = self.mmboxes.messages.get(id).or_else(new) else { return };
        let event = match self.add_entry(
            Entry::received(token.clone(), owner.clone(), &delivery.view(message), now),
            quota,
        ) {
            Ok(_) => Event::Stored,
            Err(why) => Event::TimelineNote(TimelineEntry::NotStored(why)),
        };
        self.apply(token, event, now);
    }
}
