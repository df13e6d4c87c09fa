//! Decides whether a submission is accepted, and plans what must be stored for it.

use std::sync::Arc;
use std::time::Duration;

use crate::delivery::Feedback;
use crate::queue::campaign;
use crate::{
    BodyRef, Delivery, Effect, Entry, EntryUpdate, ExtraHeader, Message, MessageId, MmState,
    NotStored, NumberDirectory, Origin, Policy, Quota, Recipient, Refusal, RequestedTime, Screened,
    Submission, Timestamp, Token, Unroutable,
};

/// Everything that must be stored for a new message, in one transaction, before it is confirmed.
#[derive(Debug, Clone)]
pub struct Plan {
    pub message: Arc<Message>,
    pub deliveries: Vec<Delivery>,
    pub effects: Vec<Effect>,
    /// The originator's own copy, for their MMBox.
    pub copy: Option<Result<(Entry, Quota), NotStored>>,
    pub basis: Option<SourceMessage>,
    pub recipients: usize,
    pub unroutable: usize,
}

/// The earlier message that a forward or a free reply depends on. The transaction checks that it
/// can still be used.
#[derive(Debug, Clone)]
pub enum SourceMessage {
    /// The new message shares the body of the delivery or the MMBox entry with this token.
    Forward { token: Token, report_allowed: bool, entry_update: EntryUpdate },
    /// The new message is the one free reply that this delivery offers.
    Reply(Token),
}

impl Policy {
    /// Applies the policy to a validated submission, and returns what must be stored for it.
    pub fn accept(
        &self,
        Screened(mut submission): Screened,
        body: BodyRef,
        directory: &NumberDirectory,
        now: Timestamp,
    ) -> Result<Plan, Refusal> {
        let (deliver_at, expires_at) = self.lifetime(&submission, now)?;
        let sender = directory.subscriber(&submission.head.originator).settings();
        submission.settle_visibility(sender);
        // An action can erase a provider's messages on a handset, so only a provider may set one. On
        // the way to a provider it is only information.
        let is_for_providers =
            submission.recipients().all(|to| self.routing.provider_of(to).is_some());
        if !matches!(submission.origin, Origin::Provider(_)) && !is_for_providers {
            submission.head.remove_extra_header(ExtraHeader::CONTENT_ACTION);
        }
        let Submission { head, origin, envelope, reply_charging, keep, .. } = submission;
        if sender.bar_sending && !matches!(origin, Origin::Server | Origin::Operator) {
            return Err(Refusal::Barred);
        }
        let id = MessageId::generate(now, &self.domain);
        let mut message = Message {
            id,
            received_at: now,
            deliver_at,
            expires_at,
            via: (&origin).into(),
            head,
            body,
        };
        message.head.offer = reply_charging.map(|asked| self.offer(asked, &message)).transpose()?;
        let message = Arc::new(message);

        let named = || message.head.recipients().cloned().map(Recipient::from).collect();
        let mut plan =
            self.plan(message.clone(), envelope.unwrap_or_else(named), &origin, directory)?;
        let keep = keep.filter(|_| self.services.mmbox).zip(message.head.originator.number());
        plan.copy = keep.map(|(entry_update, owner)| {
            let entry = Entry::sent(owner.clone(), message.clone());
            Ok((entry.updated(&entry_update.or_state(MmState::Sent))?, sender.quota(self.quota)))
        });
        Ok(plan)
    }

    fn plan(
        &self,
        message: Arc<Message>,
        recipients: Vec<Recipient>,
        origin: &Origin,
        directory: &NumberDirectory,
    ) -> Result<Plan, Refusal> {
        let is_campaign = origin.is_campaign(recipients.len());
        let (mut deliveries, mut effects, mut unroutable, mut first_refusal) =
            (Vec::new(), Vec::new(), 0, None);
        for recipient in &recipients {
            let recipient_plan =
                self.plan_recipient(&message, &recipient.address, origin, directory);
            let refusal = |why| Refusal::Unroutable(recipient.address.clone(), why);
            match recipient_plan.route {
                Ok(_) => {}
                // A campaign's subscribers have not been looked up yet.
                Err(Unroutable::UnknownSubscriber) if is_campaign => {}
                Err(why @ Unroutable::NoHiding) => return Err(refusal(why)),
                Err(why) => {
                    unroutable += 1;
                    first_refusal.get_or_insert_with(|| refusal(why));
                }
            }
            if !is_campaign {
                let (feedback, now) = (
                    Feedback::new(&message.head, origin, recipient, &recipient_plan),
                    message.received_at,
                );
                let (delivery, first_effects) = Delivery::start(
                    &message,
                    recipient.address.clone(),
                    recipient_plan,
                    feedback,
                    now,
                    &self.delivery,
                );
                deliveries.push(delivery);
                effects.extend(first_effects);
            }
        }
        if let Some(refusal) = first_refusal.filter(|_| unroutable == recipients.len()) {
            return Err(refusal);
        } else if is_campaign {
            effects = campaign::batches(&message, &recipients);
        }
        Ok(Plan {
            message,
            deliveries,
            effects,
            copy: None,
            basis: None,
            recipients: recipients.len(),
            unroutable,
        })
    }

    /// Returns the message's earliest delivery time and its expiry.
    fn lifetime(
        &self,
        submission: &Submission,
        now: Timestamp,
    ) -> Result<(Timestamp, Timestamp), Refusal> {
        let latest = now + self.expiry;
        // Handsets send a relative expiry of zero when they have no preference.
        let asked =
            submission.expiry.filter(|&expiry| expiry != RequestedTime::After(Duration::ZERO));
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
    use crate::tests::{DAY, MINUTE, NOW, accept, address, policy, policy_with_peers, submission};
    use crate::{State, Status};

    #[test]
    fn unroutable_recipients_refuse_a_message_only_if_all_are() {
        let policy = policy_with_peers();
        let plan = accept(&policy, submission(&["+33123456789", "+12025550102"])).unwrap();
        let states: Vec<_> = plan.deliveries.iter().map(Delivery::state).collect();
        assert_eq!(states, [State::Ended(Status::Unreachable), State::Notifying]);
        assert_eq!(plan.deliveries[0].held_body(), None);

        let refusal = accept(&policy, submission(&["1337", "+33123456789"])).unwrap_err();
        assert_eq!(refusal, Refusal::Unroutable(address("1337"), Unroutable::UnknownShortCode));
    }

    #[test]
    fn expiry_is_capped_and_must_follow_delivery() {
        let lifetime = |delivery_time, expiry| {
            let submission = Submission { delivery_time, expiry, ..submission(&["+12025550102"]) };
            accept(&policy(), submission).map(|p| (p.message.deliver_at, p.message.expires_at))
        };
        let (after, week) = (|delay| Some(RequestedTime::After(delay)), NOW + 7 * DAY);
        assert_eq!(lifetime(None, None), Ok((NOW, week)));
        assert_eq!(lifetime(None, after(Duration::ZERO)), Ok((NOW, week)));
        assert_eq!(lifetime(None, after(Duration::MAX)), Ok((NOW, week)));
        assert_eq!(lifetime(after(MINUTE), after(DAY)), Ok((NOW + MINUTE, NOW + DAY)));
        assert_eq!(lifetime(Some(RequestedTime::At(NOW - DAY)), None), Ok((NOW, week)));
        assert_eq!(lifetime(None, Some(RequestedTime::At(NOW))), Err(Refusal::Expired(NOW)));
        assert_eq!(lifetime(after(8 * DAY), None), Err(Refusal::ExpiresBeforeDelivery(week)));
    }
}
