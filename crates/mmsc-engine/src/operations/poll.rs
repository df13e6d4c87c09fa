//! Pushes for handsets that poll for them. These pushes wait in the outbox like any others.

use std::time::Duration;

use mmsc_core::{Destination, Handover, Job, LinkId, Msisdn, Outcome};

use crate::{Engine, PushPayload, StoreError, now};

/// A polled push that is not confirmed within this time is offered again.
const LEASE_DURATION: Duration = Duration::from_secs(10);

/// A push that is leased to a polling handset. Pass it to [`Engine::confirm`] once it is sent.
pub struct Polled {
    pub payload: PushPayload,
    job: Job,
}

impl Engine {
    /// Waits for the oldest push for `number`, or returns `None` when `timeout` completes. The push
    /// stays in the outbox until [`Engine::confirm`] is called.
    pub async fn poll(
        &self,
        number: &Msisdn,
        timeout: impl Future<Output = ()>,
    ) -> Result<Option<Polled>, StoreError> {
        let destination = Destination::Handset(number.clone());
        let mut timeout = std::pin::pin!(timeout);
        loop {
            let queued = self.store.wakeups().job_for(&destination);
            while self.pause_of(&LinkId::Push).is_none()
                && let Some(lease) =
                    self.store.lease_for(&destination, now(), LEASE_DURATION).await?
            {
                match self.load_if_wanted(&lease.job).await? {
                    Ok(payload) => return Ok(Some(Polled { payload, job: lease.job })),
                    Err(outcome) => self.store.settle(lease.job, outcome, now()).await,
                }
            }
            tokio::select! {
                () = queued => {}
                () = tokio::time::sleep(LEASE_DURATION) => {}
                () = &mut timeout => return Ok(None),
            }
        }
    }

    /// Records that a polled push has been written to its handset.
    pub async fn confirm(&self, polled: Polled) {
        self.store.settle(polled.job, Outcome::Sent(Handover::Taken.into()), now()).await;
    }
}
