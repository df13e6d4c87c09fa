//! Taking and releasing a [`BodyHold`].

use mmsc_core::{BodyHold, BodyId, Effect, JobId, Timestamp};

use crate::writer::{Change, ReadSet, WriteBatch};
use crate::{NewBody, Result, Store};

impl Store {
    /// Stores a body that nothing but `hold` refers to yet, and returns once that is on disk.
    pub async fn hold_body(&self, hold: BodyHold, body: NewBody, now: Timestamp) -> Result<()> {
        self.writer.commit(Hold { hold, body, now }).await
    }

    /// Ends the hold on `body` that is stored as the job `release`, unless that has been done.
    pub async fn release_body(&self, body: BodyId, release: JobId, now: Timestamp) -> Result<()> {
        self.writer.commit(Release { body, release, now }).await
    }
}

/// The change that stores a body with a hold on it, and queues the job that releases the hold.
struct Hold {
    hold: BodyHold,
    body: NewBody,
    now: Timestamp,
}

impl Change for Hold {
    type Outcome = ();

    fn apply(&self, batch: &mut WriteBatch) {
        batch.add_body(self.hold.body, self.body.clone());
        batch.carry_out([Effect::Hold(self.hold.body)], self.now);
        batch.queue_for_later(self.hold.release.clone(), self.now + BodyHold::TIMEOUT);
    }
}

/// The change that ends a hold on a body, if its release job is still in the outbox.
struct Release {
    body: BodyId,
    release: JobId,
    now: Timestamp,
}

impl Change for Release {
    type Outcome = ();

    fn declare_reads(&self, reads: &mut ReadSet) {
        reads.claimed_jobs.insert(self.release.clone());
    }

    fn apply(&self, batch: &mut WriteBatch) {
        if batch.claimed_jobs.remove(self.release.reveal()) {
            batch.carry_out([Effect::Release(self.body)], self.now);
        }
    }
}
