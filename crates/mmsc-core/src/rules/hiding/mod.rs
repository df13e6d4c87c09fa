//! Address hiding (3GPP TS 23.140, "Address Hiding in MMS"), for every interface.
//!
//! Hiding fails closed. [`VisibilityRequest::of_fields`] reads a sender's request, and anything
//! that is not clearly Show hides. [`ShownMessage::of`] makes the only form of a message that is
//! rendered for a recipient, and the hidden address is not in it.

use std::collections::HashSet;
use std::ops::Deref;
use std::sync::Arc;

use crate::{
    Address, ExtraHeader, HiddenSenderPolicy, Message, MessageClass, MessageHeaders, Origin,
    Profile, Submission, Visibility, text,
};

/// All spellings of a phone number end in the same digits. The shortest number has this many.
const NUMBER_SUFFIX_DIGITS: usize = 7;

/// The extra headers that are passed on from a hidden sender, because the server knows what they
/// mean. Any other header might identify the sender in a way that cannot be recognised.
const KEPT_HEADERS: [&str; 4] = [
    ExtraHeader::CONTENT_STREAM,
    ExtraHeader::CONTENT_ACTION,
    ExtraHeader::SENSITIVITY,
    "MIME-Version",
];

/// What a sender asks for. Of several requests, the greatest counts, so Hide overrides Show.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum VisibilityRequest {
    #[default]
    Unstated,
    /// The sender is shown, even if their number is secret.
    Show,
    Hide,
}

impl VisibilityRequest {
    /// Reads the request from the names and values of a message's fields. Every Sender-Visibility
    /// field counts, however its name is spelt, and any value other than Show asks to hide.
    pub fn of_fields(fields: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> Self {
        let requests = fields.into_iter().filter(|(name, _)| Self::is_field(name.as_ref()));
        let requests = requests.map(|(_, value)| {
            let is_show = value.as_ref().trim().trim_matches('"').eq_ignore_ascii_case("Show");
            if is_show { Self::Show } else { Self::Hide }
        });
        requests.max().unwrap_or_default()
    }

    /// Whether `name` is `X-Mms-Sender-Visibility`, or a variant such as `SenderVisibility`.
    pub fn is_field(name: &str) -> bool {
        let mut letters = name.bytes().rev().filter(u8::is_ascii_alphabetic);
        let mut wanted = "SenderVisibility".bytes().rev();
        wanted.all(|wanted| letters.next().is_some_and(|own| own.eq_ignore_ascii_case(&wanted)))
    }

    /// Reads the request from a mail's From field. The draft of RFC 4356 lets a comment there say
    /// that the sender is hidden, as in `From: (anonymous sender)`.
    pub fn of_mail_from(value: &str) -> Self {
        const WORDS: [&str; 6] =
            ["anonymous", "hidden", "private", "restricted", "undisclosed", "withheld"];
        let value = text::decode_words(value).to_lowercase();
        let has_word = |text: &str, words: &[&str]| {
            text.split(|c: char| !c.is_alphanumeric()).any(|word| words.contains(&word))
        };
        let hides = match value.split_once('(') {
            _ if value.contains("anonymous sender") => true,
            // RFC 3323 reserves this domain for a sender who withholds their address.
            _ if value.contains("@anonymous.invalid") => true,
            // A From without an address gives way to the envelope's, which must then stay hidden.
            _ if !value.contains('@') && has_word(&value, &WORDS) => true,
            Some((before, _)) if before.trim().is_empty() && !value.contains('@') => true,
            // Beside an address, a comment such as "(private)" is only a label.
            Some((_, rest)) => has_word(rest.split(')').next().unwrap_or(rest), &WORDS[..1]),
            None => false,
        };
        if hides { Self::Hide } else { Self::Unstated }
    }
}

impl Submission {
    /// Whether the message itself asks to hide its sender, whatever the sender's profile says.
    pub(crate) fn asks_to_hide(&self) -> bool {
        self.visibility == VisibilityRequest::Hide || self.head.visibility == Visibility::Hidden
    }

    /// Decides whether the sender is hidden. If so, it removes the sender's aliases from the
    /// headers now, because the aliases are not stored.
    pub(crate) fn settle_visibility(&mut self, sender: &Profile) {
        let is_secret = self.origin == Origin::Handset
            && sender.secret_number
            && self.visibility != VisibilityRequest::Show;
        if !self.asks_to_hide() && !is_secret {
            return;
        }
        self.head.visibility = Visibility::Hidden;
        // The sender may be a recipient too, so the recipients are fixed before To and Cc change.
        let recipients = self.head.recipients().cloned().map(Into::into);
        self.envelope.get_or_insert_with(|| recipients.collect());
        let names = SenderNames::of(self.sender_aliases.iter().chain([&self.head.originator]));
        names.remove_from(&mut self.head);
    }
}

/// A message as its recipients may see it. Whatever renders a message for a recipient takes this
/// type. If the sender is hidden, the message inside does not hold their address.
#[derive(Debug, Clone)]
pub struct ShownMessage {
    message: Arc<Message>,
    hidden_originator: Option<Address>,
}

impl ShownMessage {
    /// Removes a hidden sender from a stored message. The subject, the content and the application
    /// fields are the sender's own words, and stay as they are.
    pub fn of(mut message: Arc<Message>) -> Self {
        if message.head.visibility == Visibility::Shown {
            return Self { message, hidden_originator: None };
        }
        let head = &mut Arc::make_mut(&mut message).head;
        // An earlier release stored more of a hidden message's headers than this one does.
        SenderNames::of([&head.originator]).remove_from(head);
        // Another system's ID often holds the sender's address. The ID of the message that a free
        // reply answers would tell its recipient who has replied.
        (head.foreign_id, head.reply_to) = (None, None);
        let originator = std::mem::replace(&mut head.originator, Address::Other(String::new()));
        Self { message, hidden_originator: Some(originator) }
    }

    /// The sender as another system may learn them. A hidden sender is given only to a system that
    /// the operator trusts to hide them.
    pub fn originator_for(&self, system: HiddenSenderPolicy) -> Option<&Address> {
        let hidden = self.hidden_originator.as_ref();
        self.head.shown_originator().or(hidden.filter(|_| system == HiddenSenderPolicy::Trust))
    }

    /// The message without its hidden sender, for a type that holds a plain [`Message`].
    pub fn redacted(&self) -> Arc<Message> {
        self.message.clone()
    }
}

impl Deref for ShownMessage {
    type Target = Message;

    fn deref(&self) -> &Message {
        &self.message
    }
}

/// The parts of a sender's addresses that are the same in every spelling. They also match a few
/// other people's addresses, which a hidden message then does not display either.
#[derive(Default)]
struct SenderNames {
    number_suffixes: HashSet<Vec<u8>>,
    /// The short codes and the local parts of mail addresses, in lower case.
    words: HashSet<String>,
}

impl SenderNames {
    fn of<'a>(addresses: impl IntoIterator<Item = &'a Address>) -> Self {
        let mut names = Self::default();
        for address in addresses {
            let spelling = plain(address.as_str());
            let local = spelling.rsplit_once('@').map_or(&*spelling, |(local, _)| local);
            let suffix = digits(local).windows(NUMBER_SUFFIX_DIGITS).next_back().map(Vec::from);
            names.number_suffixes.extend(suffix);
            names.words.extend(words(local).next().map(String::from));
        }
        names
    }

    fn occur_in(&self, text: &str) -> bool {
        let text = plain(text);
        digits(&text).windows(NUMBER_SUFFIX_DIGITS).any(|run| self.number_suffixes.contains(run))
            || words(&text).any(|word| self.words.contains(word))
    }

    fn remove_from(&self, head: &mut MessageHeaders) {
        // Bcc stays for the sender's own copy. No recipient is ever shown it.
        for list in [&mut head.to, &mut head.cc] {
            list.retain(|address| !self.occur_in(address.as_str()));
        }
        head.history.senders.retain(|earlier| !self.occur_in(earlier.address.as_str()));
        head.extra_headers.retain(|header| match header {
            ExtraHeader::Text { name, value } => {
                KEPT_HEADERS.iter().any(|kept| kept.eq_ignore_ascii_case(name))
                    && !self.occur_in(value)
            }
            ExtraHeader::Binary { .. } => false,
        });
        if matches!(&head.class, MessageClass::Other(name) if self.occur_in(name)) {
            head.class = MessageClass::Personal;
        }
        // A Received field often names the sender. Loop detection needs only how many there are.
        for hop in &mut head.hops {
            let date = hop.rsplit_once(';').map(|(_, date)| date);
            let date = date.filter(|date| !self.occur_in(date)).unwrap_or_default();
            *hop = format!("by undisclosed;{date}");
        }
    }
}

/// The text without RFC 2047 encoding, quoting and letter case.
fn plain(text: &str) -> String {
    text::decode_words(text).to_lowercase().replace(['"', '\\'], "")
}

fn digits(text: &str) -> Vec<u8> {
    text.bytes().filter(u8::is_ascii_digit).collect()
}

/// Splits a text where a local part can end. A plus sign counts, since `zoe+news` reaches `zoe`.
fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c.is_whitespace() || "<>()@,;:/=+".contains(c))
        .filter(|word| !word.is_empty())
}

#[cfg(test)]
mod tests;
