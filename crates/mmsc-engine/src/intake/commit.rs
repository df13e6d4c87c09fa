//! The end of every submission: its authorisation, its commit, and the record of its outcome.

use std::time::Instant;

use bytes::Bytes;
use mmsc_charging::AuthorisationRequest;
use mmsc_core::{
    Address, ChargeEvent, Confirmation, Fingerprint, Plan, RefusalRecord, Submission, Via,
};

use crate::intake::authorisation::under_reservation;
use crate::monitoring::metrics::Verdict;
use crate::{Engine, SubmitError, Ticket, now};

/// What is needed of a submission after its plan has used it up.
pub(crate) struct Attempt {
    start: Instant,
    via: Via,
    from: Address,
    to: Vec<Address>,
}

impl Engine {
    pub(crate) fn attempt(&self, submission: &Submission) -> Attempt {
        let needed =
            if self.authoriser.is_some() { usize::MAX } else { RefusalRecord::MAX_RECIPIENTS };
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
        plan: Result<(Plan, Ticket), SubmitError>,
        body: Option<Bytes>,
        fingerprint: Fingerprint,
    ) -> Result<Confirmation, SubmitError> {
        let planned = plan.as_ref().ok().map(|(plan, _)| (plan.message.clone(), plan.recipients));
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
            (Err(error), _) => self.note_refusal(RefusalRecord {
                is_transient: !matches!(error, SubmitError::Refused(_)),
                ..RefusalRecord::new(via, Some(from), &error.to_string(), now()).to(to)
            }),
        }
        outcome
    }

    async fn commit(
        &self,
        plan: Result<(Plan, Ticket), SubmitError>,
        to: &[Address],
        body: Option<Bytes>,
        fingerprint: Fingerprint,
    ) -> Result<Confirmation, SubmitError> {
        let (plan, ticket) = match plan {
            Ok(admitted) => admitted,
            Err(error @ (SubmitError::Store(_) | SubmitError::Overloaded(_))) => return Err(error),
            // A retry gets its first answer even if it would be refused now, as after its expiry.
            Err(refusal) => return self.store.confirmation(&fingerprint).await?.ok_or(refusal),
        };
        let Some(authoriser) = self.authoriser.clone().filter(|_| plan.message.via.is_chargeable())
        else {
            return self.store_plan(plan, body, fingerprint, ticket).await;
        };
        // A retry has been paid for.
        if let Some(first) = self.store.confirmation(&fingerprint).await? {
            return Ok(first);
        }
        let (engine, message) = (self.clone(), plan.message.clone());
        let (event, id) = (ChargeEvent::of_accepting(&message), message.id.clone());
        under_reservation(
            authoriser,
            AuthorisationRequest { event, message, to: to.into(), fingerprint, at: now() },
            ticket,
            async move |ticket| engine.store_plan(plan, body, fingerprint, ticket).await,
            // Another ID means that a copy of the same request was stored first.
            move |confirmation| confirmation.message_id == id,
        )
        .await
    }

    async fn store_plan(
        &self,
        plan: Plan,
        body: Option<Bytes>,
        fingerprint: Fingerprint,
        ticket: Ticket,
    ) -> Result<Confirmation, SubmitError> {
        let body = match body {
            Some(bytes) => Some(self.store.prepare_body(plan.message.body.id, bytes).await?),
            None => None,
        };
        Ok(ticket.in_turn(self.store.accept(plan, body, fingerprint)).await??)
    }
}
