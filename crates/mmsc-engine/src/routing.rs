//! Gathering what routing must know, now or once the look-up answers again.

use std::collections::HashMap;
use std::sync::Arc;

use futures_util::future::join_all;
use mmsc_core::{
    Address, Destination, Directory, Event, Handover, Job, Listing, Message, Msisdn, Origin,
    Unroutable,
};

use crate::link::{Prepare, Prepared, give_up};
use crate::{Engine, Failure, Link, StoreError, now};

/// A submission waits for so many look-ups. Its other recipients are routed from the outbox.
const LOOKUPS_AT_ONCE: usize = 100;

impl Engine {
    /// Where `to` leads now, whatever the message.
    pub async fn route(&self, to: &Address) -> Result<Result<Destination, Unroutable>, StoreError> {
        Ok(self
            .policy
            .route(to, &self.directory(to.number().into_iter().cloned().collect(), None).await?))
    }

    pub(crate) async fn directory(
        &self,
        mut recipients: Vec<Msisdn>,
        originator: Option<&Msisdn>,
    ) -> Result<Directory, StoreError> {
        let listings = self.listings(&recipients).await;
        recipients.extend(originator.cloned());
        Ok(Directory { subscribers: self.store.subscribers(recipients, now()).await?, listings })
    }

    /// Its numbers are looked up batch by batch, later.
    pub(crate) fn directory_of_campaign(&self, numbers: Vec<Msisdn>) -> Directory {
        let undecided = numbers
            .into_iter()
            .filter(|_| self.lookup.is_some())
            .map(|number| (number, Listing::Failed));
        Directory { listings: undecided.collect(), ..Directory::default() }
    }

    async fn listings(&self, numbers: &[Msisdn]) -> HashMap<Msisdn, Listing> {
        let Some(lookup) = &self.lookup else { return HashMap::new() };
        let is_open =
            |number: &&Msisdn| self.policy.routing.provider_of(&(*number).clone().into()).is_none();
        let known =
            |number: &Msisdn| (number.clone(), lookup.cached(number).unwrap_or(Listing::Failed));
        let mut listings: HashMap<_, _> = numbers.iter().filter(is_open).map(known).collect();
        let unknown = listings.iter_mut().filter(|(_, listing)| **listing == Listing::Failed);
        let asks = unknown.take(LOOKUPS_AT_ONCE).map(async |(number, listing)| {
            match lookup.find(number).await {
                Ok(found) => *listing = found,
                Err(cause) => tracing::warn!(%number, cause, "the number cannot be looked up"),
            }
        });
        join_all(asks.collect::<Vec<_>>()).await;
        listings
    }
}

/// The link that routes the deliveries whose look-up had failed.
pub struct Rerouting(pub Arc<Engine>);

impl Prepare for (Msisdn, Arc<Message>) {
    async fn prepare(engine: &Engine, job: &Job) -> Result<Prepared<Self>, StoreError> {
        Ok(match (&job.destination, engine.store.message(&job.message_id).await?) {
            (Destination::Undecided(number), Some(message)) => Ok((number.clone(), message)),
            _ => give_up("it has expired"),
        })
    }
}

impl Link for Rerouting {
    type Work = (Msisdn, Arc<Message>);

    fn window(&self) -> usize {
        16
    }

    async fn send(&self, (number, message): &Self::Work, job: &Job) -> Result<Handover, Failure> {
        let (engine, mut directory) = (&self.0, Directory::default());
        if let Some(lookup) = &engine.lookup {
            // One number's zone may be broken while the others answer.
            directory
                .listings
                .insert(number.clone(), lookup.find(number).await.map_err(Failure::Deferred)?);
        }
        let later = |error: StoreError| Failure::Deferred(error.to_string());
        directory.subscribers =
            engine.store.subscribers(vec![number.clone()], now()).await.map_err(later)?;
        // Mail and peers are told to try again, so what waits here may go anywhere, as a handset's may.
        let plan = engine.policy.plan_recipient(
            message,
            &number.clone().into(),
            &Origin::Handset,
            &directory,
        );
        engine
            .store
            .apply(job.token.clone(), None, Event::Routed(Box::new(plan)), now())
            .await
            .map_err(later)?;
        Ok(Handover::Taken)
    }
}
