//! Storing a message, and reading it again.

use std::sync::Arc;

use mmsc_core::{
    Confirmation, EarlierConfirmation, Event, Fingerprint, Message, MessageId, NotStored, Plan,
    Refusal, RetryCheck, SourceMessage, Token,
};

use crate::bodies::NewBody;
use crate::sql::Sql;
use crate::writer::{Change, ReadSet, WriteBatch};
use crate::{Result, Store};

/// Why [`Store::accept`] has not stored a forward or a free reply.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum NotAccepted {
    /// The message to forward is gone, or the free reply has already been used.
    Refused(Refusal),
    /// The provider has replaced the content of the message to forward since the plan was made.
    SourceReplaced,
}

impl Store {
    /// Stores a message with its deliveries and their effects, and returns once they are on disk.
    /// If the request is a retry, it stores nothing and gives the first confirmation.
    ///
    /// A forwarded message has no `body`.
    pub async fn accept(
        &self,
        plan: Plan,
        body: Option<NewBody>,
        retry: RetryCheck,
    ) -> Result<std::result::Result<Confirmation, NotAccepted>> {
        // Cache the message first, since the notification reads it right after the commit. Nobody
        // else knows its ID before that.
        self.context.recent.messages.insert(plan.message.id.clone(), plan.message.clone());
        self.writer.commit(Accept { plan, body, retry }).await
    }

    /// The latest confirmation of a request with this fingerprint. It may be too old for a new
    /// request to be its retry.
    pub async fn confirmation(
        &self,
        fingerprint: &Fingerprint,
    ) -> Result<Option<EarlierConfirmation>> {
        let sql = Sql::new("SELECT record, at FROM receipts WHERE fingerprint = ?");
        let Some(row) = self.database.read(&sql.bind(fingerprint)).await?.pop() else {
            return Ok(None);
        };
        if self.database.is_shared() {
            // The first attempt's commit may be visible although the standby does not have it.
            self.write_barrier().await?;
        }
        let at = row.time(1)?.unwrap_or_default();
        Ok(Some(EarlierConfirmation { confirmation: row.record(0)?, at }))
    }

    pub async fn message(&self, id: &MessageId) -> Result<Option<Arc<Message>>> {
        if let Some(message) = self.context.recent.messages.get(id) {
            return Ok(Some(message));
        }
        let sql = Sql::new("SELECT record FROM messages WHERE id = ?").bind(id);
        let message = self.database.read_record::<Arc<Message>>(&sql).await?;
        Ok(message
            .inspect(|message| self.context.recent.messages.insert(id.clone(), message.clone())))
    }
}

/// The change that stores a submitted message, unless the request is a retry.
struct Accept {
    plan: Plan,
    body: Option<NewBody>,
    retry: RetryCheck,
}

impl Change for Accept {
    type Outcome = std::result::Result<Confirmation, NotAccepted>;

    fn declare_reads(&self, reads: &mut ReadSet) {
        let Plan { message, deliveries, copy, basis, .. } = &self.plan;
        reads.confirmations.insert(self.retry.fingerprint);
        let to_store =
            deliveries.iter().filter(|d| d.due_for_storing(message.received_at).is_some());
        for owner in to_store.filter_map(|delivery| delivery.recipient.number()) {
            reads.for_storing(owner, message);
        }
        reads.mmboxes.extend(copy.iter().flatten().map(|(entry, _)| entry.owner.clone()));
        if let Some(SourceMessage::Forward { token, .. } | SourceMessage::Reply(token)) = basis {
            reads.deliveries.insert(token.clone());
            reads.entries.insert(token.clone());
        }
    }

    fn apply(&self, batch: &mut WriteBatch) -> Self::Outcome {
        let Plan { message, deliveries, effects, copy, .. } = &self.plan;
        let now = message.received_at;
        let earlier = batch.confirmation(&self.retry.fingerprint).cloned();
        // A commit that reported a failure may have succeeded. Then the body is already in use and
        // must not be added again.
        if let Some(own) = earlier.as_ref().filter(|own| own.confirmation.message_id == message.id)
        {
            return Ok(own.confirmation.clone());
        }
        // The body of a retry is added without a holder, so that its space is freed.
        self.body.iter().for_each(|body| batch.add_body(message.body.id, body.clone()));
        if let Some(first) = earlier.filter(|earlier| self.retry.is_retry_of(earlier, now)) {
            return Ok(first.confirmation);
        }
        let source_entry = self.use_source_message(batch)?;
        batch.add_message(message.clone());
        batch.carry_out(effects.iter().cloned(), now);
        for delivery in deliveries {
            batch.add_delivery(delivery.clone());
            if delivery.due_for_storing(now).is_some() {
                batch.apply(&delivery.token, Event::Timer, now);
            }
        }
        // A message that is forwarded from the MMBox has an entry already, and gets no new one.
        let stored = copy.clone().map(|copy| {
            source_entry
                .unwrap_or_else(|| copy.and_then(|(entry, quota)| batch.add_entry(entry, quota)))
        });
        let confirmation = Confirmation {
            deleted: Default::default(),
            message_id: message.id.clone(),
            stored,
            unroutable: self.plan.unroutable,
        };
        batch.add_confirmation(self.retry.fingerprint, confirmation.clone(), now);
        Ok(confirmation)
    }
}

/// The result of updating the MMBox entry that a message is forwarded from, if there is one.
type SourceEntryResult = Option<std::result::Result<Token, NotStored>>;

impl Accept {
    /// Checks that the message which is forwarded or replied to still allows that, and records it.
    fn use_source_message(
        &self,
        batch: &mut WriteBatch,
    ) -> std::result::Result<SourceEntryResult, NotAccepted> {
        let now = self.plan.message.received_at;
        match &self.plan.basis {
            None => Ok(None),
            Some(SourceMessage::Reply(token)) => {
                if !batch.delivery(token).is_some_and(|delivery| delivery.has_free_reply()) {
                    let refusal = Refusal::ReplyNotFree("the one free reply has been sent".into());
                    return Err(NotAccepted::Refused(refusal));
                }
                batch.apply(token, Event::Replied, now);
                Ok(None)
            }
            Some(SourceMessage::Forward { token, report_allowed, entry_update }) => {
                let of_entry = batch.entry(token).map(|entry| entry.message.body.id);
                let waiting = batch.delivery(token).filter(|delivery| delivery.is_fetchable(now));
                let held = of_entry.or(waiting.and_then(|delivery| delivery.held_body()));
                // Only the body that the source holds in this transaction is sure to exist.
                if held.ok_or(NotAccepted::Refused(Refusal::NotFound))? != self.plan.message.body.id
                {
                    return Err(NotAccepted::SourceReplaced);
                }
                let in_mmbox = of_entry.is_some();
                batch.apply(token, Event::Forwarded { report_allowed: *report_allowed }, now);
                Ok(in_mmbox.then(|| batch.update_entry(token, entry_update)))
            }
        }
    }
}
