//! Storing a message, and reading it again.

use std::sync::Arc;

use mmsc_core::{
    Confirmation, Event, Fingerprint, Message, MessageId, NotStored, Plan, Refusal, SourceMessage,
    Token,
};

use crate::bodies::NewBody;
use crate::sql::Sql;
use crate::writer::{Change, ReadSet, WriteBatch};
use crate::{Result, Store};

impl Store {
    /// Stores a message with its deliveries and their effects, and returns once they are on disk.
    /// If the request is a retry, it stores nothing and gives the first confirmation.
    ///
    /// A forwarded message has no `body`. The result is a refusal if the message to forward is
    /// gone, or if the free reply has already been used.
    pub async fn accept(
        &self,
        plan: Plan,
        body: Option<NewBody>,
        fingerprint: Fingerprint,
    ) -> Result<std::result::Result<Confirmation, Refusal>> {
        // Cache the message first, since the notification reads it right after the commit. Nobody
        // else knows its ID before that.
        self.context.recent.messages.insert(plan.message.id.clone(), plan.message.clone());
        self.writer.commit(Accept { plan, body, fingerprint }).await
    }

    /// The confirmation that this request got before, if it is a retry.
    pub async fn confirmation(&self, fingerprint: &Fingerprint) -> Result<Option<Confirmation>> {
        let sql = Sql::new("SELECT record FROM receipts WHERE fingerprint = ?").bind(fingerprint);
        let first = self.database.read_record(&sql).await?;
        if first.is_some() && self.database.is_shared() {
            // The first attempt's commit may be visible although the standby does not have it.
            self.write_barrier().await?;
        }
        Ok(first)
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
    fingerprint: Fingerprint,
}

impl Change for Accept {
    type Outcome = std::result::Result<Confirmation, Refusal>;

    fn declare_reads(&self, reads: &mut ReadSet) {
        let Plan { message, deliveries, copy, basis, .. } = &self.plan;
        reads.confirmations.insert(self.fingerprint);
        let to_store =
            deliveries.iter().filter(|d| d.due_for_storing(message.received_at).is_some());
        reads.mmboxes.extend(to_store.filter_map(|delivery| delivery.recipient.number().cloned()));
        reads.mmboxes.extend(copy.iter().flatten().map(|(entry, _)| entry.owner.clone()));
        if let Some(SourceMessage::Forward { token, .. } | SourceMessage::Reply(token)) = basis {
            reads.deliveries.insert(token.clone());
            reads.entries.insert(token.clone());
        }
    }

    fn apply(&self, batch: &mut WriteBatch) -> Self::Outcome {
        let Plan { message, deliveries, effects, copy, .. } = &self.plan;
        let now = message.received_at;
        let first = batch.confirmation(&self.fingerprint).cloned();
        // A commit that reported a failure may have succeeded. Then the body is already in use and
        // must not be added again.
        if let Some(body) = &self.body
            && first.as_ref().is_none_or(|first| first.message_id != message.id)
        {
            batch.add_body(message.body.id, body.clone());
        }
        if let Some(first) = first {
            return Ok(first);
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
            message_id: message.id.clone(),
            stored,
            unroutable: self.plan.unroutable,
        };
        batch.add_confirmation(self.fingerprint, confirmation.clone(), now);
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
    ) -> std::result::Result<SourceEntryResult, Refusal> {
        let now = self.plan.message.received_at;
        match &self.plan.basis {
            None => Ok(None),
            Some(SourceMessage::Reply(token)) => {
                if !batch.delivery(token).is_some_and(|delivery| delivery.has_free_reply()) {
                    return Err(Refusal::ReplyNotFree("the one free reply has been sent".into()));
                }
                batch.apply(token, Event::Replied, now);
                Ok(None)
            }
            Some(SourceMessage::Forward { token, report_allowed, entry_update }) => {
                let in_mmbox = batch.entry(token).is_some();
                if !in_mmbox && !batch.delivery(token).is_some_and(|d| d.is_fetchable(now)) {
                    return Err(Refusal::NotFound);
                }
                batch.apply(token, Event::Forwarded { report_allowed: *report_allowed }, now);
                Ok(in_mmbox.then(|| batch.update_entry(token, entry_update)))
            }
        }
    }
}
