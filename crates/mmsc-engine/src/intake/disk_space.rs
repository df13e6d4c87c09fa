//! Keeps new messages out of the disk's reserve, and frees space when they have reached it.

use std::time::Duration;

use bytes::Bytes;
use mmsc_core::{Plan, Via};
use mmsc_store::{LowSpace, SpaceClaim, SpaceUse};
use tokio::time::Instant;

use crate::{Engine, StoreError};

/// The bytes that one recipient's rows and their indexes take, with some slack.
const BYTES_PER_RECIPIENT: u64 = 2048;

/// How often all packs are swept while the disk is full.
const FULL_SWEEP_INTERVAL: Duration = Duration::from_secs(60);

impl Engine {
    /// Sets disk space aside for so many `bytes` of content, and for the records of `recipients`.
    pub(crate) fn claim_space(
        &self,
        bytes: u64,
        recipients: usize,
        purpose: SpaceUse,
    ) -> Result<SpaceClaim, LowSpace> {
        let records = recipients as u64 * BYTES_PER_RECIPIENT;
        self.store.claim_space(bytes, records, purpose, self.policy.disk_reserve)
    }

    pub(super) fn claim_space_for(
        &self,
        plan: &Plan,
        body: &Option<Bytes>,
    ) -> Result<SpaceClaim, LowSpace> {
        let bytes = body.as_ref().map_or(0, Bytes::len) + plan.message.head.text_size();
        let purpose =
            if plan.message.via == Via::Server { SpaceUse::FollowUp } else { SpaceUse::Intake };
        self.claim_space(bytes as u64, plan.recipients, purpose)
    }

    /// If a message has lately found no room, shrinks the database, and frees the bytes of bodies
    /// that the slow routine sweep has not reached. That is done no earlier than `next_sweep`.
    pub(crate) async fn free_space_if_low(
        &self,
        next_sweep: &mut Instant,
    ) -> Result<(), StoreError> {
        self.store.measure_body_folder().await;
        if !self.store.take_space_shortage()
            && self.store.space_problem(self.policy.disk_reserve).is_none()
        {
            return Ok(());
        }
        self.store.shrink_database().await?;
        if Instant::now() >= *next_sweep {
            *next_sweep = Instant::now() + FULL_SWEEP_INTERVAL;
            self.store.sweep_all_packs().await?;
        }
        Ok(())
    }
}
