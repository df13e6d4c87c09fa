//! Turns the recipient batches of a campaign into deliveries, and lists a message's deliveries.

use async_trait::async_trait;
use mmsc_core::{Delivery, Handover, Job, MessageId, Sent, Task};
use mmsc_store::{FirstEvent, SpaceUse};

use crate::{Engine, Failure, Link, LinkLimits, ListedDelivery, Loaded, Payload, StoreError, now};

impl Engine {
    /// Carries out a job of the campaign link, and returns the number of new deliveries for which
    /// `first_event` came in time.
    pub(crate) async fn expand(
        &self,
        job: Job,
        first_event: Option<FirstEvent>,
    ) -> Result<usize, StoreError> {
        let batch = match &job.task {
            Task::Expand(batch) => batch,
            Task::ReleaseBody(body) => {
                return self.store.release_body(*body, job.id(), now()).await.map(|()| 0);
            }
            _ => return Ok(0),
        };
        // Taking one recipient out of a campaign costs little, and must work on a full disk.
        let _space = match &first_event {
            Some(FirstEvent { only: Some(_), .. }) => None,
            _ => Some(self.claim_space(0, batch.recipients.len(), SpaceUse::FollowUp)?),
        };
        let numbers =
            batch.recipients.iter().filter_map(|(address, _)| address.number().cloned()).collect();
        let (message, directory) = (
            self.store.message(&job.message_id).await?,
            self.directory(numbers, None, None).await?,
        );
        let planned = message.map(|message| self.policy.expand(&message, batch, &directory, now()));
        self.store.expand(job, planned.unwrap_or_default(), first_event, now()).await
    }

    /// Expands all remaining batches of a message now.
    pub(crate) async fn expand_all(&self, message: &MessageId) -> Result<(), StoreError> {
        while let Some(job) = self.store.next_batch(message).await? {
            self.expand(job, None).await?;
        }
        Ok(())
    }

    /// Returns up to `limit` deliveries of a message, ordered by recipient and starting after the
    /// recipient `after`. A damaged delivery is an error.
    pub async fn deliveries(
        &self,
        message: &MessageId,
        after: &str,
        limit: usize,
    ) -> Result<Vec<Delivery>, StoreError> {
        let listed = self.list_deliveries(message, after, limit).await?;
        listed.into_iter().map(|listed| listed.delivery.ok_or(StoreError::Damaged)).collect()
    }

    /// Like [`Engine::deliveries`], but a damaged delivery is listed instead of being an error.
    pub async fn list_deliveries(
        &self,
        message: &MessageId,
        after: &str,
        limit: usize,
    ) -> Result<Vec<ListedDelivery>, StoreError> {
        let as_if_cancelled = self.as_if_cancelled(message);
        let mut page = self.store.deliveries(message, after, limit).await?;
        page.iter_mut().filter_map(|listed| listed.delivery.as_mut()).for_each(as_if_cancelled);
        Ok(page)
    }

    /// Whether the message is a campaign in which some recipients have no delivery yet.
    pub async fn is_expanding(&self, message: &MessageId) -> Result<bool, StoreError> {
        Ok(self.store.next_batch(message).await?.is_some())
    }
}

/// The internal link that turns a campaign's batches into deliveries, and releases the holds on
/// bodies that a crash has left. It runs one job at a time, so that it does not crowd out other
/// writes.
pub struct CampaignLink;

/// A job of the campaign link contains all the data that it needs, so there is nothing to load.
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
