//! Forwarding a message that is still on the server.

use serde::{Deserialize, Serialize};

use crate::{Address, ExtraHeader, Message, MessageHeaders, Refusal, Timestamp};

/// Past so many earlier senders, those after the first give way. The count goes on.
const MOST_SENDERS: usize = 32;

/// A forwarder's own headers join the message's, while all of them stay below this.
const MOST_HEADER_BYTES: usize = 32 << 10;

/// Who had a message before its present originator.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct History {
    /// How often it has been forwarded. Hidden senders count, though they are not listed.
    pub forwards: u32,
    /// The oldest comes first.
    pub senders: Vec<PreviousSender>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct PreviousSender {
    pub address: Address,
    pub date: Timestamp,
}

impl History {
    pub fn add(&mut self, sender: PreviousSender) {
        if self.senders.len() == MOST_SENDERS {
            self.senders.remove(1);
        }
        self.senders.push(sender);
    }
}

impl Message {
    /// The head of a forward: what this message says about the content, and what the forwarder's
    /// `request` says about the delivery.
    pub fn forwarded_head(&self, request: MessageHeaders) -> Result<MessageHeaders, Refusal> {
        if self.is_protected() {
            return Err(Refusal::Protected);
        }
        let old = self.head.clone();
        let mut history = old.history;
        history.forwards = history.forwards.saturating_add(1);
        if let Some(address) = self.head.shown_originator().cloned() {
            history.add(PreviousSender { address, date: old.date });
        }

        let mut extra_headers = old.extra_headers;
        let size = |headers: &[ExtraHeader]| headers.iter().map(ExtraHeader::size).sum::<usize>();
        if size(&extra_headers) + size(&request.extra_headers) <= MOST_HEADER_BYTES {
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
    use crate::tests::{NOW, accept, address, policy, submission};

    #[test]
    fn a_long_chain_keeps_its_first_and_latest_senders_and_its_count() {
        let mut message =
            Message::clone(&accept(&policy(), submission(&["+12025550102"])).unwrap().message);
        for number in 1..=40 {
            let request = MessageHeaders::new(address(&format!("+120255510{number:02}")), NOW);
            message.head = message.forwarded_head(request).unwrap();
        }
        let History { forwards, senders } = message.head.history;
        assert_eq!((forwards, senders.len()), (40, MOST_SENDERS));
        assert_eq!(senders[0].address, address("+12025550101"));
        assert_eq!(senders[MOST_SENDERS - 1].address, address("+12025551039"));
    }
}
