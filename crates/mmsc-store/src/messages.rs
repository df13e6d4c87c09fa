//! Storing a message, and reading it again.

use std::sync::Arc;

use bytes::Bytes;
use mmsc_core::{Delivery, Effect, Fingerprint, Message, MessageId, Plan, Receipt};
use quick_cache::Weighter;

use crate::sql::Sql;
use crate::writer::{Change, Draft, Needs, NewBody};
use crate::{Result, Store};

impl Store {
    /// Stores a message with all that follows from it, and returns once that is on disk. If the
    /// request has been carried out before, it stores nothing and gives the first receipt.
    pub async fn accept(
        &self,
        plan: Plan,
        body: Bytes,
        fingerprint: Fingerprint,
    ) -> Result<Receipt> {
        self.writer.check_room_for_new_work()?;
        let Plan { message, deliveries, effects } = plan;
        let message = Arc::new(message);
        let body = self.prepare_body(message.body.id, body).await?;
        // The notification asks for it the moment it commits. Until then nobody knows its ID.
        self.recent_messages.0.insert(message.id.clone(), message.clone());
        self.writer.commit(Accept { message, deliveries, effects, body, fingerprint }).await
    }

    /// The answer that this request got before, if it is a retry.
    pub async fn receipt(&self, fingerprint: &Fingerprint) -> Result<Option<Receipt>> {
        let sql = Sql::new("SELECT record FROM receipts WHERE fingerprint = ?").bind(fingerprint);
        self.database.read_record(&sql).await
    }

    pub async fn message(&self, id: &MessageId) -> Result<Option<Arc<Message>>> {
        if let Some(message) = self.recent_messages.0.get(id) {
            return Ok(Some(message));
        }
        let sql = Sql::new("SELECT record FROM messages WHERE id = ?").bind(id);
        let message = self.database.read_record::<Arc<Message>>(&sql).await?;
        Ok(message.inspect(|message| self.recent_messages.0.insert(id.clone(), message.clone())))
    }
}

struct Accept {
    message: Arc<Message>,
    deliveries: Vec<Delivery>,
    effects: Vec<Effect>,
    body: NewBody,
    fingerprint: Fingerprint,
}

impl Change for Accept {
    type Outcome = Receipt;

    fn needs(&self, needs: &mut Needs) {
        needs.receipts.insert(self.fingerprint);
    }

    fn apply(&self, draft: &mut Draft) -> Receipt {
        let now = self.message.received_at;
        let first = draft.receipt(&self.fingerprint).cloned();
        // A commit that seemed to fail may have gone through. Then the body is in use.
        if first.as_ref().is_none_or(|first| first.message_id != self.message.id) {
            draft.add_body(self.message.body.id, self.body.clone());
        }
        first.unwrap_or_else(|| {
            let receipt = Receipt { message_id: self.message.id.clone() };
            draft.add_message(self.message.clone());
            self.deliveries.iter().for_each(|delivery| draft.add_delivery(delivery.clone()));
            draft.carry_out(self.effects.iter().cloned(), now);
            draft.add_receipt(self.fingerprint, receipt.clone(), now);
            receipt
        })
    }
}

/// The messages that were last used. A message never changes, so none goes stale.
pub(crate) struct Cache(quick_cache::sync::Cache<MessageId, Arc<Message>, BySize>);

impl Cache {
    pub(crate) fn forget(&self, id: &MessageId) {
        self.0.remove(id);
    }
}

impl Default for Cache {
    fn default() -> Self {
        Self(quick_cache::sync::Cache::with_weighter(4096, 4 << 20, BySize))
    }
}

#[derive(Clone)]
struct BySize;

impl Weighter<MessageId, Arc<Message>> for BySize {
    fn weight(&self, _: &MessageId, message: &Arc<Message>) -> u64 {
        (size_of::<Message>() + message.head.text_size()) as u64
    }
}
