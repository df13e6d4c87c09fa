//! How one message is to reach one recipient.

use crate::{
    Address, Destination, HiddenSenderPolicy, Message, MmsVersion, NumberDirectory, Origin, Policy,
    Profile, Quota, Timestamp, Unroutable,
};

/// The routing decision and the recipient's settings with which one delivery starts.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RecipientPlan {
    pub(crate) route: Result<Destination, Unroutable>,
    pub(crate) deliver_at: Timestamp,
    pub(crate) version: MmsVersion,
    /// Whether the recipient has blocked this originator.
    pub(crate) blocked: bool,
    /// The reason to show if manual retrieval is recommended.
    pub(crate) manual: Option<String>,
    pub(crate) auto_store: Option<Quota>,
    pub(crate) is_bulk: bool,
    pub(crate) pickup_at: Option<Timestamp>,
    /// The size to announce, if the message will be shrunk.
    pub(crate) size: Option<u64>,
}

impl RecipientPlan {
    pub fn route(&self) -> &Result<Destination, Unroutable> {
        &self.route
    }
}

impl Policy {
    pub fn plan_recipient(
        &self,
        message: &Message,
        to: &Address,
        origin: &Origin,
        directory: &NumberDirectory,
    ) -> RecipientPlan {
        let route = self
            .route_from(origin, to, directory)
            .and_then(|to| self.check_destination(message, to));
        let (subscriber, is_ours) =
            (directory.subscriber(to), route.as_ref().is_ok_and(Destination::is_handset));
        let settings = subscriber.settings();
        let needs_pickup_url = is_ours && settings.no_mms && self.pickup.can_text;
        let route = if needs_pickup_url && message.is_protected() {
            Err(Unroutable::Protected)
        } else {
            route
        };
        let stores =
            is_ours && self.services.mmbox && settings.auto_store.unwrap_or(self.auto_store);
        RecipientPlan {
            route,
            deliver_at: message.deliver_at,
            version: subscriber.version,
            blocked: is_ours && settings.blocks(&message.head.originator),
            manual: self.reason_for_manual(message, settings),
            auto_store: stores.then(|| settings.quota(self.quota)),
            is_bulk: false,
            pickup_at: self.pickup_time(message, settings).filter(|_| is_ours),
            size: Some(self.adapted_size)
                .filter(|&size| message.size() > size && message.is_adaptable()),
        }
    }

    /// Routes `to`, and checks that a message from `origin` may be relayed there.
    fn route_from(
        &self,
        origin: &Origin,
        to: &Address,
        directory: &NumberDirectory,
    ) -> Result<Destination, Unroutable> {
        if let (Origin::Server, Address::Number(number)) = (origin, to) {
            return Ok(Destination::Handset(number.clone()));
        }
        let destination = self.route(to, directory)?;
        let may_relay = match (origin, &destination) {
            (_, Destination::Handset(_)) | (Origin::Peer { .. }, Destination::Provider { .. }) => {
                true
            }
            (Origin::Peer { name: from, .. }, Destination::Peer { name, .. }) => {
                self.routing.transit && name != from
            }
            (Origin::Peer { .. } | Origin::Mail { .. }, _) => false,
            _ => true,
        };
        if may_relay { Ok(destination) } else { Err(Unroutable::NoRelaying) }
    }

    /// Checks that the destination may be given this message, considering DRM, a hidden sender and
    /// the size limit.
    fn check_destination(
        &self,
        message: &Message,
        destination: Destination,
    ) -> Result<Destination, Unroutable> {
        let (hiding, limit) = match &destination {
            Destination::Mailbox(_) if message.is_protected() => return Err(Unroutable::Protected),
            Destination::Mailbox(_) => (self.routing.mail, None),
            Destination::Peer { name, .. } => {
                self.routing.peer(name).map_or((None, None), |peer| {
                    (
                        Some(peer.hiding),
                        peer.message_size.filter(|_| !(peer.adapts && message.is_adaptable())),
                    )
                })
            }
            _ => (None, None),
        };
        if hiding == Some(HiddenSenderPolicy::Refuse) && message.head.shown_originator().is_none() {
            Err(Unroutable::NoHiding)
        } else if limit.is_some_and(|limit| message.size() > limit) {
            Err(Unroutable::TooLarge)
        } else {
            Ok(destination)
        }
    }

    fn reason_for_manual(&self, message: &Message, recipient: &Profile) -> Option<String> {
        // A message of a content stream is for a program, and no user would be there to decide.
        if message.head.content_stream().is_some() {
            None
        } else if self.manual_retrieval.above.is_some_and(|size| message.size() > size) {
            Some(self.manual_retrieval.text.clone())
        } else {
            recipient.manual_retrieval.then(String::new)
        }
    }
}
