//! Reading deliveries, applying events to them, and firing their timers.

use mmsc_core::{Address, Delivery, Event, MessageId, Msisdn, Timestamp, Token};

use crate::sql::{Row, Sql};
use crate::writer::{Change, ReadSet, WriteBatch};
use crate::{Result, Store};

/// The maximum number of timers that one transaction fires.
const MAX_TIMERS_PER_COMMIT: usize = 512;

/// One recipient in the list of a message's deliveries.
#[derive(Debug, Clone)]
pub struct ListedDelivery {
    pub recipient: String,
    /// `None` if the stored record is damaged.
    pub delivery: Option<Delivery>,
}

impl Store {
    pub async fn delivery(&self, token: &Token) -> Result<Option<Delivery>> {
        if let Some(recent) = self.context.recent.delivery(token) {
            return Ok(Some(recent));
        }
        let sql = Sql::new("SELECT record FROM deliveries WHERE token = ?").bind(token);
        self.database.read_record(&sql).await
    }

    pub async fn delivery_to(
        &self,
        message: &MessageId,
        recipient: &Address,
    ) -> Result<Option<Delivery>> {
        let sql = Sql::new("SELECT record FROM deliveries WHERE message_id = ? AND recipient = ?");
        self.database.read_record(&sql.bind(message).bind(recipient)).await
    }

    /// The next `limit` deliveries of a message, in the order of their recipients.
    pub async fn deliveries(
        &self,
        message: &MessageId,
        after: &str,
        limit: usize,
    ) -> Result<Vec<ListedDelivery>> {
        let sql = Sql::new(
            "SELECT record, recipient FROM deliveries WHERE message_id = ? AND recipient > ? \
             ORDER BY recipient LIMIT ?",
        );
        let rows = self.database.read(&sql.bind(message).bind(after).bind(limit)).await?;
        let listed =
            |row: &Row| Ok(ListedDelivery { recipient: row.get(1)?, delivery: row.record(0).ok() });
        rows.iter().map(listed).collect()
    }

    /// Like [`Store::delivery_to`], but `id` may also be the ID that another system gave.
    pub async fn delivery_known_as(
        &self,
        id: &MessageId,
        recipient: &Address,
    ) -> Result<Option<Delivery>> {
        if let Some(delivery) = self.delivery_to(id, recipient).await? {
            return Ok(Some(delivery));
        }
        let sql = Sql::new(
            "SELECT deliveries.record FROM messages JOIN deliveries ON message_id = id \
             WHERE foreign_id = ? AND foreign_id <> '' AND recipient = ? ORDER BY id DESC LIMIT 1",
        );
        self.database.read_record(&sql.bind(id).bind(recipient)).await
    }

    /// Applies an event that `caller` caused, and returns once that is on disk. It gives `false`
    /// if there is no such delivery, or it is someone else's.
    pub async fn apply(
        &self,
        token: Token,
        caller: Option<Msisdn>,
        event: Event,
        now: Timestamp,
    ) -> Result<bool> {
        self.writer.commit(ApplyEvent { token, caller, event, now }).await
    }

    /// Applies an event without waiting for the disk. A crash may lose it.
    pub async fn apply_nowait(&self, token: Token, event: Event, now: Timestamp) {
        self.writer.commit_nowait(ApplyEvent { token, caller: None, event, now }).await;
    }

    /// Fires some of the timers that are due, and says when the next one is. `first` is applied to
    /// each of their deliveries just before its timer.
    pub async fn fire_timers(
        &self,
        first: Option<Event>,
        now: Timestamp,
    ) -> Result<Option<Timestamp>> {
        let next = self.next_timer().await?;
        if next.is_none_or(|due| due > now) {
            return Ok(next);
        }
        self.writer.commit(FireTimers { first, now }).await?;
        self.next_timer().await
    }

    async fn next_timer(&self) -> Result<Option<Timestamp>> {
        // For `min(due)`, PostgreSQL reads the whole index if the table was small when analysed.
        let sql = Sql::new("SELECT due FROM deliveries WHERE due IS NOT NULL ORDER BY due LIMIT 1");
        self.database.read(&sql).await?.first().map_or(Ok(None), |row| row.time(0))
    }
}

/// The change that applies an event to one delivery, if `caller` has access to the delivery.
struct ApplyEvent {
    token: Token,
    caller: Option<Msisdn>,
    event: Event,
    now: Timestamp,
}

impl Change for ApplyEvent {
    type Outcome = bool;

    fn declare_reads(&self, reads: &mut ReadSet) {
        reads.deliveries.insert(self.token.clone());
    }

    fn apply(&self, batch: &mut WriteBatch) -> bool {
        let delivery = batch.delivery(&self.token);
        let allowed = delivery.is_some_and(|delivery| delivery.is_open_to(self.caller.as_ref()));
        if allowed {
            batch.apply(&self.token, self.event.clone(), self.now);
        }
        allowed
    }
}

/// The change that fires the timers which are due, after applying `first` to their deliveries.
struct FireTimers {
    first: Option<Event>,
    now: Timestamp,
}

impl Change for FireTimers {
    type Outcome = ();

    fn declare_reads(&self, reads: &mut ReadSet) {
        reads.timers = Some((self.now, MAX_TIMERS_PER_COMMIT));
    }

    fn apply(&self, batch: &mut WriteBatch) {
        for token in std::mem::take(&mut batch.due) {
            self.first.iter().for_each(|event| batch.apply(&token, event.clone(), self.now));
            batch.apply(&token, Event::Timer, self.now);
        }
    }
}
