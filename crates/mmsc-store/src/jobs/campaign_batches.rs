//! The batches in which a campaign's recipients wait in the outbox until they become deliveries.

use mmsc_core::{
    BodyHold, CampaignBatch, Delivery, Effect, Event, Job, LinkId, MessageId, Task, Timestamp,
};

use crate::sql::Sql;
use crate::writer::{Change, ReadSet, WriteBatch};
use crate::{Result, Store};

impl Store {
    /// One of a message's batches that have not become deliveries yet.
    pub async fn next_batch(&self, message: &MessageId, now: Timestamp) -> Result<Option<Job>> {
        // A hold on a body waits in the same queue, and is not due until long after it was taken.
        let before_holds = now + BodyHold::TIMEOUT / 2;
        let sql = Sql::new(
            "SELECT record FROM outbox WHERE address = ? AND link = ? AND due <= ? ORDER BY due DESC LIMIT 1",
        );
        self.database
            .read_record(&sql.bind(message).bind(LinkId::Campaign.to_string()).bind(before_holds))
            .await
    }

    /// Replaces a campaign batch with its deliveries, and gives their number, or 0 if the batch was
    /// already replaced. The event `first` is applied to each new delivery in the same transaction.
    pub async fn expand(
        &self,
        batch: Job,
        (deliveries, effects): (Vec<Delivery>, Vec<Effect>),
        first: Option<Event>,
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
    first: Option<Event>,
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
        for delivery in &self.deliveries {
            batch.add_delivery(delivery.clone());
            self.first
                .iter()
                .for_each(|event| batch.apply(&delivery.token, event.clone(), self.now));
        }
        self.deliveries.len()
    }
}
