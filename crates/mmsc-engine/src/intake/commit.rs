//! The end of every submission: its authorisation, its commit, and the record of its outcome.

use std::time::Instant;

use bytes::Bytes;
use mmsc_charging::AuthorisationRequest;
use mmsc_core::{
    Address, ChargeEvent, Confirmation, Plan, RefusalRecord, RetryCheck, RetryKey, Submission,
    TrafficOutcome, Via,
};

use crate::intake::authorisation::with_reservation;
use crate::monitoring::metrics::SubmissionOutcome;
use crate::{Engine, StoreError, SubmitError, Ticket, now};

/// The details of a submission that authorisation, logs and metrics need. They are copied first,
/// because planning consumes the submission.
pub(crate) struct SubmissionDetails {
    start: Instant,
    via: Via,
    from: Address,
    to: Vec<Address>,
}

impl Engine {
    pub(crate) fn details_of(&self, submission: &Submission) -> SubmissionDetails {
        let needed =
            if self.authoriser.is_some() { usize::MAX } else { RefusalRecord::MAX_RECIPIENTS };
        SubmissionDetails {
            start: Instant::now(),
            via: (&submission.origin).into(),
            from: submission.head.originator.clone(),
            to: submission.recipients().take(needed).cloned().collect(),
        }
    }

    /// Commits a planned submission. Then it logs and counts the outcome, or records the refusal.
    pub(crate) async fn commit_and_record(
        &self,
        details: SubmissionDetails,
        plan: Result<(Plan, Ticket), SubmitError>,
        body: Option<Bytes>,
        key: RetryKey,
    ) -> Result<Confirmation, SubmitError> {
        let planned = plan.as_ref().ok().map(|(plan, _)| (plan.message.clone(), plan.recipients));
        let outcome = self.commit(plan, &details.to, body, self.policy.retry_check(key)).await;
        let SubmissionDetails { start, via, from, to } = details;
        let interface = via.interface();
        match (&outcome, planned) {
            (Ok(Confirmation { message_id, .. }), Some((message, recipients)))
                if message.id == *message_id =>
            {
                let forwards = Some(message.head.history.forwards).filter(|&count| count > 0);
                let (from, size) = (from.as_str(), message.body.size);
                tracing::info!(%message_id, from, recipients, size, forwards, "accepted");
                self.traffic.count(
                    message.received_at,
                    (&via).into(),
                    TrafficOutcome::Accepted,
                    message.size(),
                );
                self.metrics.count_submission(interface, SubmissionOutcome::Accepted);
                self.metrics.time_submission(interface, start.elapsed());
            }
            (Ok(Confirmation { message_id, .. }), _) => {
                tracing::info!(%message_id, from = from.as_str(), "a retry gets its first answer");
                self.metrics.count_submission(interface, SubmissionOutcome::Repeated);
            }
            (Err(error), _) => self.note_refusal(RefusalRecord {
                is_transient: !matches!(error, SubmitError::Refused(_)),
                ..RefusalRecord::new(via, Some(from), &error.to_string(), now()).to(to)
            }),
        }
        outcome
    }

    /// Authorises and stores a plan. A retried request gets its first confirmation instead.
    async fn commit(
        &self,
        plan: Result<(Plan, Ticket), SubmitError>,
        to: &[Address],
        body: Option<Bytes>,
        retry: RetryCheck,
    ) -> Result<Confirmation, SubmitError> {
        let claim_space = |(plan, ticket)| Ok((self.claim_space_for(&plan, &body)?, plan, ticket));
        let (_space, plan, ticket) = match plan.and_then(claim_space) {
            Ok(admitted) => admitted,
            Err(error @ (SubmitError::Store(_) | SubmitError::Overloaded(_))) => return Err(error),
            // A retry gets its first confirmation even if it would be refused now, for example
            // because the message has expired since, or the disk is full.
            Err(refusal) => return self.first_confirmation(retry).await?.ok_or(refusal),
        };
        if self.operations.erases_sender_of(&plan.message) {
            return Err(SubmitError::SenderBeingErased);
        }
        let Some(authoriser) = self.authoriser.clone().filter(|_| plan.message.via.is_chargeable())
        else {
            return self.store_plan(plan, body, retry, ticket).await;
        };
        // A retried request was paid for the first time, so it is not authorised again.
        let earlier = self.store.confirmation(&retry.fingerprint).await?;
        let fingerprint = retry.request_id(earlier.as_ref());
        if let Some(first) = earlier.filter(|earlier| retry.is_retry_of(earlier, now())) {
            return Ok(first.confirmation);
        }
        let (engine, message) = (self.clone(), plan.message.clone());
        let (event, id) = (ChargeEvent::of_accepting(&message), message.id.clone());
        with_reservation(
            authoriser,
            AuthorisationRequest { event, message, to: to.into(), fingerprint, at: now() },
            ticket,
            async move |ticket| engine.store_plan(plan, body, retry, ticket).await,
            // Another ID means that a copy of the same request was stored first.
            move |confirmation| confirmation.message_id == id,
        )
        .await
    }

    /// Returns the confirmation that this request got the first time, if it is a retry.
    pub(crate) async fn first_confirmation(
        &self,
        retry: RetryCheck,
    ) -> Result<Option<Confirmation>, StoreError> {
        let earlier = self.store.confirmation(&retry.fingerprint).await?;
        Ok(earlier
            .filter(|earlier| retry.is_retry_of(earlier, now()))
            .map(|first| first.confirmation))
    }

    async fn store_plan(
        &self,
        plan: Plan,
        body: Option<Bytes>,
        retry: RetryCheck,
        ticket: Ticket,
    ) -> Result<Confirmation, SubmitError> {
        let body = match body {
            Some(bytes) => Some(self.store.prepare_body(plan.message.body.id, bytes).await?),
            None => None,
        };
        Ok(ticket.with_commit_permit(self.store.accept(plan, body, retry)).await??)
    }
}
