//! Pushes for handsets that ask for them. They wait in the outbox like any others.

use std::time::Duration;

use mmsc_core::{Destination, Handover, Job, Msisdn, Outcome};

use crate::{Engine, PushPayload, StoreError, now};

/// A push that was taken and never confirmed is offered again after this long.
const LEASE_TERM: Duration = Duration::from_secs(10);

/// A push that has been taken for a handset.
pub struct Polled {
    pub payload: PushPayload,
    job: Job,
}

impl Engine {
    /// Waits for the oldest push for `number`. It stays in the outbox until [`Engine::confirm`].
    pub async fn poll(
        &self,
        number: &Msisdn,
        give_up: impl Future<Output = ()>,
    ) -> Result<Option<Polled>, StoreError> {
        let destination = Destination::Handset(number.clone());
        let mut give_up = std::pin::pin!(give_up);
        loop {
            let queued = self.store.wakeups().job_for(&destination);
            while let Some(lease) = self.store.lease_for(&destination, now(), LEASE_TERM).await? {
                match self.load_unless_expired(&lease.job).await? {
                    Ok(payload) => return Ok(Some(Polled { payload, job: lease.job })),
                    Err(outcome) => self.store.settle(lease.job, outcome, now()).await,
                }
            }
            tokio::select! {
                () = queued => {}
                () = tokio::time::sleep(LEASE_TERM) => {}
                () = &mut give_up => return Ok(None),
            }
        }
    }

    /// Records that a polled push has been written to its handset.
    pub async fn confirm(&self, polled: Polled) {
        self.store.settle(polled.job, Outcome::Sent(Handover::Taken.into()), now()).await;
    }
}
