//! Turning the batches of a campaign into deliveries.

use async_trait::async_trait;
use mmsc_core::{Delivery, Event, Handover, Job, MessageId, Sent, Task};

use crate::{Engine, Failure, Link, LinkLimits, ListedDelivery, Loaded, Payload, StoreError, now};

impl Engine {
    /// Carries out a job of the campaign link, and gives the number of deliveries that it made.
    async fn expand(&self, job: Job, first: Option<Event>) -> Result<usize, StoreError> {
        let batch = match &job.task {
            Task::Expand(batch) => batch,
            Task::ReleaseBody(body) => {
                return self.store.release_body(*body, job.id(), now()).await.map(|()| 0);
            }
            _ => return Ok(0),
        };
        let numbers =
            batch.recipients.iter().filter_map(|(address, _)| address.number().cloned()).collect();
        let (message, directory) = (
            self.store.message(&job.message_id).await?,
            self.directory(numbers, None, None).await?,
        );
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
        let listed = self.list_deliveries(message, after, limit).await?;
        listed.into_iter().map(|listed| listed.delivery.ok_or(StoreError::Damaged)).collect()
    }

    /// Like [`Engine::deliveries`], and a damaged delivery is listed instead of being an error.
    pub async fn list_deliveries(
        &self,
        message: &MessageId,
        after: &str,
        limit: usize,
    ) -> Result<Vec<ListedDelivery>, StoreError> {
        self.store.deliveries(message, after, limit).await
    }

    /// Whether some of its recipients have no delivery yet.
    pub async fn is_expanding(&self, message: &MessageId) -> Result<bool, StoreError> {
        Ok(self.store.next_batch(message, now()).await?.is_some())
    }
}

/// The internal link that turns batches into deliveries, and releases the holds on bodies that a
/// crash has left. It takes one job at a time, so that other writes get their turn.
pub struct CampaignLink;

/// A job of the campaign link has all that it needs in itself.
impl Payload for () {
    async fn load(_: &Engine, _: &Job) -> Result<Loaded<Self>, StoreError> {
        Ok(Ok(()))
    }
}

#[async_trait]
impl Link<()> for CampaignLink {
    fn limits(&self) -> LinkLimits {
        LinkLimits::with_window(1)
    }

    async fn send(&self, engine: &Engine, (): &(), job: &Job) -> Result<Sent, Failure> {
        engine.expand(job.clone(), None).await?;
        Ok(Handover::Taken.into())
    }
}
