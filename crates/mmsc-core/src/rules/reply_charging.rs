//! Reply charging: the originator pays for one reply from each recipient.

use serde::{Deserialize, Serialize};

use crate::{Message, Policy, Refusal, ReplyChargingRequest, Timestamp, is_default};

/// The conditions that a reply must meet to be paid for by the originator.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReplyChargingOffer {
    #[serde(default, skip_serializing_if = "is_default")]
    pub text_only: bool,
    pub deadline: Timestamp,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub size: Option<u64>,
}

impl Policy {
    pub(crate) fn offer(
        &self,
        asked: ReplyChargingRequest,
        message: &Message,
    ) -> Result<ReplyChargingOffer, Refusal> {
        let now = message.received_at;
        // A reply is checked against the message's record, so it must come while that is kept.
        let latest = message.expires_at.max(now + self.history);
        let deadline =
            asked.deadline.map_or(message.expires_at, |when| when.resolve(now).min(latest));
        if !self.services.reply_charging {
            Err(Refusal::ReplyChargingOff)
        } else if message.head.shown_originator().is_none() {
            // A recipient could find out the hidden sender by trying numbers until a reply is
            // accepted.
            Err(Refusal::BadOffer("nobody can reply to a hidden sender"))
        } else if deadline <= message.deliver_at {
            Err(Refusal::BadOffer("the deadline comes before the delivery"))
        } else {
            Ok(ReplyChargingOffer { text_only: asked.text_only, deadline, size: asked.size })
        }
    }
}

impl Message {
    /// Checks that `reply` meets the conditions of this message's offer.
    pub fn check_reply(&self, reply: &Message) -> Result<(), Refusal> {
        let why = match self.head.offer {
            None => "the message offers none".into(),
            Some(_) if !reply.head.recipients().eq([&self.head.originator]) => {
                "it must go to the sender of the message alone".into()
            }
            Some(offer) if reply.received_at > offer.deadline => "the deadline has passed".into(),
            Some(ReplyChargingOffer { size: Some(limit), .. }) if reply.size() > limit => {
                format!("it is too large: {} bytes, of {limit}", reply.size())
            }
            Some(offer) if offer.text_only && !reply.body.outline.only_text => {
                "it may hold text alone".into()
            }
            Some(_) => return Ok(()),
        };
        Err(Refusal::ReplyNotFree(why))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::{DAY, NOW, accept, address, policy, submission};
    use crate::{RequestedTime, Submission};

    fn offering(deadline: Option<RequestedTime>) -> Result<Message, Refusal> {
        let reply_charging =
            Some(ReplyChargingRequest { text_only: false, deadline, size: Some(100) });
        let submission = Submission { reply_charging, ..submission(&["+12025550102"]) };
        accept(&policy(), submission).map(|plan| Message::clone(&plan.message))
    }

    #[test]
    fn the_deadline_is_the_expiry_unless_one_is_named_and_ends_with_the_record() {
        let deadline = |when| offering(when).map(|message| message.head.offer.unwrap().deadline);
        assert_eq!(deadline(None), Ok(NOW + 7 * DAY));
        assert_eq!(deadline(Some(RequestedTime::After(DAY))), Ok(NOW + DAY));
        assert_eq!(deadline(Some(RequestedTime::After(99 * DAY))), Ok(NOW + 30 * DAY));
        assert!(matches!(deadline(Some(RequestedTime::At(NOW))), Err(Refusal::BadOffer(_))));
    }

    #[test]
    fn a_reply_is_free_up_to_the_very_deadline_and_size() {
        let original = offering(Some(RequestedTime::After(DAY))).unwrap();
        let mut reply = Message { received_at: NOW + DAY, ..original.clone() };
        reply.head.to = vec![address("+12025550101")];
        assert_eq!((reply.size(), original.check_reply(&reply)), (100, Ok(())));

        let late = Message { received_at: NOW + 2 * DAY, ..reply.clone() };
        assert_eq!(
            original.check_reply(&late),
            Err(Refusal::ReplyNotFree("the deadline has passed".into()))
        );
        reply.head.subject = Some("!".into());
        assert_eq!(
            original.check_reply(&reply),
            Err(Refusal::ReplyNotFree("it is too large: 101 bytes, of 100".into()))
        );
    }
}
