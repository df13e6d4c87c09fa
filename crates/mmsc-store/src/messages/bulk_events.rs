//! Applying one event, such as a cancellation, to every delivery of a message.

use mmsc_core::{Event, MessageId, Timestamp, Token};

use crate::sql::Sql;
use crate::writer::{Change, ReadSet, WriteBatch};
use crate::{Result, Store};

/// The number of deliveries that one transaction changes, so that other writes are not delayed.
const DELIVERIES_PER_COMMIT: usize = 256;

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
        let (mut after, mut in_time) = (String::new(), 0);
        loop {
            let next = Sql::new(
                "SELECT token, recipient FROM deliveries WHERE message_id = ? AND recipient > ? ORDER BY recipient LIMIT ?",
            );
            let next = next.bind(message).bind(after).bind(DELIVERIES_PER_COMMIT);
            let rows = self.database.read(&next).await?;
            let Some(last) = rows.last() else { return Ok(in_time) };
            after = last.get(1)?;
            let tokens = rows.iter().map(|row| row.token(0)).collect::<Result<_>>()?;
            let change = ApplyToEach { tokens, event: event.clone(), now };
            in_time += self.writer.commit(change).await?;
        }
    }

    /// Applies an event to a delivery and its MMBox entry without waiting for the disk. Either of
    /// the two may be missing.
    pub async fn apply_with_entry_nowait(&self, token: Token, event: Event, now: Timestamp) {
        self.writer.commit_nowait(ApplyToEach { tokens: vec![token], event, now }).await;
    }
}

/// The change that applies one event to several deliveries and their MMBox entries.
struct ApplyToEach {
    tokens: Vec<Token>,
    event: Event,
    now: Timestamp,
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
