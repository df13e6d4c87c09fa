//! The operator's queries and actions on messages and subscribers.

use mmsc_core::{
    Address, Delivery, Entry, Event, MessageId, Msisdn, Profile, RefusalRecord, Subscriber,
};

use crate::{Engine, Erased, Search, SearchHit, StoreError, now};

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
        self.replan_pickups(id, only).await?;
        self.apply_to(id, only, Event::NotifyAgain).await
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
            let mut page = self.deliveries(id, &after, 1000).await?;
            let Some(last) = page.last() else { return Ok(()) };
            after = last.recipient.to_string();
            page.retain(|delivery| {
                delivery.can_be_notified() && only.is_none_or(|only| delivery.recipient == *only)
            });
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
        let unsent =
            self.expand_all(id, only.is_none().then_some(Event::CancelledByOperator)).await?;
        let sent = self.apply_to(id, only, Event::CancelledByOperator).await?;
        Ok(sent + if only.is_none() { unsent } else { 0 })
    }

    async fn apply_to(
        &self,
        id: &MessageId,
        only: Option<&Address>,
        event: Event,
    ) -> Result<usize, StoreError> {
        let Some(recipient) = only else { return self.store.apply_to_all(id, event, now()).await };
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

    /// Provisions a subscriber, or changes their settings. `change` must not alter their
    /// credentials.
    pub async fn change_profile(
        &self,
        number: &Msisdn,
        change: impl FnOnce(&mut Profile),
    ) -> Result<(), StoreError> {
        let mut profile = self.subscriber(number).await?.settings().clone();
        change(&mut profile);
        self.store.set_profile(number, &profile).await
    }

    /// Returns the entry for the message `id` in the MMBox of `owner`.
    pub async fn entry_of(
        &self,
        owner: &Msisdn,
        id: &MessageId,
    ) -> Result<Option<Entry>, StoreError> {
        self.store.entry_of(owner, id).await
    }

    /// Erases the stored data about a subscriber, and returns how much was erased.
    pub async fn erase(&self, number: &Msisdn) -> Result<Erased, StoreError> {
        self.store.erase(number, now()).await
    }
}
