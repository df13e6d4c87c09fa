//! Taking a message in.

use mmsc_core::{
    Address, Basis, BodyRef, Confirmation, EntryKind, Filing, Fingerprint, Listing, MmState,
    Origin, Plan, Refusal, Submission, Token,
};

use crate::{Body, Engine, StoreError, now};

/// A recipient's request to pass a message on.
#[derive(Debug, Clone)]
pub struct Forward {
    /// The message's location, from a notification or the MMBox.
    pub token: Token,
    /// The forwarder, the new recipients, and the forwarder's wishes.
    pub submission: Submission,
    /// Whether the earlier originator may be told.
    pub report_allowed: bool,
    /// For a message that is in the MMBox already.
    pub filing: Filing,
}

#[derive(Debug, thiserror::Error)]
pub enum SubmitError {
    /// The same request will always be refused.
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("too many messages in one minute")]
    TooFast,
    #[error("a recipient's number cannot be looked up now")]
    LookupFailed,
    #[error("the message cannot be authorised now; try again soon")]
    Undecided,
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Engine {
    /// Accepts a message. `Ok` means that it is on disk, and will be delivered or reported.
    pub async fn submit(
        &self,
        submission: Submission,
        body: Body,
        fingerprint: Fingerprint,
    ) -> Result<Confirmation, SubmitError> {
        let attempt = self.attempt(&submission);
        let plan = async {
            self.admit(&submission)?;
            let mut plan = self.plan(submission, body.reference(now())).await?;
            plan.basis = self.basis_of_reply(&plan).await?;
            Ok(plan)
        };
        self.conclude(attempt, plan.await, Some(body.bytes), fingerprint).await
    }

    /// Refuses as [`Engine::submit`] would under overload, before a request is hashed and decoded.
    pub fn check_room(&self) -> Result<(), StoreError> {
        self.store.check_room()
    }

    /// Accepts a new message that shares the body of one that the forwarder has on the server.
    pub async fn forward(
        &self,
        request: Forward,
        fingerprint: Fingerprint,
    ) -> Result<Confirmation, SubmitError> {
        let attempt = self.attempt(&request.submission);
        self.conclude(attempt, self.plan_forward(request).await, None, fingerprint).await
    }

    async fn plan_forward(&self, request: Forward) -> Result<Plan, SubmitError> {
        let Forward { token, mut submission, report_allowed, filing } = request;
        self.admit(&submission)?;
        if !self.policy.services.forwarding {
            return Err(Refusal::ForwardingOff.into());
        }
        let forwarder = submission.head.originator.number().ok_or(Refusal::NotFound)?;
        let source = self.find(&token, Some(forwarder)).await?.ok_or(Refusal::NotFound)?;
        submission.head = source.message.forwarded_head(submission.head)?;
        // What an upload says of its past is the uploader's own claim.
        if source.entry.is_some_and(|entry| matches!(entry.kind, EntryKind::Uploaded(_))) {
            submission.head.history = Default::default();
        }
        submission.keep = submission.keep.map(|keep| keep.or_state(MmState::Forwarded));
        let plan = self.plan(submission, source.message.body.clone()).await?;
        let filing = filing.or_state(MmState::Forwarded);
        Ok(Plan { basis: Some(Basis::Forward { token, report_allowed, filing }), ..plan })
    }

    /// Turns away what comes too fast, before any work is spent on it.
    fn admit(&self, submission: &Submission) -> Result<(), SubmitError> {
        self.check_room()?;
        if submission.origin == Origin::Handset {
            self.check_rate(&submission.head.originator)?;
        }
        Ok(())
    }

    pub(crate) fn check_rate(&self, subscriber: &Address) -> Result<(), SubmitError> {
        match &self.submit_limiter {
            Some(limiter) if limiter.check_key(subscriber).is_err() => Err(SubmitError::TooFast),
            _ => Ok(()),
        }
    }

    async fn plan(&self, submission: Submission, body: BodyRef) -> Result<Plan, SubmitError> {
        let submission = self.policy.screen(submission)?;
        let numbers = submission.recipients().filter_map(Address::number).cloned().collect();
        let directory = match submission.origin.is_campaign(submission.recipients().count()) {
            true => self.directory_of_campaign(numbers),
            false => self.directory(numbers, submission.head.originator.number()).await?,
        };
        if matches!(submission.origin, Origin::Mail { .. } | Origin::Peer { .. })
            && directory.listings.values().any(|listing| *listing == Listing::Failed)
        {
            return Err(SubmitError::LookupFailed);
        }
        Ok(self.policy.accept(submission, body, &directory, now())?)
    }

    async fn basis_of_reply(&self, plan: &Plan) -> Result<Option<Basis>, SubmitError> {
        let reply = &plan.message;
        let Some(id) = &reply.head.reply_to else { return Ok(None) };
        if !self.policy.services.reply_charging {
            return Err(Refusal::ReplyChargingOff.into());
        }
        let delivery = self.store.delivery_to(id, &reply.head.originator).await?;
        let unknown = || Refusal::ReplyNotFree("there is no such message".into());
        let delivery = delivery.filter(|delivery| delivery.was_offered()).ok_or_else(unknown)?;
        self.store.message(id).await?.ok_or_else(unknown)?.check_reply(reply)?;
        Ok(Some(Basis::Reply(delivery.token)))
    }
}
