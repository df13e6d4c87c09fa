//! The batches in which a campaign's recipients wait in the outbox until they become deliveries.

use mmsc_core::{
    Address, CampaignBatch, Delivery, Effect, Event, Job, LinkId, MessageId, Task, Timestamp,
};

use crate::sql::Sql;
use crate::writer::{Change, ReadSet, Statements, WriteBatch};
use crate::{Result, Store, set_aside};

/// An event for the deliveries of a batch, which is applied in the transaction that creates them.
#[derive(Debug, Clone)]
pub struct FirstEvent {
    pub event: Event,
    /// The one recipient whose delivery gets the event. Without one, all deliveries get it.
    pub only: Option<Address>,
}

/// The start of a query for the batches that are not set aside. The holds on bodies wait in the same
/// queue, and the IDs of their jobs end otherwise.
pub(crate) fn select_batches(columns: &'static str) -> Sql {
    (Sql::new("SELECT ").then(columns))
        .then(" FROM outbox WHERE link = ? AND priority + 0 < 8 AND id LIKE '%.expand'")
        .bind(LinkId::Campaign.to_string())
}

/// The pattern for `LIKE` that matches the record of each batch which has `recipient`.
pub(crate) fn pattern_for(recipient: &Address) -> Result<String> {
    let json = serde_json::to_string(recipient)?;
    // `_` matches any one character, so it can stand in for those that would need escaping.
    Ok(format!("%{}%", json.replace(['%', '\\'], "_")))
}

impl Store {
    /// One of a message's batches that have not become deliveries yet.
    pub async fn next_batch(&self, message: &MessageId) -> Result<Option<Job>> {
        // The campaign link works from the other end, so the two seldom pick the same batch.
        let sql = select_batches("record, id").then(" AND address = ? ORDER BY due DESC");
        self.first_batch(sql.bind(message)).await
    }

    /// A batch of `message` that may have `recipient`. If there is none, no batch has them.
    pub async fn batch_for(&self, message: &MessageId, recipient: &Address) -> Result<Option<Job>> {
        let sql = select_batches("record, id").then(" AND address = ? AND record LIKE ?");
        self.first_batch(sql.bind(message).bind(pattern_for(recipient)?)).await
    }

    /// A batch of any campaign that may have `party` as a recipient or as its originator.
    pub async fn batch_concerning(&self, party: &Address) -> Result<Option<Job>> {
        let sql = select_batches("record, id").then(
            " AND (record LIKE ? \
             OR EXISTS (SELECT 1 FROM messages WHERE messages.id = address AND originator = ?))",
        );
        self.first_batch(sql.bind(pattern_for(party)?).bind(party)).await
    }

    /// The first readable batch that a query for `record, id` finds. Damaged ones are set aside.
    async fn first_batch(&self, query: Sql) -> Result<Option<Job>> {
        let query = query.then(" LIMIT 1");
        while let Some(row) = self.database.read(&query).await?.pop() {
            match row.record(0) {
                Ok(job) => return Ok(Some(job)),
                Err(_) => {
                    self.writer.commit(Statements(set_aside::jobs(vec![row.get(1)?]))).await?
                }
            }
        }
        Ok(None)
    }

    /// Replaces a campaign batch with its deliveries, unless that has been done. It gives the number
    /// of deliveries for which `first` came in time.
    pub async fn expand(
        &self,
        batch: Job,
        (deliveries, effects): (Vec<Delivery>, Vec<Effect>),
        first: Option<FirstEvent>,
        now: Timestamp,
    ) -> Result<usize> {
        self.writer.commit(ExpandCampaignBatch { batch, deliveries, effects, first, now }).await
    }
}

/// The change that replaces a campaign batch with its deliveries, exactly once.
struct ExpandCampaignBatch {
    batch: Job,
    deliveries: Vec<Delivery>,
    effects: Vec<Effect>,
    first: Option<FirstEvent>,
    now: Timestamp,
}

impl Change for ExpandCampaignBatch {
    type Outcome = usize;

    fn declare_reads(&self, reads: &mut ReadSet) {
        reads.claimed_jobs.insert(self.batch.id());
    }

    fn apply(&self, batch: &mut WriteBatch) -> usize {
        let Task::Expand(CampaignBatch { body, .. }) = self.batch.task else { return 0 };
        if !batch.claimed_jobs.remove(self.batch.id().reveal()) {
            return 0;
        }
        batch.carry_out(self.effects.iter().cloned().chain([Effect::Release(body)]), self.now);
        let mut in_time = 0;
        for delivery in &self.deliveries {
            batch.add_delivery(delivery.clone());
            if let Some(FirstEvent { event, only }) = &self.first
                && only.as_ref().is_none_or(|only| *only == delivery.recipient)
            {
                in_time += usize::from(event.is_in_time_for(delivery));
                batch.apply(&delivery.token, event.clone(), self.now);
            }
        }
        in_time
    }
}
