//! The internal form of a multimedia message, which every interface translates to and from.

use serde::{Deserialize, Serialize};

use crate::{
    Address, Application, BodyId, History, MessageId, ProviderDetails, ReplyChargingOffer,
    Timestamp, Via, is_default,
};

/// The longest name of a custom message class, in bytes.
const MAX_CLASS_LENGTH: usize = 40;

/// A message that we have accepted. It never changes.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Message {
    pub id: MessageId,
    pub received_at: Timestamp,
    /// The earliest time of delivery.
    pub deliver_at: Timestamp,
    pub expires_at: Timestamp,
    #[serde(default, skip_serializing_if = "is_default")]
    pub via: Via,
    pub head: MessageHeaders,
    pub body: BodyRef,
}

/// The header fields of a message, independent of the interface that it came by.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct MessageHeaders {
    /// The sender, who may be hidden. Anything that a recipient sees is rendered from a
    /// [`ShownMessage`](crate::ShownMessage), in which this is empty for a hidden sender.
    pub originator: Address,
    #[serde(default, skip_serializing_if = "is_default")]
    pub visibility: Visibility,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub to: Vec<Address>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cc: Vec<Address>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub bcc: Vec<Address>,
    pub date: Timestamp,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub class: MessageClass,
    #[serde(default, skip_serializing_if = "is_default")]
    pub priority: Priority,
    #[serde(default, skip_serializing_if = "is_default")]
    pub delivery_report: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub read_report: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub application: Application,
    #[serde(default, skip_serializing_if = "is_default")]
    pub handling: Handling,
    #[serde(default, skip_serializing_if = "is_default")]
    pub history: History,
    /// The conditions under which the originator pays for a reply, if they offer that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offer: Option<ReplyChargingOffer>,
    /// The message whose originator pays for this one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reply_to: Option<MessageId>,
    /// The message that a handset is to replace with this one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replaces: Option<MessageId>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub extra_headers: Vec<ExtraHeader>,
    /// The ID that the message had in the system which it came from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub foreign_id: Option<String>,
    /// The message's Received headers, if it may be relayed to a peer. They are used to detect
    /// routing loops.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub hops: Vec<String>,
    /// The provider's details, if a provider submitted the message.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sponsor: Option<Box<ProviderDetails>>,
}

impl MessageHeaders {
    /// An ordinary message with no recipient yet.
    pub fn new(originator: Address, date: Timestamp) -> Self {
        Self {
            originator,
            visibility: Visibility::Shown,
            to: Vec::new(),
            cc: Vec::new(),
            bcc: Vec::new(),
            date,
            subject: None,
            class: MessageClass::Personal,
            priority: Priority::Normal,
            delivery_report: false,
            read_report: false,
            application: Application::default(),
            handling: Handling::default(),
            history: History::default(),
            offer: None,
            reply_to: None,
            replaces: None,
            extra_headers: Vec::new(),
            foreign_id: None,
            hops: Vec::new(),
            sponsor: None,
        }
    }

    pub fn recipients(&self) -> impl Iterator<Item = &Address> {
        self.to.iter().chain(&self.cc).chain(&self.bcc)
    }

    /// The approximate memory that the headers' texts and lists take, in bytes.
    pub fn text_size(&self) -> usize {
        let senders = self.history.senders.iter().map(|sender| &sender.address);
        let addresses = self.recipients().chain(senders).map(|address| address.as_str().len());
        let headers = self.extra_headers.iter().map(ExtraHeader::size);
        let texts = self.subject.iter().chain(&self.hops).map(String::len);
        addresses.chain(headers).chain(texts).map(|length| 64 + length).sum()
    }

    /// The value of the first extra header of this name, in any letter case.
    pub fn extra_header(&self, wanted: &str) -> Option<&str> {
        self.extra_headers.iter().find_map(|header| match header {
            ExtraHeader::Text { name, value } if name.eq_ignore_ascii_case(wanted) => {
                Some(&**value)
            }
            _ => None,
        })
    }

    pub fn content_stream(&self) -> Option<&str> {
        self.extra_header(ExtraHeader::CONTENT_STREAM)
    }

    /// Removes the extra headers of this name, in any letter case.
    pub fn remove_extra_header(&mut self, unwanted: &str) {
        self.extra_headers.retain(
            |header| !matches!(header, ExtraHeader::Text { name, .. } if name.eq_ignore_ascii_case(unwanted)),
        );
    }

    /// Whether a program has sent the message by itself. A forward is always a person's act, though it
    /// keeps the class Auto.
    pub fn is_automatic(&self) -> bool {
        let is_marked = |value: &str| value.trim().to_ascii_lowercase().starts_with("auto");
        self.history.forwards == 0
            && (self.class == MessageClass::Auto
                || self.extra_header("Auto-Submitted").is_some_and(is_marked))
    }

    /// The originator's address, or `None` if it is hidden from the recipients.
    pub fn shown_originator(&self) -> Option<&Address> {
        (self.visibility == Visibility::Shown).then_some(&self.originator)
    }
}

impl Message {
    /// The Message-ID that recipients are given. Another system's ID is not used if the sender is
    /// hidden, because it might reveal the sender.
    pub fn shown_id(&self) -> &str {
        let is_safe = |id: &&str| {
            self.head.visibility == Visibility::Shown
                && id.bytes().all(|byte| byte.is_ascii_graphic())
        };
        self.head.foreign_id.as_deref().filter(is_safe).unwrap_or(self.id.as_str())
    }

    /// The size in bytes as 3GPP TS 23.140 defines it: the content plus the subject.
    pub fn size(&self) -> u64 {
        self.body.size + self.head.subject.as_ref().map_or(0, String::len) as u64
    }

    /// Whether the content may be adapted to fit a recipient, judging by the stored record alone.
    pub fn is_adaptable(&self) -> bool {
        let MessageHeaders { application, handling, .. } = &self.head;
        !self.is_protected()
            && application.id.is_none()
            && !self.body.outline.for_application
            && handling.adaptation_allowed != Some(false)
    }

    /// Whether the content is DRM-protected, which forbids passing it on.
    pub fn is_protected(&self) -> bool {
        self.head.handling.drm == Some(true) || self.body.outline.protected
    }
}

/// A reference to a message's stored content, which is a WSP content type and body as the
/// originator sent them.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct BodyRef {
    pub id: BodyId,
    pub size: u64,
    pub outline: ContentSummary,
}

/// The facts about a message's content that the rules need, so that they do not have to read it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ContentSummary {
    /// The media type of the content's top level.
    pub media_type: String,
    /// A part is of one of the DRM types.
    #[serde(default, skip_serializing_if = "is_default")]
    pub protected: bool,
    /// Every part is a text or a presentation.
    #[serde(default, skip_serializing_if = "is_default")]
    pub only_text: bool,
    /// The Content-Type addresses an application, in the way of JSR-205.
    #[serde(default, skip_serializing_if = "is_default")]
    pub for_application: bool,
}

/// Whether recipients are shown the originator's address.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Visibility {
    #[default]
    Shown,
    Hidden,
}

/// The message class, which says what kind of sender or purpose a message has.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum MessageClass {
    #[default]
    Personal,
    Advertisement,
    Informational,
    /// The message was generated automatically.
    Auto,
    Other(String),
}

impl MessageClass {
    /// Parses a class name. A custom class goes into the notification, so it must be short
    /// and in ASCII; any other text gives `Personal`.
    pub fn named(name: &str) -> Self {
        let (name, is_printable) = (name.trim(), |byte| matches!(byte, b' '..=b'~'));
        let is_short = (1..=MAX_CLASS_LENGTH).contains(&name.len());
        let known = [Self::Personal, Self::Advertisement, Self::Informational, Self::Auto];
        match known.into_iter().find(|class| class.name().eq_ignore_ascii_case(name)) {
            Some(class) => class,
            None if is_short && name.bytes().all(is_printable) => Self::Other(name.into()),
            None => Self::Personal,
        }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Personal => "Personal",
            Self::Advertisement => "Advertisement",
            Self::Informational => "Informational",
            Self::Auto => "Auto",
            Self::Other(name) => name,
        }
    }
}

/// The priority that the originator gave a message. The most urgent sorts first.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Priority {
    High,
    #[default]
    Normal,
    Low,
}

/// The header fields that say how the content may be handled. `None` means that the originator left
/// the field out.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Handling {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub content_class: Option<ContentClass>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub drm: Option<bool>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub adaptation_allowed: Option<bool>,
    /// Whether the originator allows the content to be redistributed. This only informs the
    /// recipient, and is not enforced.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub distribution: Option<bool>,
}

/// The MMS content class that the originator says the content conforms to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ContentClass {
    Text,
    ImageBasic,
    ImageRich,
    VideoBasic,
    VideoRich,
    Megapixel,
    ContentBasic,
    ContentRich,
}

/// A header that the server passes on to the recipient without interpreting it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ExtraHeader {
    Text {
        name: String,
        value: String,
    },
    /// A binary field of a later version of MM1: its octet, and its encoded value.
    Binary {
        field: u8,
        #[serde(with = "crate::text::base64_bytes")]
        value: Vec<u8>,
    },
}

impl ExtraHeader {
    /// The standard assigns no binary code to this field and the next, so both are text headers.
    pub const CONTENT_STREAM: &str = "X-Mms-Content-Stream";
    pub const CONTENT_ACTION: &str = "X-Mms-Content-Action";
    /// The header by which a sender forbids forwarding (RFC 3801).
    pub const SENSITIVITY: &str = "Sensitivity";

    /// Whether this value of [`Self::SENSITIVITY`] forbids forwarding.
    pub fn is_sensitive(value: &str) -> bool {
        !["normal", "none"].iter().any(|open| open.eq_ignore_ascii_case(value.trim()))
    }

    pub(crate) fn size(&self) -> usize {
        match self {
            Self::Text { name, value } => name.len() + value.len() + 2,
            Self::Binary { value, .. } => value.len() + 1,
        }
    }
}
