//! The data that only a service provider's messages have: charging details, and changes to a
//! message after its submission.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    Address, Application, BodyRef, Handling, Message, Named, PartnerName, Timestamp, is_default,
};

/// The details that a provider submits with its message. They are kept for the record and for
/// charging.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProviderDetails {
    pub provider: PartnerName,
    #[serde(default, skip_serializing_if = "is_default")]
    pub service: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub service_code: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub linked_id: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub charged_party: Option<ChargedParty>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub charged_party_id: Option<String>,
    /// Whether each recipient's copy shows only that recipient in To.
    #[serde(default, skip_serializing_if = "is_default")]
    pub addressed_singly: bool,
    /// A hash of the request, which distinguishes a retry from a different request with the same
    /// key.
    #[serde(default, skip_serializing_if = "is_default")]
    pub digest: Option<String>,
}

/// The party that a provider asks to be charged for its message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ChargedParty {
    Sender,
    Recipient,
    Both,
    Neither,
    ThirdParty,
}

impl Named for ChargedParty {
    const NAMES: &[(&str, Self)] = &[
        ("Sender", Self::Sender),
        ("Recipient", Self::Recipient),
        ("Both", Self::Both),
        ("Neither", Self::Neither),
        ("ThirdParty", Self::ThirdParty),
        ("third_party", Self::ThirdParty),
    ];
}

/// The values that replace a message's own after an [`Amendment`], for a recipient who had not yet
/// fetched the message.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Revision {
    pub body: BodyRef,
    pub date: Timestamp,
    pub read_report: bool,
    pub handling: Handling,
    pub application: Application,
}

/// A provider's request to change a message in place. The values that it leaves out stay unchanged.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Amendment {
    pub body: Option<BodyRef>,
    pub date: Option<Timestamp>,
    pub deliver_at: Option<Timestamp>,
    pub read_report: Option<bool>,
    pub handling: Handling,
    pub application: Application,
}

impl Revision {
    pub(crate) fn of(Message { body, head, .. }: &Message) -> Self {
        Self {
            body: body.clone(),
            date: head.date,
            read_report: head.read_report,
            handling: head.handling,
            application: head.application.clone(),
        }
    }

    pub(crate) fn amended(self, new: Amendment) -> Self {
        Self {
            body: new.body.unwrap_or(self.body),
            date: new.date.unwrap_or(self.date),
            read_report: new.read_report.unwrap_or(self.read_report),
            handling: Handling {
                content_class: new.handling.content_class.or(self.handling.content_class),
                drm: new.handling.drm.or(self.handling.drm),
                adaptation_allowed: new
                    .handling
                    .adaptation_allowed
                    .or(self.handling.adaptation_allowed),
                distribution: new.handling.distribution.or(self.handling.distribution),
            },
            application: if is_default(&new.application) {
                self.application
            } else {
                new.application
            },
        }
    }
}

impl Message {
    /// The message as one recipient gets it.
    pub fn as_seen_by(
        self: &Arc<Self>,
        recipient: &Address,
        revision: Option<&Revision>,
    ) -> Arc<Self> {
        let mut seen = self.clone();
        if self.head.sponsor.as_ref().is_some_and(|sponsor| sponsor.addressed_singly) {
            Arc::make_mut(&mut seen).head.to = vec![recipient.clone()];
        }
        if let Some(Revision { body, date, read_report, handling, application }) = revision.cloned()
        {
            let Self { head, body: own, .. } = Arc::make_mut(&mut seen);
            (*own, head.date, head.read_report, head.handling, head.application) =
                (body, date, read_report, handling, application);
        }
        seen
    }
}
