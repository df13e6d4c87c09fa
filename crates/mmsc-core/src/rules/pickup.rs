//! Web pickup: a text with a link, in place of a notification.

use std::fmt;
use std::time::Duration;

use crate::{Message, Policy, Profile, Timestamp, Token};

#[derive(Debug, Clone, Default)]
pub struct PickupRules {
    /// Whether the bearer can carry a text.
    pub can_text: bool,
    /// A handset that is silent for so long gets the link.
    pub after: Option<Duration>,
}

impl Policy {
    /// When a subscriber is sent the link, if they have not fetched the message by then.
    pub fn pickup_time(&self, message: &Message, recipient: &Profile) -> Option<Timestamp> {
        let wait = match self.pickup.after {
            _ if !self.pickup.can_text || message.is_protected() => None,
            _ if recipient.no_mms => Some(Duration::ZERO),
            // No person is waiting for it.
            _ if message.head.application.id.is_some() => None,
            after => after,
        };
        wait.map(|wait| message.deliver_at + wait)
    }
}

/// A token as the end of a link. It is in hex, since SMS alphabets disagree about the underscore.
pub struct PickupToken(pub Token);

impl PickupToken {
    pub fn parse(text: &str) -> Option<Self> {
        let mut octets = [0; 18];
        hex::decode_to_slice(text, &mut octets).ok().map(|()| Self(Token::of_octets(octets)))
    }
}

impl fmt::Display for PickupToken {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&hex::encode(self.0.octets()))
    }
}
