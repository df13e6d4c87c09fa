//! Forwarding a message that is still on the server.

use serde::{Deserialize, Serialize};

use crate::{Address, ExtraHeader, MessageHeaders, Refusal, ShownMessage, Timestamp};

/// The most previous senders that are listed. Beyond that, the oldest one after the first is
/// dropped, while the count of forwards still grows.
const MAX_PREVIOUS_SENDERS: usize = 32;

/// A forwarder's extra headers are added to the message's only if together they take at most this
/// many bytes.
const MAX_EXTRA_HEADER_BYTES: usize = 32 << 10;

/// The forwarding history of a message: who sent it before its present originator.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct History {
    /// How often it has been forwarded. Hidden senders count, though they are not listed.
    pub forwards: u32,
    /// The previous senders, oldest first.
    pub senders: Vec<PreviousSender>,
}

/// Someone who sent a message before it was forwarded, and the date on which they sent it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct PreviousSender {
    pub address: Address,
    pub date: Timestamp,
    /// How often the message had been forwarded when they sent it, so 0 marks its author. Earlier
    /// releases stored none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub number: Option<u32>,
}

impl History {
    pub fn add(&mut self, sender: PreviousSender) {
        if self.senders.len() == MAX_PREVIOUS_SENDERS {
            self.senders.remove(1);
        }
        self.senders.push(sender);
    }

    /// Counts a forward, and lists the sender before it unless they are hidden.
    pub fn add_forward(&mut self, earlier: Option<Address>, date: Timestamp) {
        if let Some(address) = earlier {
            self.add(PreviousSender { address, date, number: Some(self.forwards) });
        }
        self.forwards = self.forwards.saturating_add(1);
    }

    /// The previous senders with their numbers, which have gaps where a sender is hidden.
    pub fn numbered(&self) -> impl Iterator<Item = (u32, &PreviousSender)> {
        self.senders.iter().zip(0..).map(|(sender, place)| (sender.number.unwrap_or(place), sender))
    }
}

impl ShownMessage {
    /// Builds the headers of a forward. Those about the content come from this message, and those
    /// about the delivery from the forwarder's `request`.
    pub fn forwarded_head(&self, request: MessageHeaders) -> Result<MessageHeaders, Refusal> {
        if self.is_protected() {
            return Err(Refusal::Protected);
        }
        if self.head.extra_header(ExtraHeader::SENSITIVITY).is_some_and(ExtraHeader::is_sensitive) {
            return Err(Refusal::Sensitive);
        }
        let mut old = self.head.clone();
        // The action was the provider's order to the first recipient's handset.
        old.remove_extra_header(ExtraHeader::CONTENT_ACTION);
        // These headers of a mail would send the answers to a forward to its first author.
        for name in
            ["Reply-To", "List-Unsubscribe", "List-Unsubscribe-Post", "List-Id", "List-Post"]
        {
            old.remove_extra_header(name);
        }
        let mut history = old.history;
        history.add_forward(self.head.shown_originator().cloned(), old.date);

        let mut extra_headers = old.extra_headers;
        let size = |headers: &[ExtraHeader]| headers.iter().map(ExtraHeader::size).sum::<usize>();
        if size(&extra_headers) + size(&request.extra_headers) <= MAX_EXTRA_HEADER_BYTES {
            extra_headers.extend_from_slice(&request.extra_headers);
        }
        Ok(MessageHeaders {
            subject: old.subject,
            class: old.class,
            priority: old.priority,
            application: old.application,
            handling: old.handling,
            history,
            reply_to: None,

            extra_headers,
            ..request
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Message;
    use crate::tests::{NOW, accept, address, policy, submission};

    #[test]
    fn a_long_chain_keeps_its_first_and_latest_senders_and_its_count() {
        let mut message =
            Message::clone(&accept(&policy(), submission(&["+12025550102"])).unwrap().message);
        for number in 1..=40 {
            let request = MessageHeaders::new(address(&format!("+120255510{number:02}")), NOW);
            message.head =
                ShownMessage::of(message.clone().into()).forwarded_head(request).unwrap();
        }
        let History { forwards, senders } = message.head.history;
        assert_eq!((forwards, senders.len()), (40, MAX_PREVIOUS_SENDERS));
        assert_eq!((senders[0].number, senders[1].number), (Some(0), Some(9)));
        assert_eq!(senders[0].address, address("+12025550101"));
        assert_eq!(senders[MAX_PREVIOUS_SENDERS - 1].address, address("+12025551039"));
    }
}
