//! Gathering what routing must know, now or once the look-up answers again.

use std::collections::HashMap;
use std::sync::Arc;

use async_trait::async_trait;
use futures_util::future::join_all;
use mmsc_core::{
    Address, Destination, Event, Handover, Job, LookupResult, Message, Msisdn, NumberDirectory,
    Origin, Sent, Unroutable,
};

use crate::link::give_up;
use crate::{Engine, Failure, Link, LinkLimits, Loaded, Payload, StoreError, Ticket, now};

/// A submission waits for so many look-ups. Its other recipients are routed from the outbox.
const LOOKUPS_AT_ONCE: usize = 100;

impl Engine {
    /// Where `to` leads now, whatever the message.
    pub async fn route(&self, to: &Address) -> Result<Result<Destination, Unroutable>, StoreError> {
        Ok(self.policy.route(
            to,
            &self.directory(to.number().into_iter().cloned().collect(), None, None).await?,
        ))
    }

    /// A new message passes its `ticket`, so that the wait for look-ups does not count as load.
    pub(crate) async fn directory(
        &self,
        mut recipients: Vec<Msisdn>,
        originator: Option<&Msisdn>,
        ticket: Option<&Ticket>,
    ) -> Result<NumberDirectory, StoreError> {
        let listings = match ticket.filter(|_| self.lookup.is_some()) {
            Some(ticket) => ticket.uncounted(self.listings(&recipients)).await,
            None => self.listings(&recipients).await,
        };
        recipients.extend(originator.cloned());
        Ok(NumberDirectory {
            subscribers: self.store.subscribers(recipients, now()).await?,
            listings,
        })
    }

    /// Its numbers are looked up batch by batch, later.
    pub(crate) fn directory_of_campaign(&self, numbers: Vec<Msisdn>) -> NumberDirectory {
        let undecided = numbers
            .into_iter()
            .filter(|_| self.lookup.is_some())
            .map(|number| (number, LookupResult::Failed));
        NumberDirectory { listings: undecided.collect(), ..NumberDirectory::default() }
    }

    async fn listings(&self, numbers: &[Msisdn]) -> HashMap<Msisdn, LookupResult> {
        let Some(lookup) = &self.lookup else { return HashMap::new() };
        let is_open =
            |number: &&Msisdn| self.policy.routing.provider_of(&(*number).clone().into()).is_none();
        let known = |number: &Msisdn| {
            (number.clone(), lookup.cached(number).unwrap_or(LookupResult::Failed))
        };
        let mut listings: HashMap<_, _> = numbers.iter().filter(is_open).map(known).collect();
        let unknown = listings.iter_mut().filter(|(_, listing)| **listing == LookupResult::Failed);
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

/// The internal link that routes the deliveries whose look-up has failed. It runs even if no look-up
/// is configured, for what an earlier configuration left undecided.
pub struct LookupLink;

/// A recipient who has no route yet, and the message for them.
pub struct Unrouted {
    number: Msisdn,
    message: Arc<Message>,
}

impl Payload for Unrouted {
    async fn load(engine: &Engine, job: &Job) -> Result<Loaded<Self>, StoreError> {
        Ok(match (&job.destination, engine.store.message(&job.message_id).await?) {
            (Destination::Undecided(number), Some(message)) => {
                Ok(Self { number: number.clone(), message })
            }
            _ => give_up("it has expired"),
        })
    }
}

#[async_trait]
impl Link<Unrouted> for LookupLink {
    fn limits(&self) -> LinkLimits {
        LinkLimits::with_window(16)
    }

    async fn send(
        &self,
        engine: &Engine,
        Unrouted { number, message }: &Unrouted,
        job: &Job,
    ) -> Result<Sent, Failure> {
        let mut directory = NumberDirectory::default();
        if let Some(lookup) = &engine.lookup {
            let listing = lookup.find(number).await.map_err(Failure::Unavailable)?;
            directory.listings.insert(number.clone(), listing);
        }
        directory.subscribers = engine.store.subscribers(vec![number.clone()], now()).await?;
        // Mail and peers are told to try again instead of waiting here. So the message may go
        // wherever a handset's may.
        let to = number.clone().into();
        let plan = engine.policy.plan_recipient(message, &to, &Origin::Handset, &directory);
        engine.store.apply(job.token.clone(), None, Event::Routed(Box::new(plan)), now()).await?;
        Ok(Handover::Taken.into())
    }
}
