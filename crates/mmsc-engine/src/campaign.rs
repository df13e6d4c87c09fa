//! Turning the batches of a campaign into deliveries.

use std::sync::Arc;

use mmsc_core::{Delivery, Event, Handover, Job, MessageId, Task};

use crate::{Engine, Failure, Link, Prepare, Prepared, StoreError, now};

impl Engine {
    async fn expand(&self, job: Job, first: Option<Event>) -> Result<usize, StoreError> {
        let Task::Expand(batch) = &job.task else { return Ok(0) };
        let numbers =
            batch.recipients.iter().filter_map(|(address, _)| address.number().cloned()).collect();
        let (message, directory) =
            (self.store.message(&job.message_id).await?, self.directory(numbers, None).await?);
        let planned = message.map(|message| self.policy.expand(&message, batch, &directory, now()));
        self.store.expand(job, planned.unwrap_or_default(), first, now()).await
    }

    /// Gives every recipient a delivery now. `first` happens to those who lacked one, and it says
    /// how many those are.
    pub(crate) async fn expand_all(
        &self,
        message: &MessageId,
        first: Option<Event>,
    ) -> Result<usize, StoreError> {
        let mut count = 0;
        while let Some(job) = self.store.next_batch(message, now()).await? {
            count += self.expand(job, first.clone()).await?;
        }
        Ok(count)
    }

    /// The next `limit` deliveries of a message, in the order of their recipients.
    pub async fn deliveries(
        &self,
        message: &MessageId,
        after: &str,
        limit: usize,
    ) -> Result<Vec<Delivery>, StoreError> {
        self.store.deliveries(message, after, limit).await
    }

    /// Whether some of its recipients have no delivery yet.
    pub async fn is_expanding(&self, message: &MessageId) -> Result<bool, StoreError> {
        Ok(self.store.next_batch(message, now()).await?.is_some())
    }
}

/// The link that takes one batch at a time, so that other writes get their turn.
pub struct Expansion(pub Arc<Engine>);

impl Prepare for () {
    async fn prepare(_: &Engine, _: &Job) -> Result<Prepared<Self>, StoreError> {
        Ok(Ok(()))
    }
}

impl Link for Expansion {
    type Work = ();

    fn window(&self) -> usize {
        1
    }

    async fn send(&self, (): &(), job: &Job) -> Result<Handover, Failure> {
        let expanded = self.0.expand(job.clone(), None).await;
        expanded.map(|_| Handover::Taken).map_err(|error| Failure::Deferred(error.to_string()))
    }
}
