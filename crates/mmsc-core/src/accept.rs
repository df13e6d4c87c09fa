//! Whether a message is accepted, and what accepting it means.

use std::collections::HashSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{
    Address, BodyRef, Delivery, DeliveryRules, Destination, Directory, Domain, Effect, Head,
    Message, MessageClass, MessageId, NumberPlan, Routing, Timestamp, Unroutable, Visibility,
};

/// The application fields go into the notification whole, and that goes by SMS.
const LONGEST_APPLICATION: usize = 1024;

/// The operator's settings that acceptance and delivery follow.
#[derive(Debug, Clone)]
pub struct Policy {
    pub domain: Domain,
    pub number_plan: NumberPlan,
    pub routing: Routing,
    pub most_recipients: usize,
    /// The default and the maximum, counted from acceptance.
    pub expiry: Duration,
    pub address_hiding: bool,
    pub delivery: DeliveryRules,
}

impl Default for Policy {
    fn default() -> Self {
        const MINUTE: Duration = Duration::from_secs(60);
        const WEEK: Duration = Duration::from_secs(7 * 86_400);
        Self {
            domain: Domain::default(),
            number_plan: NumberPlan::default(),
            routing: Routing::default(),
            most_recipients: 100,
            expiry: WEEK,
            address_hiding: true,
            delivery: DeliveryRules {
                retry: [2, 10, 60, 360].map(|minutes| minutes * MINUTE).into(),
                grace: 5 * MINUTE,
                refetch: MINUTE,
                report_deferred: false,
                report_lifetime: WEEK,
            },
        }
    }
}

/// A time that an originator asks for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum When {
    At(Timestamp),
    After(Duration),
}

impl When {
    fn resolve(self, now: Timestamp) -> Timestamp {
        match self {
            Self::At(time) => time,
            Self::After(delay) => now + delay,
        }
    }
}

/// A message as an interface hands it in.
#[derive(Debug, Clone)]
pub struct Submission {
    pub head: Head,
    pub delivery_time: Option<When>,
    pub expiry: Option<When>,
}

/// Why a message is not accepted. The texts are for the originator.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("the message has no recipient")]
    NoRecipients,
    #[error("the message has more than {0} recipients")]
    TooManyRecipients(usize),
    #[error("cannot send to \"{0}\": {1}")]
    Unroutable(Address, Unroutable),
    #[error("this network does not hide the sender's address")]
    HidingOff,
    #[error("the expiry, {0}, has passed; is the clock right?")]
    Expired(Timestamp),
    #[error("the message would expire at {0}, before its delivery time")]
    ExpiresBeforeDelivery(Timestamp),
    #[error("the application fields are longer than {LONGEST_APPLICATION} bytes")]
    ApplicationTooLong,
}

/// All that must be stored, in one transaction, before a message is confirmed.
#[derive(Debug, Clone)]
pub struct Plan {
    pub message: Message,
    pub deliveries: Vec<Delivery>,
    pub effects: Vec<Effect>,
}

/// The answer to a request that was carried out. A retry of the request gets it again.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Receipt {
    pub message_id: MessageId,
}

impl Policy {
    /// The checks that need no look-up.
    pub fn screen(&self, head: &Head) -> Result<(), Refusal> {
        match head.recipients().collect::<HashSet<_>>().len() {
            0 => Err(Refusal::NoRecipients),
            count if count > self.most_recipients => {
                Err(Refusal::TooManyRecipients(self.most_recipients))
            }
            _ if head.visibility == Visibility::Hidden && !self.address_hiding => {
                Err(Refusal::HidingOff)
            }
            _ if head.application.size() > LONGEST_APPLICATION => Err(Refusal::ApplicationTooLong),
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
        let mut head = submission.head;
        let mut seen = HashSet::new();
        for list in [&mut head.to, &mut head.cc, &mut head.bcc] {
            list.retain(|address| seen.insert(address.clone()));
        }
        if head.class == MessageClass::Auto {
            (head.delivery_report, head.read_report) = (false, false);
        }

        let routes: Vec<_> =
            head.recipients().map(|to| (to.clone(), self.routing.route(to))).collect();
        if let Some((address, Err(why))) = routes.first()
            && routes.iter().all(|(_, route)| route.is_err())
        {
            return Err(Refusal::Unroutable(address.clone(), *why));
        }

        let id = MessageId::generate(now, &self.domain);
        let message = Message { id, received_at: now, deliver_at, expires_at, head, body };
        // Whoever submits over MM1 is our subscriber, whatever the local prefixes say.
        let report_to = message.head.originator.number().cloned().map(Destination::Handset);
        let (mut deliveries, mut effects) = (Vec::new(), Vec::new());
        for (recipient, route) in routes {
            let subscriber = recipient.number().and_then(|number| directory.get(number));
            let version = subscriber.map(|subscriber| subscriber.version).unwrap_or_default();
            let (delivery, first_effects) = Delivery::start(
                &message,
                recipient,
                route,
                version,
                report_to.clone(),
                &self.delivery,
            );
            deliveries.push(delivery);
            effects.extend(first_effects);
        }
        Ok(Plan { message, deliveries, effects })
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
        let head = accept(&policy(), submission.clone()).unwrap().message.head;
        assert_eq!(head.shown_originator(), None);
        assert_eq!(head.shown(&head.to).collect::<Vec<_>>(), [&address("+12025550102")]);

        let policy = Policy { address_hiding: false, ..policy() };
        assert_eq!(accept(&policy, submission).unwrap_err(), Refusal::HidingOff);
    }
}
