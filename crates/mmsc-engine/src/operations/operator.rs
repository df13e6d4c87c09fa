//! The operator's queries and actions on messages and subscribers.

use std::time::Duration;

use mmsc_core::{
    Address, CancelledBy, Delivery, Entry, Event, MessageId, Msisdn, Operation, Profile,
    RefusalRecord, Stage, Subscriber, Timestamp,
};
use mmsc_store::FirstEvent;
use tokio::time::timeout;

use crate::{Engine, Erased, Search, SearchHit, StoreError, Swap, now};

/// The longest time for which a caller waits for the end of an erasure.
const MAX_ERASURE_WAIT: Duration = Duration::from_secs(120);

impl Engine {
    /// Returns the messages that match `search`, newest first. It waits for the queued writes
    /// first, so that the result includes them.
    pub async fn search(&self, search: &Search) -> Result<Vec<SearchHit>, StoreError> {
        self.store.flush().await;
        self.store.search(search).await
    }

    /// Returns the refused submissions that match `search`, newest first. Each comes with the ID
    /// that is used for paging.
    pub async fn refusals(
        &self,
        search: &Search,
    ) -> Result<Vec<(MessageId, RefusalRecord)>, StoreError> {
        self.store.flush().await;
        self.store.refusals(search).await
    }

    /// Sends the notification again to the recipient `only`, or to all who have not retrieved or
    /// rejected the message. Returns the number of recipients who are notified.
    pub async fn notify_again(
        &self,
        id: &MessageId,
        only: Option<&Address>,
    ) -> Result<usize, StoreError> {
        if self.operations.cancellation_of(id).is_some() {
            return Ok(0);
        }
        let (id, only) = (id.clone(), only.cloned());
        self.run_to_end(async move |engine| {
            engine.replan_pickups(&id, only.as_ref()).await?;
            match &only {
                Some(recipient) => engine.apply_to(&id, recipient, Event::NotifyAgain).await,
                None => engine.store.apply_to_all(&id, Event::NotifyAgain, now()).await,
            }
        })
        .await
    }

    /// Recomputes when each recipient is sent the pickup URL, since the operator may just have
    /// marked a subscriber as having no MMS.
    async fn replan_pickups(
        &self,
        id: &MessageId,
        only: Option<&Address>,
    ) -> Result<(), StoreError> {
        let Some(message) = self.store.message(id).await? else { return Ok(()) };
        let mut after = String::new();
        loop {
            let mut page = match only {
                None => self.deliveries(id, &after, 1000).await?,
                Some(only) if after.is_empty() => Vec::from_iter(self.delivery(id, only).await?),
                Some(_) => Vec::new(),
            };
            let Some(last) = page.last() else { return Ok(()) };
            after = last.recipient.to_string();
            page.retain(Delivery::can_be_notified);
            let numbers =
                page.iter().filter_map(|delivery| delivery.recipient.number().cloned()).collect();
            let subscribers = self.store.subscribers(numbers, now()).await?;
            for Delivery { token, recipient, .. } in page {
                if let Some(known) = recipient.number().and_then(|number| subscribers.get(number)) {
                    let at = self.policy.pickup_time(&message, known.settings());
                    self.record(token, Event::PickupPlanned(at)).await;
                }
            }
        }
    }

    /// Cancels a message for the recipient `only`, or for all. Returns the number of recipients for
    /// whom the cancellation came in time.
    pub async fn cancel_by_operator(
        &self,
        id: &MessageId,
        only: Option<&Address>,
    ) -> Result<usize, StoreError> {
        let Some(recipient) = only else { return self.cancel_all(id, CancelledBy::Operator).await };
        let (event, mut in_time) = (Event::CancelledByOperator, 0);
        while let Some(batch) = self.store.batch_for(id, recipient).await? {
            let first = FirstEvent { event: event.clone(), only: Some(recipient.clone()) };
            in_time += self.expand(batch, Some(first)).await?;
        }
        Ok(in_time + self.apply_to(id, recipient, event).await?)
    }

    async fn apply_to(
        &self,
        id: &MessageId,
        recipient: &Address,
        event: Event,
    ) -> Result<usize, StoreError> {
        match self.store.delivery_to(id, recipient).await? {
            Some(delivery) => self.store.apply_to_one(delivery.token, event, now()).await,
            None => Ok(0),
        }
    }

    /// Returns what is known about a subscriber. An unknown number gets the defaults.
    pub async fn subscriber(&self, number: &Msisdn) -> Result<Subscriber, StoreError> {
        self.store.subscriber(number, now()).await
    }

    /// Returns up to `limit` provisioned subscribers, ordered by number and starting after `after`.
    pub async fn profiles(
        &self,
        after: Option<&Msisdn>,
        limit: usize,
    ) -> Result<Vec<(Msisdn, Profile)>, StoreError> {
        self.store.profiles(after, limit).await
    }

    /// Returns a subscriber's profile as it is stored now, if they are provisioned.
    pub async fn stored_profile(&self, number: &Msisdn) -> Result<Option<Profile>, StoreError> {
        self.store.stored_profile(number).await
    }

    /// Provisions a subscriber or changes their settings, if their stored profile is still `old`.
    pub async fn swap_profile(
        &self,
        number: &Msisdn,
        old: Option<Profile>,
        new: Profile,
    ) -> Result<Swap, StoreError> {
        self.store.swap_profile(number, old, new).await
    }

    /// The number of deliveries at any of `stages`. The count stops at `limit`.
    pub async fn count_deliveries(
        &self,
        stages: &[Stage],
        limit: usize,
    ) -> Result<u64, StoreError> {
        self.store.count_deliveries(stages, limit).await
    }

    /// Records that a session of the console, which would last until `end`, has logged out.
    pub async fn record_logout(&self, session: &str, end: Timestamp) -> Result<(), StoreError> {
        self.store.record_logout(session, end).await
    }

    pub async fn has_logged_out(&self, session: &str) -> Result<bool, StoreError> {
        self.store.has_logged_out(session).await
    }

    /// Returns the entry for the message `id` in the MMBox of `owner`.
    pub async fn entry_of(
        &self,
        owner: &Msisdn,
        id: &MessageId,
    ) -> Result<Option<Entry>, StoreError> {
        self.store.entry_of(owner, id).await
    }

    /// Erases the stored data about a subscriber, and returns how much that was once it is gone. The
    /// erasure takes effect at once, and goes on if the caller stops waiting. The result is `None` if
    /// the erasure is recorded, but its end could not be awaited.
    pub async fn erase(&self, number: &Msisdn) -> Result<Option<Erased>, StoreError> {
        let operation = Operation::Erase { number: number.clone() };
        self.begin_operation(&operation).await?;
        let finish = async {
            let erased = self.store.count_erasable(number).await?;
            self.work_briefly_on(&operation).await?;
            self.wait_until_finished(&operation).await.map(|()| erased)
        };
        Ok(timeout(MAX_ERASURE_WAIT, finish).await.ok().and_then(Result::ok))
    }
}
