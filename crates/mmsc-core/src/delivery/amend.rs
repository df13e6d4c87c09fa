//! Changing a message in place. Its location and its ID stay, so a notification that has gone out
//! leads to the new content.

use std::sync::Arc;

use super::{Effect, State, Step, TimelineEntry};
use crate::{Amendment, ChargeEvent, Destination, Message, Revision};

impl Step<'_> {
    pub(super) fn on_amended(&mut self, message: &Arc<Message>, amendment: Amendment) {
        let has_new_content = amendment.body.is_some();
        let delivery = &mut *self.delivery;
        let is_waiting = delivery.is_waiting();
        let Some(hold) = delivery.hold.as_mut().filter(|_| is_waiting) else { return };
        if let (State::Scheduled { at }, Some(new)) = (&mut delivery.state, amendment.deliver_at) {
            *at = new;
            delivery.notice.lifetime_seconds =
                delivery.expires_at.since(new.max(self.now)).as_secs().max(1);
        }
        let revision = delivery
            .notice
            .revision
            .take()
            .map_or_else(|| Revision::of(message), |earlier| *earlier)
            .amended(amendment);
        self.effects.extend([Effect::Hold(revision.body.id), Effect::Release(hold.body)]);
        hold.body = revision.body.id;
        let provider = message.head.sponsor.as_ref().map(|sponsor| sponsor.provider.clone());
        let provider_destination = provider.map(|name| Destination::Provider {
            name,
            address: message.head.originator.to_string(),
        });
        delivery.feedback.read_reports_to = provider_destination.filter(|_| revision.read_report);
        delivery.feedback.application = revision.application.reversed();
        delivery.notice.revision = Some(Box::new(revision));
        let size = delivery.view(message).size();
        delivery.terms.iter_mut().for_each(|terms| terms.size = size);
        self.record(TimelineEntry::Amended);
        if has_new_content {
            self.charge(ChargeEvent::Replacement, self.delivery.link());
        }
    }
}
