//! Applying one event, such as a cancellation, to every delivery of a message.

use mmsc_core::{Event, MessageId, Named, Stage, Timestamp, Token};

use crate::sql::{Row, Sql};
use crate::writer::{Change, ReadSet, WriteBatch};
use crate::{Result, Store};

/// The number of deliveries that one transaction changes, so that other writes are not delayed.
const DELIVERIES_PER_COMMIT: usize = 256;

/// Some deliveries of one message, few enough for one transaction.
pub(crate) struct DeliveryPage {
    pub(crate) tokens: Vec<Token>,
    /// The last recipient on the page, if more deliveries may follow.
    pub(crate) next: Option<String>,
}

impl Store {
    /// Applies an event to one delivery and its MMBox entry. It gives 1 if the event
    /// [came in time](Event::is_in_time_for), and else 0.
    pub async fn apply_to_one(&self, token: Token, event: Event, now: Timestamp) -> Result<usize> {
        self.writer.commit(ApplyToEach { tokens: vec![token], event, now }).await
    }

    /// Like [`Store::apply_to_one`] for all of a message's deliveries, in several transactions.
    pub async fn apply_to_all(
        &self,
        message: &MessageId,
        event: Event,
        now: Timestamp,
    ) -> Result<usize> {
        let (mut after, mut in_time) = (Some(String::new()), 0);
        while let Some(last) = after {
            let DeliveryPage { tokens, next } = self.delivery_page(message, &last).await?;
            in_time +=
                self.writer.commit(ApplyToEach { tokens, event: event.clone(), now }).await?;
            after = next;
        }
        Ok(in_time)
    }

    /// Like [`Store::apply_to_all`], if one transaction can do it. Otherwise it changes nothing, and
    /// gives `None`.
    pub async fn apply_at_once(
        &self,
        message: &MessageId,
        event: Event,
        now: Timestamp,
    ) -> Result<Option<usize>> {
        if self.next_batch(message).await?.is_some() {
            return Ok(None);
        }
        match self.delivery_page(message, "").await? {
            DeliveryPage { next: Some(_), .. } => Ok(None),
            DeliveryPage { tokens, .. } => {
                self.writer.commit(ApplyToEach { tokens, event, now }).await.map(Some)
            }
        }
    }

    /// The deliveries to the recipients that follow `after`. The page leaves out those that are
    /// cancelled, since no event changes them.
    pub(crate) async fn delivery_page(
        &self,
        message: &MessageId,
        after: &str,
    ) -> Result<DeliveryPage> {
        let page = Sql::new(
            "SELECT token, recipient, stage FROM deliveries WHERE message_id = ? AND recipient > ? \
             ORDER BY recipient LIMIT ?",
        );
        let page = page.bind(message).bind(after).bind(DELIVERIES_PER_COMMIT);
        let rows = self.database.read(&page).await?;
        let next = rows.get(DELIVERIES_PER_COMMIT - 1).map(|last| last.get(1)).transpose()?;
        let is_cancelled =
            |row: &Row| row.get(2).is_ok_and(|stage: &str| stage == Stage::Cancelled.name());
        let open = rows.iter().filter(|row| !is_cancelled(row));
        Ok(DeliveryPage { tokens: open.map(|row| row.token(0)).collect::<Result<_>>()?, next })
    }

    /// Applies an event to a delivery and its MMBox entry without waiting for the disk. Either of
    /// the two may be missing.
    pub async fn apply_with_entry_nowait(&self, token: Token, event: Event, now: Timestamp) {
        self.writer.commit_nowait(ApplyToEach { tokens: vec![token], event, now }).await;
    }
}

/// The change that applies one event to several deliveries and their MMBox entries.
pub(crate) struct ApplyToEach {
    pub(crate) tokens: Vec<Token>,
    pub(crate) event: Event,
    pub(crate) now: Timestamp,
}

impl Change for ApplyToEach {
    /// The number of deliveries for which the event came in time.
    type Outcome = usize;

    fn declare_reads(&self, reads: &mut ReadSet) {
        reads.deliveries.extend(self.tokens.iter().cloned());
        reads.entries.extend(self.tokens.iter().cloned());
    }

    fn apply(&self, batch: &mut WriteBatch) -> usize {
        let Self { tokens, event, now } = self;
        let mut in_time = 0;
        for token in tokens {
            let is_in_time =
                batch.delivery(token).is_some_and(|before| event.is_in_time_for(before));
            batch.apply(token, event.clone(), *now);
            if let Some(change) = event.entry_change(is_in_time, batch.delivery(token)) {
                batch.change_entry(token, change);
            }
            in_time += usize::from(is_in_time);
        }
        in_time
    }
}
