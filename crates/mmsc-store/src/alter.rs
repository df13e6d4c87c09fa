//! What changes every delivery of one message, in steps.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mmsc_core::{
    Amendment, Batch, BodyId, Delivery, Effect, Event, Job, Message, MessageId, Reach, State,
    Timestamp, Token,
};

use crate::bodies::NewBody;
use crate::sql::Sql;
use crate::writer::{Change, Needs, WriteBatch};
use crate::{Result, Store};

const STEP: usize = 256;

/// How long a new body is kept for an amendment that a crash has cut off.
pub(crate) const AMENDING: Duration = Duration::from_secs(3600);

impl Store {
    /// Takes a message back, and says from how many recipients that was in time. Doing it again
    /// does no harm.
    pub async fn cancel(&self, message: &MessageId, reach: Reach, now: Timestamp) -> Result<usize> {
        self.apply_to_all(message, Event::Cancelled(reach), now).await
    }

    /// Changes a message for the recipients who still wait for it, and says how many those are.
    pub async fn amend(
        &self,
        message: Arc<Message>,
        amendment: Amendment,
        body: Option<Bytes>,
        now: Timestamp,
    ) -> Result<usize> {
        let mut keeper = None;
        if let Some((id, bytes)) = amendment.body.as_ref().map(|body| body.id).zip(body) {
            // A batch of nobody holds the body from one step to the next.
            let job = Batch { body: id, recipients: Vec::new() }.into_job(&message.id, now);
            self.writer
                .commit(Keep {
                    id,
                    body: self.prepare_body(id, bytes).await?,
                    job: job.clone(),
                    now,
                })
                .await?;
            keeper = Some(job);
        }
        let in_time = self
            .apply_to_all(&message.id.clone(), Event::Amended(message, Box::new(amendment)), now)
            .await?;
        if let Some(job) = keeper {
            self.expand(job, Default::default(), None, now).await?;
        }
        Ok(in_time)
    }

    /// Applies an operator's event to one delivery, and says whether that was in time.
    pub async fn apply_to_one(&self, token: Token, event: Event, now: Timestamp) -> Result<usize> {
        self.writer.commit(Alter { tokens: vec![token], event, now }).await
    }

    /// Says for how many recipients it was in time.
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
            let rows = self.database.read(&next.bind(message).bind(after).bind(STEP)).await?;
            let Some(last) = rows.last() else { return Ok(in_time) };
            after = last.get(1)?;
            let tokens = rows.iter().map(|row| row.token(0)).collect::<Result<_>>()?;
            in_time += self.writer.commit(Alter { tokens, event: event.clone(), now }).await?;
        }
    }
}

struct Keep {
    id: BodyId,
    body: NewBody,
    job: Job,
    now: Timestamp,
}

impl Change for Keep {
    type Outcome = ();

    fn apply(&self, batch: &mut WriteBatch) {
        batch.add_body(self.id, self.body.clone());
        batch.carry_out([Effect::Hold(self.id)], self.now);
        batch.queue_for_later(self.job.clone(), self.now + AMENDING);
    }
}

struct Alter {
    tokens: Vec<Token>,
    event: Event,
    now: Timestamp,
}

impl Change for Alter {
    type Outcome = usize;

    fn needs(&self, needs: &mut Needs) {
        needs.deliveries.extend(self.tokens.iter().cloned());
        needs.entries.extend(self.tokens.iter().cloned());
    }

    fn apply(&self, batch: &mut WriteBatch) -> usize {
        let mut in_time = 0;
        for token in &self.tokens {
            let was_cancelled =
                batch.delivery(token).is_some_and(|d| d.state() == State::Cancelled);
            let was_waiting = batch.delivery(token).is_some_and(Delivery::is_waiting);
            batch.apply(token, self.event.clone(), self.now);
            let Some(delivery) = batch.delivery(token) else { continue };
            let is_cancelled = delivery.state() == State::Cancelled;
            match &self.event {
                Event::Amended(message, _) if delivery.is_waiting() => {
                    batch.revise_entry(token, &delivery.view(message));
                    in_time += 1;
                }
                Event::Cancelled(reach) if is_cancelled || *reach == Reach::Everywhere => {
                    batch.remove_entry(token);
                    in_time += usize::from(is_cancelled && !was_cancelled);
                }
                Event::Nudged => in_time += usize::from(delivery.can_be_notified()),
                Event::Stopped if was_waiting => {
                    batch.remove_entry(token);
                    in_time += 1;
                }
                _ => {}
            }
        }
        in_time
    }
}
