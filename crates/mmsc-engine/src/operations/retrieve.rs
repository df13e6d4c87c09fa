//! Finding a message for its recipient, and recording the download and the handset's responses.

use std::sync::Arc;

use bytes::Bytes;
use mmsc_core::{
    Entry, EntryKind, Event, Message, MessageId, MmState, Msisdn, ShownMessage, TimelineEntry,
    Token,
};

use crate::{Engine, StoreError, now};

/// A message that its recipient can download now, as found by its token.
pub struct RetrievableMessage {
    pub message: ShownMessage,
    pub recipient: Msisdn,
    /// The message's entry in the recipient's MMBox, if it has one.
    pub entry: Option<Entry>,
    /// The message with its hidden sender, which is what an MMBox stores.
    pub(crate) record: Arc<Message>,
}

/// A handle for recording the outcome of one download of a [`RetrievableMessage`].
pub struct Download {
    token: Token,
    /// The state of its MMBox entry before the download, if it has one.
    entry_state: Option<MmState>,
}

impl RetrievableMessage {
    fn new(record: Arc<Message>, recipient: Msisdn, entry: Option<Entry>) -> Self {
        let message = ShownMessage::of(record.clone());
        let entry = entry.map(|entry| Entry { message: message.redacted(), ..entry });
        Self { message, recipient, entry, record }
    }

    /// Returns the handle for a download of this message. `token` must be the token that the
    /// message was found by.
    pub fn download(&self, token: Token) -> Download {
        Download { token, entry_state: self.entry.as_ref().map(|entry| entry.state) }
    }
}

impl Engine {
    /// Returns the message that `token` names, if it can be fetched and `caller` is either its
    /// recipient or unidentified. Nothing changes until [`Engine::record_fetch`] is called.
    pub async fn find(
        &self,
        token: &Token,
        caller: Option<&Msisdn>,
    ) -> Result<Option<RetrievableMessage>, StoreError> {
        let Some(found) = self.look_up(token).await? else { return Ok(None) };
        if let Some(other) = caller.filter(|&caller| *caller != found.recipient) {
            let (message_id, caller) = (&found.message.id, other.as_str());
            tracing::warn!(%message_id, caller, "a request by someone else than the recipient is refused");
            return Ok(None);
        }
        Ok(Some(found))
    }

    /// Like [`Engine::find`], for the web pickup page. If the message has a delivery, its recipient
    /// must have been given the pickup URL. DRM-protected and uploaded messages are never returned.
    pub async fn find_for_pickup(
        &self,
        token: &Token,
    ) -> Result<Option<RetrievableMessage>, StoreError> {
        // An MMBox entry may have no delivery, or outlive it.
        if self.store.delivery(token).await?.is_some_and(|delivery| !delivery.has_pickup_url()) {
            return Ok(None);
        }
        let may_be_shown = |RetrievableMessage { message, entry, .. }: &RetrievableMessage| {
            let is_upload = |entry: &Entry| matches!(entry.kind, EntryKind::Uploaded(_));
            !message.is_protected() && !entry.as_ref().is_some_and(is_upload)
        };
        Ok(self.look_up(token).await?.filter(may_be_shown))
    }

    async fn look_up(&self, token: &Token) -> Result<Option<RetrievableMessage>, StoreError> {
        let delivery = self.store.delivery(token).await?;
        if let Some(delivery) = &delivery
            && self.is_download_blocked(delivery).await?
        {
            return Ok(None);
        }
        if delivery.as_ref().is_none_or(|delivery| delivery.was_stored())
            && let Some(entry) = self.store.entry(token).await?
        {
            let (message, recipient) = (entry.message.clone(), entry.owner.clone());
            return Ok(Some(RetrievableMessage::new(message, recipient, Some(entry))));
        }
        let Some(delivery) = delivery else { return Ok(None) };
        if !delivery.is_fetchable(now()) {
            tracing::info!(message_id = %delivery.message_id, "a request for the message comes too late");
            return Ok(None);
        }
        let found = self
            .store
            .message(&delivery.message_id)
            .await?
            .zip(delivery.recipient.number().cloned());
        Ok(found.map(|(message, recipient)| {
            RetrievableMessage::new(delivery.view(&message), recipient, None)
        }))
    }

    /// Returns the content of a message, if any delivery or MMBox entry still holds it.
    pub async fn body(&self, message: &Message) -> Result<Option<Bytes>, StoreError> {
        self.store.body(message.body.id).await
    }

    /// Returns the content of a message that has just been found. Unlike [`Engine::body`], it
    /// trusts this node's cache, because the body is known to be held.
    pub async fn body_of(&self, found: &RetrievableMessage) -> Result<Option<Bytes>, StoreError> {
        self.store.held_body(found.message.body.id).await
    }

    /// Applies an event to a delivery, without waiting for the disk.
    pub async fn record(&self, token: Token, event: Event) {
        self.store.apply_nowait(token, event, now()).await;
    }

    /// Records that the recipient has asked for the message, and its content could not be read.
    pub async fn record_failed_fetch(&self, token: Token, error: &StoreError) {
        self.record(token, Event::TimelineNote(TimelineEntry::FetchFailed(error.to_string())))
            .await;
    }

    /// Records that the whole message has been written to the handset's connection.
    pub async fn record_fetch(&self, download: &Download, user_agent: String) {
        self.record_download(download, Event::Fetched { user_agent }).await;
    }

    /// Records that the connection of a fetch has broken, so that its end may not have arrived.
    pub async fn record_broken_fetch(&self, download: &Download) {
        self.record_download(download, Event::FetchBroken { entry_was: download.entry_state })
            .await;
    }

    /// Records that a browser has shown the message's page, and returns once that is on disk.
    pub async fn record_view(
        &self,
        download: Download,
        user_agent: String,
    ) -> Result<(), StoreError> {
        self.store.apply_to_one(download.token, Event::Viewed { user_agent }, now()).await.map(drop)
    }

    /// Applies a download's event. The MMBox entry is updated only if the message had one, which
    /// saves the store a query for most messages.
    async fn record_download(&self, download: &Download, event: Event) {
        let token = download.token.clone();
        match download.entry_state {
            Some(_) => self.store.apply_with_entry_nowait(token, event, now()).await,
            None => self.record(token, event).await,
        }
    }

    /// Applies a handset's response to its delivery, and returns once the change is on disk.
    /// Returns `false` if there is no such delivery, or if it is not the caller's.
    pub async fn record_response(
        &self,
        token: Token,
        caller: Option<Msisdn>,
        event: Event,
    ) -> Result<bool, StoreError> {
        self.store.apply(token, caller, event, now()).await
    }

    /// Like [`Engine::record_response`], for a response that names the message by its Message-ID.
    pub async fn record_response_by_id(
        &self,
        id: &MessageId,
        caller: Msisdn,
        event: Event,
    ) -> Result<bool, StoreError> {
        let Some(delivery) = self.store.delivery_known_as(id, &caller.clone().into()).await? else {
            return Ok(false);
        };
        // A hidden sender's own ID may hold their address, so a guess at it must not be confirmed.
        if delivery.message_id != *id {
            let message = self.store.message(&delivery.message_id).await?;
            if message.is_none_or(|message| message.shown_id() != id.as_str()) {
                return Ok(false);
            }
        }
        self.record_response(delivery.token, Some(caller), event).await
    }
}
