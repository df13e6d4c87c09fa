//! Gathers the data that routing needs: subscribers' settings and number look-ups. A failed look-up
//! is retried later by the look-up link.

use std::collections::HashMap;
use std::sync::Arc;

use async_trait::async_trait;
use futures_util::future::join_all;
use mmsc_core::{
    Address, Caller, Destination, Event, Handover, Job, LookupResult, Message, Msisdn,
    NumberDirectory, Origin, Sent, Unroutable,
};

use crate::link::give_up;
use crate::{Engine, Failure, Link, LinkLimits, Loaded, Payload, StoreError, Ticket, now};

/// The most number look-ups that one submission waits for. Its other recipients are routed later,
/// from the outbox.
const MAX_LOOKUPS_PER_SUBMISSION: usize = 100;

impl Engine {
    /// Returns the destination that `to` is routed to now, without the rules that depend on a
    /// message.
    pub async fn route(&self, to: &Address) -> Result<Result<Destination, Unroutable>, StoreError> {
        Ok(self.policy.route(
            to,
            &self.directory(to.number().into_iter().cloned().collect(), None, None).await?,
        ))
    }

    /// Looks up which networks serve `numbers`. The result is empty if no look-up is configured.
    pub async fn listings(&self, numbers: &[Msisdn]) -> HashMap<Msisdn, LookupResult> {
        self.look_up_numbers(&Caller::Server, numbers).await
    }

    /// Looks up the recipients' numbers, and loads their settings and the originator's. A new
    /// message passes its `ticket`, so that the wait for look-ups does not count as load.
    pub(crate) async fn directory(
        &self,
        mut recipients: Vec<Msisdn>,
        originator: Option<&Msisdn>,
        ticket: Option<&Ticket>,
    ) -> Result<NumberDirectory, StoreError> {
        let caller = || {
            ticket.map(Ticket::caller).or_else(mmsc_store::current_reader).unwrap_or(Caller::Server)
        };
        let listings = match ticket {
            _ if self.lookup.is_none() => HashMap::new(),
            Some(ticket) => ticket.uncounted(self.look_up_numbers(&caller(), &recipients)).await,
            None => self.look_up_numbers(&caller(), &recipients).await,
        };
        recipients.extend(originator.cloned());
        Ok(NumberDirectory {
            subscribers: self.store.subscribers(recipients, now()).await?,
            listings,
        })
    }

    /// Returns the directory for accepting a campaign. If look-ups are configured, every number is
    /// left undecided, because the numbers are looked up later, batch by batch.
    pub(crate) fn directory_of_campaign(&self, numbers: Vec<Msisdn>) -> NumberDirectory {
        let undecided = numbers
            .into_iter()
            .filter(|_| self.lookup.is_some())
            .map(|number| (number, LookupResult::Failed));
        NumberDirectory { listings: undecided.collect(), ..NumberDirectory::default() }
    }

    /// Looks up the numbers that are not a provider's, using the cache first. A number without an
    /// answer is `Failed`.
    async fn look_up_numbers(
        &self,
        caller: &Caller,
        numbers: &[Msisdn],
    ) -> HashMap<Msisdn, LookupResult> {
        let Some(lookup) = &self.lookup else { return HashMap::new() };
        let needs_lookup =
            |number: &&Msisdn| self.policy.routing.provider_of(&(*number).clone().into()).is_none();
        let known = |number: &Msisdn| {
            (number.clone(), lookup.cached(number).unwrap_or(LookupResult::Failed))
        };
        let mut listings: HashMap<_, _> = numbers.iter().filter(needs_lookup).map(known).collect();
        let unknown = listings.iter_mut().filter(|(_, result)| **result == LookupResult::Failed);
        let lookups = unknown.take(MAX_LOOKUPS_PER_SUBMISSION).map(async |(number, result)| {
            match lookup.find_for(caller, number).await {
                Ok(found) => *result = found,
                Err(cause) => tracing::warn!(%number, cause, "the number cannot be looked up"),
            }
        });
        join_all(lookups.collect::<Vec<_>>()).await;
        listings
    }
}

/// The internal link that routes the deliveries whose number look-up has failed. It runs even if no
/// look-up is configured, since an earlier configuration may have left deliveries undecided.
pub struct LookupLink;

/// The payload of the look-up link: a recipient who has no route yet, and the message for them.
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
            let result = lookup.find(number).await.map_err(Failure::Unavailable)?;
            directory.listings.insert(number.clone(), result);
        }
        directory.subscribers = engine.store.subscribers(vec![number.clone()], now()).await?;
        // Mail servers and peers get a transient error when a look-up fails, so their messages do
        // not wait here. The relaying rules for a handset's message therefore apply.
        let to = number.clone().into();
        let plan = engine.policy.plan_recipient(message, &to, &Origin::Handset, &directory);
        engine.store.apply(job.token.clone(), None, Event::Routed(Box::new(plan)), now()).await?;
        Ok(Handover::Taken.into())
    }
}
