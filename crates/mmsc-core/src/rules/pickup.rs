//! Web pickup: the recipient gets a text with a pickup URL instead of an MMS notification.

use std::fmt;
use std::time::Duration;

use crate::{Message, Policy, Profile, Timestamp, Token};

/// The settings that decide when a recipient is sent a pickup URL.
#[derive(Debug, Clone, Default)]
pub struct PickupRules {
    /// Whether the bearer can carry a text.
    pub can_text: bool,
    /// A handset that has not fetched the message after this time is sent the pickup URL.
    pub after: Option<Duration>,
}

impl Policy {
    /// The time at which a subscriber is sent the pickup URL, if they have not fetched the message
    /// by then. `None` means never.
    pub fn pickup_time(&self, message: &Message, recipient: &Profile) -> Option<Timestamp> {
        let wait = match self.pickup.after {
            _ if !self.pickup.can_text || message.is_protected() => None,
            _ if recipient.no_mms => Some(Duration::ZERO),
            // The message is for an application, so no person would open the URL.
            _ if message.head.application.id.is_some() => None,
            after => after,
        };
        wait.map(|wait| message.deliver_at + wait)
    }
}

/// A token in the form that ends a pickup URL. It is written in hex, since SMS alphabets disagree
/// about the underscore.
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
