//! Whether a message is accepted, and what accepting it means.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use crate::delivery::Terms;
use crate::{
    Address, BodyRef, Delivery, Destination, Directory, Effect, Entry, Filing, Head, Message,
    MessageClass, MessageId, MmState, NotStored, Origin, Policy, Profile, Quota, Refusal,
    Submission, Timestamp, Token, Unroutable, Visibility, When,
};

/// The application fields and the content stream go into the notification whole, and that goes by SMS.
const LONGEST_APPLICATION: usize = 1024;

/// All that must be stored, in one transaction, before a message is confirmed.
#[derive(Debug, Clone)]
pub struct Plan {
    pub message: Arc<Message>,
    pub deliveries: Vec<Delivery>,
    pub effects: Vec<Effect>,
    /// The originator's own copy, for their MMBox.
    pub copy: Option<Result<(Entry, Quota), NotStored>>,
    pub basis: Option<Basis>,
}

/// The earlier message that a new one draws on. The transaction checks that it still can.
#[derive(Debug, Clone)]
pub enum Basis {
    /// The new message shares the body of the delivery or the MMBox entry with this token.
    Forward { token: Token, report_allowed: bool, filing: Filing },
    /// The new message is the one free reply that this delivery offers.
    Reply(Token),
}

impl Policy {
    /// The checks that need no look-up.
    pub fn screen(&self, head: &Head) -> Result<(), Refusal> {
        match head.recipients().collect::<HashSet<_>>().len() {
            0 => Err(Refusal::NoRecipients),
            count if count > self.most_recipients => {
                Err(Refusal::TooManyRecipients(self.most_recipients))
            }
            _ if head.visibility == Visibility::Hidden && !self.services.address_hiding => {
                Err(Refusal::HidingOff)
            }
            _ if head.application.size() + head.content_stream().map_or(0, str::len)
                > LONGEST_APPLICATION =>
            {
                Err(Refusal::ApplicationTooLong(LONGEST_APPLICATION))
            }
            _ => Ok(()),
        }
    }

    pub fn accept(
        &self,
        submission: Submission,
        body: BodyRef,
        directory: &Directory,
        now: Timestamp,
    ) -> Result<Plan, Refusal> {
        self.screen(&submission.head)?;
        let (deliver_at, expires_at) = self.lifetime(&submission, now)?;
        let Submission { mut head, origin, show_originator, reply_charging, keep, .. } = submission;
        let sender = directory.subscriber(&head.originator).settings();
        if origin == Origin::Handset && sender.bar_sending {
            return Err(Refusal::Barred);
        }
        if origin == Origin::Handset && sender.secret_number && !show_originator {
            head.visibility = Visibility::Hidden;
        }
        if head.visibility == Visibility::Hidden {
            head.history.senders.retain(|earlier| earlier.address != head.originator);
        }
        let mut seen = HashSet::new();
        for list in [&mut head.to, &mut head.cc, &mut head.bcc] {
            list.retain(|address| seen.insert(address.clone()));
        }
        if head.class == MessageClass::Auto {
            (head.delivery_report, head.read_report) = (false, false);
        }
        let id = MessageId::generate(now, &self.domain);
        let mut message = Message { id, received_at: now, deliver_at, expires_at, head, body };
        message.head.offer = reply_charging.map(|asked| self.offer(asked, &message)).transpose()?;
        let message = Arc::new(message);

        let (deliveries, effects) = self.deliveries(&message, &origin, directory)?;
        let keep = keep.filter(|_| self.services.mmbox).zip(message.head.originator.number());
        let copy = keep.map(|(filing, owner)| {
            let entry = Entry::sent(owner.clone(), message.clone());
            Ok((entry.filed(&filing.or_state(MmState::Sent))?, sender.quota(self.quota)))
        });
        Ok(Plan { message, deliveries, effects, copy, basis: None })
    }

    fn deliveries(
        &self,
        message: &Message,
        origin: &Origin,
        directory: &Directory,
    ) -> Result<(Vec<Delivery>, Vec<Effect>), Refusal> {
        let routes: Vec<_> =
            message.head.recipients().map(|to| (to, self.route(to, origin, directory))).collect();
        if let Some((address, Err(why))) = routes.first()
            && routes.iter().all(|(_, route)| route.is_err())
        {
            return Err(Refusal::Unroutable((*address).clone(), *why));
        }
        // Whoever submits over MM1 is our subscriber, whatever the local prefixes say.
        let way_back = match origin {
            Origin::Handset => message.head.originator.number().cloned().map(Destination::Handset),
            Origin::Server => None,
        };
        let (mut deliveries, mut effects) = (Vec::new(), Vec::new());
        for (recipient, route) in routes {
            let subscriber = directory.subscriber(recipient);
            let settings = subscriber.settings();
            let stores = self.services.mmbox && settings.auto_store.unwrap_or(self.auto_store);
            let terms = Terms {
                route,
                way_back: way_back.clone(),
                version: subscriber.version,
                blocked: settings.blocked_senders.contains(&message.head.originator),
                manual: self.reason_for_manual(message, settings),
                auto_store: stores.then(|| settings.quota(self.quota)),
            };
            let (delivery, first) =
                Delivery::start(message, recipient.clone(), terms, &self.delivery);
            deliveries.push(delivery);
            effects.extend(first);
        }
        Ok((deliveries, effects))
    }

    fn route(
        &self,
        to: &Address,
        origin: &Origin,
        directory: &Directory,
    ) -> Result<Destination, Unroutable> {
        if let (Origin::Server, Address::Number(number)) = (origin, to) {
            return Ok(Destination::Handset(number.clone()));
        }
        let subscriber = directory.subscriber(to);
        match self.routing.route(to)? {
            Destination::Handset(_) if self.known_only && subscriber.profile.is_none() => {
                Err(Unroutable::UnknownSubscriber)
            }
            Destination::Handset(_) if subscriber.settings().bar_receiving => {
                Err(Unroutable::Barred)
            }
            destination => Ok(destination),
        }
    }

    fn reason_for_manual(&self, message: &Message, recipient: &Profile) -> Option<String> {
        // A message of a content stream is for a program, and no user would be there to decide.
        if message.head.content_stream().is_some() {
            None
        } else if self.manual_retrieval.above.is_some_and(|size| message.size() > size) {
            Some(self.manual_retrieval.text.clone())
        } else {
            recipient.manual_retrieval.then(String::new)
        }
    }

    fn lifetime(
        &self,
        submission: &Submission,
        now: Timestamp,
    ) -> Result<(Timestamp, Timestamp), Refusal> {
        let latest = now + self.expiry;
        // Handsets write a relative zero for "no wish".
        let asked = submission.expiry.filter(|&expiry| expiry != When::After(Duration::ZERO));
        let expires_at = asked.map_or(latest, |expiry| expiry.resolve(now).min(latest));
        let deliver_at = submission.delivery_time.map_or(now, |time| time.resolve(now).max(now));
        if expires_at <= now {
            Err(Refusal::Expired(expires_at))
        } else if expires_at <= deliver_at {
            Err(Refusal::ExpiresBeforeDelivery(expires_at))
        } else {
            Ok((deliver_at, expires_at))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::{DAY, MINUTE, NOW, accept, address, policy, submission};
    use crate::{State, Status};

    #[test]
    fn a_recipient_named_twice_gets_one_copy() {
        let mut submission = submission(&["+12025550102", "(202) 555-0102"]);
        submission.head.cc = vec![address("2025550102"), address("+12025550103")];
        submission.head.bcc = vec![address("+12025550103")];
        let plan = accept(&policy(), submission).unwrap();
        let head = &plan.message.head;
        assert_eq!((head.to.len(), head.cc.len(), head.bcc.len()), (1, 1, 0));
        assert_eq!(plan.deliveries.len(), 2);
    }

    #[test]
    fn unroutable_recipients_refuse_a_message_only_if_all_are() {
        let mut policy = policy();
        policy.routing.local_prefixes = vec!["+1202".parse().unwrap()];
        let plan = accept(&policy, submission(&["+447700900123", "+12025550102"])).unwrap();
        let states: Vec<_> = plan.deliveries.iter().map(Delivery::state).collect();
        assert_eq!(states, [State::Ended(Status::Unreachable), State::Notifying]);
        assert_eq!(plan.deliveries[0].held_body(), None);

        let refusal = accept(&policy, submission(&["1337", "+447700900123"])).unwrap_err();
        assert_eq!(refusal, Refusal::Unroutable(address("1337"), Unroutable::UnknownShortCode));
    }

    #[test]
    fn expiry_is_capped_and_must_follow_delivery() {
        let lifetime = |delivery_time, expiry| {
            let submission = Submission { delivery_time, expiry, ..submission(&["+12025550102"]) };
            accept(&policy(), submission).map(|p| (p.message.deliver_at, p.message.expires_at))
        };
        let (after, week) = (|delay| Some(When::After(delay)), NOW + 7 * DAY);
        assert_eq!(lifetime(None, None), Ok((NOW, week)));
        assert_eq!(lifetime(None, after(Duration::ZERO)), Ok((NOW, week)));
        assert_eq!(lifetime(None, after(Duration::MAX)), Ok((NOW, week)));
        assert_eq!(lifetime(after(MINUTE), after(DAY)), Ok((NOW + MINUTE, NOW + DAY)));
        assert_eq!(lifetime(Some(When::At(NOW - DAY)), None), Ok((NOW, week)));
        assert_eq!(lifetime(None, Some(When::At(NOW))), Err(Refusal::Expired(NOW)));
        assert_eq!(lifetime(after(8 * DAY), None), Err(Refusal::ExpiresBeforeDelivery(week)));
    }

    #[test]
    fn class_auto_causes_no_report() {
        let mut submission = submission(&["+12025550102", "1337"]);
        submission.head.class = MessageClass::Auto;
        let plan = accept(&policy(), submission).unwrap();
        assert!(!plan.message.head.delivery_report);
        assert_eq!(plan.effects.len(), 1, "the notification alone");
    }

    #[test]
    fn a_hidden_originator_is_shown_nowhere() {
        let mut submission = submission(&["+12025550102", "+12025550101"]);
        submission.head.visibility = Visibility::Hidden;
        let head = &accept(&policy(), submission.clone()).unwrap().message.head;
        assert_eq!(head.shown_originator(), None);
        assert_eq!(head.shown(&head.to).collect::<Vec<_>>(), [&address("+12025550102")]);

        let mut policy = policy();
        policy.services.address_hiding = false;
        assert_eq!(accept(&policy, submission).unwrap_err(), Refusal::HidingOff);
    }
}
