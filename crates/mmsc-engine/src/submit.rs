//! Taking a message in.

use bytes::Bytes;
use mmsc_core::{Address, BodyId, BodyRef, Fingerprint, Receipt, Refusal, Submission};

use crate::{Engine, StoreError, now};

#[derive(Debug, thiserror::Error)]
pub enum SubmitError {
    /// The same request will always be refused.
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("too many messages in one minute")]
    TooFast,
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Engine {
    /// Accepts a message. `Ok` means that it is on disk, and will be delivered or reported.
    pub async fn submit(
        &self,
        submission: Submission,
        body: Bytes,
        fingerprint: Fingerprint,
    ) -> Result<Receipt, SubmitError> {
        match self.accept(submission, body, fingerprint).await {
            // What was accepted once may be refused now, if its expiry has passed for one.
            Err(refusal @ (SubmitError::Refused(_) | SubmitError::TooFast)) => {
                self.store.receipt(&fingerprint).await?.ok_or(refusal)
            }
            outcome => outcome,
        }
    }

    async fn accept(
        &self,
        submission: Submission,
        body: Bytes,
        fingerprint: Fingerprint,
    ) -> Result<Receipt, SubmitError> {
        let (now, from) = (now(), submission.head.originator.clone());
        if self.submit_limiter.as_ref().is_some_and(|limiter| limiter.check_key(&from).is_err()) {
            return Err(SubmitError::TooFast);
        }
        self.policy.screen(&submission.head)?;
        let numbers = submission.head.recipients().filter_map(Address::number).cloned().collect();
        let directory = self.store.subscribers(numbers, now).await?;
        let body_ref = BodyRef { id: BodyId::generate(now), size: body.len() as u64 };
        let plan = self.policy.accept(submission, body_ref, &directory, now)?;

        let (planned, recipients) = (plan.message.id.clone(), plan.deliveries.len());
        let receipt = self.store.accept(plan, body, fingerprint).await?;
        let (message_id, from) = (&receipt.message_id, from.as_str());
        if *message_id == planned {
            tracing::info!(%message_id, from, recipients, size = body_ref.size, "accepted");
        } else {
            tracing::info!(%message_id, from, "a retry gets its first answer");
        }
        Ok(receipt)
    }
}
