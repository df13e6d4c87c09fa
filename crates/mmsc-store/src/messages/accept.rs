//! Storing a message, and reading it again.

use std::sync::Arc;

use mmsc_core::{
    Confirmation, Event, Fingerprint, Message, MessageId, NotStored, Plan, Refusal, SourceMessage,
    Token,
};

use crate::bodies::NewBody;
use crate::sql::Sql;
use crate::writer::{Change, Needs, WriteBatch};
use crate::{Result, Store};

impl Store {
    /// Stores a message with all that follows from it, and returns once that is on disk. If the
    /// request has been carried out before, it stores nothing and gives the first receipt.
    ///
    /// A forward brings no `body`. The refusal is for a basis that is gone, or used up.
    pub async fn accept(
        &self,
        plan: Plan,
        body: Option<NewBody>,
        fingerprint: Fingerprint,
    ) -> Result<std::result::Result<Confirmation, Refusal>> {
        // The notification asks for it the moment it commits. Until then nobody knows its ID.
        self.context.recent.messages.insert(plan.message.id.clone(), plan.message.clone());
        self.writer.commit(Accept { plan, body, fingerprint }).await
    }

    /// The answer that this request got before, if it is a retry.
    pub async fn confirmation(&self, fingerprint: &Fingerprint) -> Result<Option<Confirmation>> {
        let sql = Sql::new("SELECT record FROM receipts WHERE fingerprint = ?").bind(fingerprint);
        self.database.read_record(&sql).await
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

struct Accept {
    plan: Plan,
    body: Option<NewBody>,
    fingerprint: Fingerprint,
}

impl Change for Accept {
    type Outcome = std::result::Result<Confirmation, Refusal>;

    fn needs(&self, needs: &mut Needs) {
        let Plan { message, deliveries, copy, basis, .. } = &self.plan;
        needs.receipts.insert(self.fingerprint);
        let to_store =
            deliveries.iter().filter(|d| d.due_for_storing(message.received_at).is_some());
        needs.mmboxes.extend(to_store.filter_map(|delivery| delivery.recipient.number().cloned()));
        needs.mmboxes.extend(copy.iter().flatten().map(|(entry, _)| entry.owner.clone()));
        if let Some(SourceMessage::Forward { token, .. } | SourceMessage::Reply(token)) = basis {
            needs.deliveries.insert(token.clone());
            needs.entries.insert(token.clone());
        }
    }

    fn apply(&self, batch: &mut WriteBatch) -> Self::Outcome {
        let Plan { message, deliveries, effects, copy, .. } = &self.plan;
        let now = message.received_at;
        let first = batch.confirmation(&self.fingerprint).cloned();
        // A commit that seemed to fail may have gone through. Then the body is in use.
        if let Some(body) = &self.body
            && first.as_ref().is_none_or(|first| first.message_id != message.id)
        {
            batch.add_body(message.body.id, body.clone());
        }
        if let Some(first) = first {
            return Ok(first);
        }
        let refiled = self.use_basis(batch)?;
        batch.add_message(message.clone());
        batch.carry_out(effects.iter().cloned(), now);
        for delivery in deliveries {
            batch.add_delivery(delivery.clone());
            if delivery.due_for_storing(now).is_some() {
                batch.apply(&delivery.token, Event::Timer, now);
            }
        }
        // What is forwarded from the MMBox is there already.
        let stored = copy.clone().map(|copy| {
            refiled.unwrap_or_else(|| copy.and_then(|(entry, quota)| batch.add_entry(entry, quota)))
        });
        let receipt = Confirmation {
            message_id: message.id.clone(),
            stored,
            unroutable: self.plan.unroutable,
        };
        batch.add_receipt(self.fingerprint, receipt.clone(), now);
        Ok(receipt)
    }
}

/// What became of the MMBox entry that a message is forwarded from.
type Refiled = Option<std::result::Result<Token, NotStored>>;

impl Accept {
    fn use_basis(&self, batch: &mut WriteBatch) -> std::result::Result<Refiled, Refusal> {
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
                Ok(in_mmbox.then(|| batch.refile(token, entry_update)))
            }
        }
    }
}
