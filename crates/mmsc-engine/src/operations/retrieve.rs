//! What a recipient does with a message that waits for them.

use std::sync::Arc;

use bytes::Bytes;
use mmsc_core::{Entry, EntryKind, Event, Message, MessageId, MmState, Msisdn, Token};

use crate::{Engine, StoreError, now};

/// A message that a token leads to.
pub struct RetrievableMessage {
    pub message: Arc<Message>,
    pub recipient: Msisdn,
    /// If it is in their MMBox.
    pub entry: Option<Entry>,
}

/// What must be remembered of a [`RetrievableMessage`] message to record how its download goes.
pub struct Download {
    token: Token,
    /// The state of its MMBox entry before the download, if it has one.
    entry_state: Option<MmState>,
}

impl RetrievableMessage {
    /// `token` is the one that the message was found by.
    pub fn download(&self, token: Token) -> Download {
        Download { token, entry_state: self.entry.as_ref().map(|entry| entry.state) }
    }
}

impl Engine {
    /// The message that `token` names, if it can be fetched and `caller` is not someone else.
    /// Nothing changes until [`Engine::record_fetch`] hears that it went out.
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

    /// Like [`Engine::find`], for a message whose recipient has been given a link to it.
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
        if delivery.as_ref().is_none_or(|delivery| delivery.was_stored())
            && let Some(entry) = self.store.entry(token).await?
        {
            let (message, recipient) = (entry.message.clone(), entry.owner.clone());
            return Ok(Some(RetrievableMessage { message, recipient, entry: Some(entry) }));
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
        Ok(found.map(|(message, recipient)| RetrievableMessage {
            message: delivery.view(&message),
            recipient,
            entry: None,
        }))
    }

    /// The content of a message, if anybody can still fetch it.
    pub async fn body(&self, message: &Message) -> Result<Option<Bytes>, StoreError> {
        self.store.body(message.body.id).await
    }

    /// The content of a message that has just been found.
    pub async fn body_of(&self, found: &RetrievableMessage) -> Result<Option<Bytes>, StoreError> {
        self.store.held_body(found.message.body.id).await
    }

    /// Adds an event to a delivery, without waiting for the disk.
    pub async fn record(&self, token: Token, event: Event) {
        self.store.apply_nowait(token, event, now()).await;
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

    /// Most messages are in no MMBox, and the store need not look for their entry.
    async fn record_download(&self, download: &Download, event: Event) {
        let token = download.token.clone();
        match download.entry_state {
            Some(_) => self.store.apply_with_entry_nowait(token, event, now()).await,
            None => self.record(token, event).await,
        }
    }

    /// Takes what a handset says. It gives `false` if the message is not there, or not theirs.
    pub async fn record_response(
        &self,
        token: Token,
        caller: Option<Msisdn>,
        event: Event,
    ) -> Result<bool, StoreError> {
        self.store.apply(token, caller, event, now()).await
    }

    /// Like [`Engine::record_response`], for what names the message by its ID.
    pub async fn record_response_by_id(
        &self,
        id: &MessageId,
        caller: Msisdn,
        event: Event,
    ) -> Result<bool, StoreError> {
        match self.store.delivery_known_as(id, &caller.clone().into()).await? {
            Some(delivery) => self.record_response(delivery.token, Some(caller), event).await,
            None => Ok(false),
        }
    }
}
