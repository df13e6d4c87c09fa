//! The operations on a subscriber's MMBox.

use std::collections::BTreeSet;

use mmsc_core::{
    Caller, Entry, EntryUpdate, Message, MessageHeaders, MessageId, MmboxUsage, Msisdn, NotStored,
    RetryCheck, RetryKey, Selection, Token, Via,
};
use mmsc_store::{DeleteScope, SpaceUse};

use crate::{Body, Engine, StoreError, SubmitError, now};

/// The token of a stored MMBox entry, or the reason why it was not stored.
pub type EntryResult = Result<Token, NotStored>;

/// A message that a handset puts into its MMBox. It is delivered to nobody.
#[derive(Debug, Clone)]
pub struct Upload {
    pub owner: Msisdn,
    pub message_id: Option<MessageId>,
    pub head: MessageHeaders,
    /// All of its header fields, in the encoding of MM1.
    pub headers: Vec<u8>,
    pub body: Body,
    pub entry_update: EntryUpdate,
}

impl Engine {
    /// Puts a notified message into the MMBox, or changes the state and flags of one that is there.
    pub async fn store_entry(
        &self,
        owner: Msisdn,
        token: Token,
        entry_update: EntryUpdate,
        key: RetryKey,
    ) -> Result<EntryResult, StoreError> {
        let retry = self.policy.retry_check(key);
        let Some(found) = self.find(&token, Some(&owner)).await? else {
            return Ok(self.first_result(retry).await?.unwrap_or(Err(NotStored::NotFound)));
        };
        let quota = self.quota(&owner).await?;
        let entry = Entry::received(token, owner, &found.record, now());
        self.store.store_entry(entry, entry_update, quota, retry, now()).await
    }

    /// Stores a message from a handset in its owner's MMBox. Admission control and the rate limit
    /// apply as they do to a submission.
    pub async fn upload(&self, upload: Upload, key: RetryKey) -> Result<EntryResult, SubmitError> {
        let retry = self.policy.retry_check(key);
        let Upload { owner, message_id, head, headers, body, entry_update } = upload;
        let ticket = self.admit(&Caller::Subscriber(owner.clone()))?;
        if let Err(too_fast) = self.check_rate(&head.originator) {
            return self.first_result(retry).await?.ok_or(too_fast);
        }
        let _space = self.claim_space(body.size(), 1, SpaceUse::Intake)?;
        let (now, quota) = (now(), self.quota(&owner).await?);
        let spare_id = MessageId::generate(now, &self.policy.domain);
        let id = message_id.unwrap_or_else(|| spare_id.clone());
        let message = Message {
            id,
            received_at: now,
            deliver_at: now,
            expires_at: now,
            via: Via::Handset,
            head,
            body: body.reference(now),
        };
        match Entry::uploaded(owner, message, headers).updated(&entry_update) {
            Ok(entry) => {
                let body = self.store.prepare_body(entry.message.body.id, body.bytes).await?;
                let upload = self.store.upload(entry, body, spare_id, quota, retry);
                Ok(ticket.with_commit_permit(upload).await?)
            }
            Err(why) => Ok(Err(why)),
        }
    }

    /// Returns the tokens of the MMBox entries that match `selection`. [`Engine::entries`] loads
    /// the entries themselves.
    pub async fn select(
        &self,
        owner: &Msisdn,
        selection: &Selection,
    ) -> Result<Vec<Token>, StoreError> {
        self.store.select_entries(owner, selection).await
    }

    /// Loads the MMBox entries with these tokens, in the same order.
    pub async fn entries(&self, tokens: &[Token]) -> Result<Vec<Entry>, StoreError> {
        self.store.entries(tokens).await
    }

    /// Returns the number of messages and bytes in the MMBox of `owner`.
    pub async fn totals(&self, owner: &Msisdn) -> Result<MmboxUsage, StoreError> {
        self.store.totals(owner).await
    }

    /// Deletes messages of `owner` from the server, and returns the tokens of those that were found
    /// and deleted.
    pub async fn delete(
        &self,
        owner: Msisdn,
        tokens: Vec<Token>,
        scope: DeleteScope,
        key: RetryKey,
    ) -> Result<BTreeSet<Token>, StoreError> {
        self.store.delete(owner, tokens, scope, self.policy.retry_check(key), now()).await
    }

    /// Returns the result that this request got the first time, if it is a retry.
    async fn first_result(&self, retry: RetryCheck) -> Result<Option<EntryResult>, StoreError> {
        Ok(self.first_confirmation(retry).await?.and_then(|first| first.stored))
    }
}
