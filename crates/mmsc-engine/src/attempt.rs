//! The end of every submission: its authorisation, its commit, and the record of its outcome.

use std::time::Instant;

use bytes::Bytes;
use mmsc_core::{Address, Chargeable, Confirmation, Fingerprint, Plan, Refused, Submission, Via};

use crate::metrics::Verdict;
use crate::{Engine, SubmitError, now};

/// What is needed of a submission after its plan has used it up.
pub(crate) struct Attempt {
    start: Instant,
    via: Via,
    from: Address,
    to: Vec<Address>,
}

impl Engine {
    pub(crate) fn attempt(&self, submission: &Submission) -> Attempt {
        let needed = if self.authoriser.is_some() { usize::MAX } else { Refused::MOST_RECIPIENTS };
        Attempt {
            start: Instant::now(),
            via: (&submission.origin).into(),
            from: submission.head.originator.clone(),
            to: submission.recipients().take(needed).cloned().collect(),
        }
    }

    pub(crate) async fn conclude(
        &self,
        attempt: Attempt,
        plan: Result<Plan, SubmitError>,
        body: Option<Bytes>,
        fingerprint: Fingerprint,
    ) -> Result<Confirmation, SubmitError> {
        let planned = plan.as_ref().ok().map(|plan| (plan.message.clone(), plan.recipients));
        let outcome = self.commit(plan, &attempt.to, body, fingerprint).await;
        let Attempt { start, via, from, to } = attempt;
        let interface = via.interface();
        match (&outcome, planned) {
            (Ok(Confirmation { message_id, .. }), Some((message, recipients)))
                if message.id == *message_id =>
            {
                let forwards = Some(message.head.history.forwards).filter(|&count| count > 0);
                let (from, size) = (from.as_str(), message.body.size);
                tracing::info!(%message_id, from, recipients, size, forwards, "accepted");
                self.metrics.count_submission(interface, Verdict::Accepted);
                self.metrics.time_submission(interface, start.elapsed());
            }
            (Ok(Confirmation { message_id, .. }), _) => {
                tracing::info!(%message_id, from = from.as_str(), "a retry gets its first answer");
                self.metrics.count_submission(interface, Verdict::Repeated);
            }
            (Err(error), _) => self.note_refusal(Refused {
                is_transient: !matches!(error, SubmitError::Refused(_)),
                ..Refused::new(via, Some(from), &error.to_string(), now()).to(to)
            }),
        }
        outcome
    }

    async fn commit(
        &self,
        plan: Result<Plan, SubmitError>,
        to: &[Address],
        body: Option<Bytes>,
        fingerprint: Fingerprint,
    ) -> Result<Confirmation, SubmitError> {
        let plan = match plan {
            Ok(plan) => plan,
            Err(error @ SubmitError::Store(_)) => return Err(error),
            // What was accepted once may be refused now, if its expiry has passed for one.
            Err(refusal) => return self.store.receipt(&fingerprint).await?.ok_or(refusal),
        };
        if let Some(authoriser) =
            self.authoriser.as_ref().filter(|_| plan.message.via.is_chargeable())
        {
            // A retry has been paid for.
            if let Some(first) = self.store.receipt(&fingerprint).await? {
                return Ok(first);
            }
            authoriser
                .ask(Chargeable::of_accepting(&plan.message), &plan.message, to, fingerprint, now())
                .await
                .ok_or(SubmitError::Undecided)??;
        }
        Ok(self.store.accept(plan, body, fingerprint).await??)
    }
}
