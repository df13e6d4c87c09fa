//! What a recipient does with a message that waits for them.

use std::sync::Arc;

use bytes::Bytes;
use mmsc_core::{Answer, Event, Message, MmsVersion, Msisdn, Token};

use crate::{Engine, StoreError, now};

pub struct Retrieval {
    pub message: Arc<Message>,
    /// The version that the recipient's handset speaks.
    pub version: MmsVersion,
}

impl Engine {
    /// The message that `token` names, if it can be fetched and `caller` is not someone else.
    /// Nothing changes until [`Engine::record`] hears that it went out.
    pub async fn retrieve(
        &self,
        token: &Token,
        caller: Option<&Msisdn>,
    ) -> Result<Option<Retrieval>, StoreError> {
        let Some(delivery) = self.store.delivery(token).await? else { return Ok(None) };
        let message_id = &delivery.message_id;
        if !delivery.is_open_to(caller) {
            let caller = caller.map(Msisdn::as_str);
            tracing::warn!(%message_id, caller, "a fetch by someone else than the recipient is refused");
            return Ok(None);
        }
        if !delivery.is_fetchable(now()) {
            tracing::info!(%message_id, "a fetch comes too late");
            return Ok(None);
        }
        let Some(message) = self.store.message(message_id).await? else { return Ok(None) };

        let version = match delivery.recipient.number() {
            Some(number) => self.version_of(number).await?,
            None => MmsVersion::default(),
        };
        Ok(Some(Retrieval { message, version }))
    }

    /// The content of a message, unless nobody can fetch it any more.
    pub async fn body(&self, message: &Message) -> Result<Option<Bytes>, StoreError> {
        self.store.body(message.body.id).await
    }

    /// Records how a download went, without waiting for the disk.
    pub async fn record(&self, token: Token, event: Event) {
        self.store.mark(token, event, now()).await;
    }

    /// Takes a handset's answer. It gives `false` if the message is not there, or not theirs.
    pub async fn answer(
        &self,
        token: Token,
        caller: Option<Msisdn>,
        answer: Answer,
        report_allowed: bool,
    ) -> Result<bool, StoreError> {
        self.store.apply(token, caller, Event::Answered { answer, report_allowed }, now()).await
    }
}
