//! Submitting a new message, and forwarding one that is on the server.

use mmsc_core::{
    Address, BodyRef, Caller, Confirmation, EntryKind, EntryUpdate, Exhausted, LookupResult,
    MmState, NumberDirectory, Origin, Plan, Refusal, RetryKey, SourceMessage, Submission, Token,
};
use mmsc_store::{LowSpace, NotAccepted};

use crate::{Body, Engine, StoreError, Ticket, Work, now};

/// A recipient's request to forward a message that is still on the server.
#[derive(Debug, Clone)]
pub struct Forward {
    /// The token of the message to forward, from a notification or the MMBox.
    pub token: Token,
    /// The forwarder, the new recipients, and the delivery options that the forwarder asks for.
    pub submission: Submission,
    /// Whether the earlier originator may get a delivery report.
    pub report_allowed: bool,
    /// The change to the forwarded message's MMBox entry, if it has one.
    pub entry_update: EntryUpdate,
}

/// Why a request was not carried out. `Refused` is permanent, and all other errors are transient.
#[derive(Debug, thiserror::Error)]
pub enum SubmitError {
    /// The same request will always be refused.
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error(transparent)]
    Overloaded(#[from] Exhausted),
    /// The subscriber has exceeded the rate limit on submissions.
    #[error("too many messages in one minute")]
    TooFast,
    #[error("a recipient's number cannot be looked up now")]
    LookupFailed,
    /// The authoriser gave no decision.
    #[error("the message cannot be authorised now; try again soon")]
    Undecided,
    #[error(transparent)]
    LowSpace(#[from] LowSpace),
    /// The provider has replaced the message to forward while the forward was being accepted.
    #[error("the message has just been replaced; try again")]
    SourceReplaced,
    /// The unfinished erasure of the sender would remove the message without a report.
    #[error("the sender's data is being erased; try again soon")]
    SenderBeingErased,
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl From<NotAccepted> for SubmitError {
    fn from(why: NotAccepted) -> Self {
        match why {
            NotAccepted::Refused(refusal) => Self::Refused(refusal),
            NotAccepted::SourceReplaced => Self::SourceReplaced,
        }
    }
}

impl Engine {
    /// Admits a new message if the server has capacity for it. An interface may call this itself
    /// and then use [`Engine::submit_admitted`], to refuse a message before it spends time on
    /// decoding.
    pub fn admit(&self, caller: &Caller) -> Result<Ticket, Exhausted> {
        self.admission.admit(caller)
    }

    /// Accepts a new message. `Ok` means that it is on disk, and will be delivered or reported. A
    /// retry with the same `key` gets the first confirmation again.
    pub async fn submit(
        &self,
        submission: Submission,
        body: Body,
        key: impl Into<RetryKey>,
    ) -> Result<Confirmation, SubmitError> {
        let admitted = self.admit(&caller_of(&submission));
        self.submit_if_admitted(admitted, submission, body, key.into()).await
    }

    /// Like [`Engine::submit`], for a message that [`Engine::admit`] has already admitted.
    pub async fn submit_admitted(
        &self,
        ticket: Ticket,
        submission: Submission,
        body: Body,
        key: impl Into<RetryKey>,
    ) -> Result<Confirmation, SubmitError> {
        self.submit_if_admitted(Ok(ticket), submission, body, key.into()).await
    }

    async fn submit_if_admitted(
        &self,
        admitted: Result<Ticket, Exhausted>,
        submission: Submission,
        body: Body,
        key: RetryKey,
    ) -> Result<Confirmation, SubmitError> {
        let details = self.details_of(&submission);
        let plan = async {
            let ticket = admitted?;
            self.check_rate_of(&submission)?;
            let mut plan = self.plan(submission, body.reference(now()), &ticket).await?;
            plan.basis = self.source_of_reply(&plan).await?;
            Ok((plan, ticket))
        };
        self.commit_and_record(details, plan.await, Some(body.bytes), key).await
    }

    /// Accepts a new message that shares the body of one that the forwarder has on the server.
    pub async fn forward(
        &self,
        request: Forward,
        key: impl Into<RetryKey>,
    ) -> Result<Confirmation, SubmitError> {
        let details = self.details_of(&request.submission);
        self.commit_and_record(details, self.plan_forward(request).await, None, key.into()).await
    }

    async fn plan_forward(&self, request: Forward) -> Result<(Plan, Ticket), SubmitError> {
        let Forward { token, mut submission, report_allowed, entry_update } = request;
        let ticket = self.admit(&caller_of(&submission))?;
        self.check_rate_of(&submission)?;
        if !self.policy.services.forwarding {
            return Err(Refusal::ForwardingOff.into());
        }
        let forwarder = submission.head.originator.number().ok_or(Refusal::NotFound)?;
        let source = self.find(&token, Some(forwarder)).await?.ok_or(Refusal::NotFound)?;
        submission.head = source.message.forwarded_head(submission.head)?;
        // The forwarding history of an uploaded message is only the uploader's claim, so drop it.
        if source.entry.is_some_and(|entry| matches!(entry.kind, EntryKind::Uploaded(_))) {
            submission.head.history = Default::default();
        }
        submission.keep = submission.keep.map(|keep| keep.or_state(MmState::Forwarded));
        let plan = self.plan(submission, source.message.body.clone(), &ticket).await?;
        let entry_update = entry_update.or_state(MmState::Forwarded);
        Ok((
            Plan {
                basis: Some(SourceMessage::Forward { token, report_allowed, entry_update }),
                ..plan
            },
            ticket,
        ))
    }

    /// Applies the rate limit if the submission is a handset's. Providers and mail servers have
    /// limits of their own.
    fn check_rate_of(&self, submission: &Submission) -> Result<(), SubmitError> {
        if submission.origin == Origin::Handset {
            self.check_rate(&submission.head.originator)?;
        }
        Ok(())
    }

    pub(crate) fn check_rate(&self, subscriber: &Address) -> Result<(), SubmitError> {
        match &self.submit_limiter {
            Some((_, limiter)) if limiter.check_key(subscriber).is_err() => {
                Err(SubmitError::TooFast)
            }
            _ => Ok(()),
        }
    }

    /// Validates and routes a submission, and returns what must be stored for it.
    async fn plan(
        &self,
        submission: Submission,
        body: BodyRef,
        ticket: &Ticket,
    ) -> Result<Plan, SubmitError> {
        let senders = || submission.sender_aliases.iter().chain([&submission.head.originator]);
        if submission.origin != Origin::Server
            && senders().any(|sender| self.controls.blocks(sender))
        {
            return Err(Refusal::Blocked.into());
        }
        let work = Work::Recipients(submission.recipients().count());
        let submission = work.run(|| self.policy.screen(submission)).await?;
        let numbers = submission.recipients().filter_map(Address::number).cloned().collect();
        let directory = match submission.origin.is_campaign(submission.recipients().count()) {
            true => {
                let sender = Vec::from_iter(submission.head.originator.number().cloned());
                let subscribers = self.store.subscribers(sender, now()).await?;
                NumberDirectory { subscribers, ..self.directory_of_campaign(numbers) }
            }
            false => {
                self.directory(numbers, submission.head.originator.number(), Some(ticket)).await?
            }
        };
        if matches!(submission.origin, Origin::Mail { .. } | Origin::Peer { .. })
            && directory.listings.values().any(|result| *result == LookupResult::Failed)
        {
            return Err(SubmitError::LookupFailed);
        }
        Ok(work.run(|| self.policy.accept(submission, body, &directory, now())).await?)
    }

    /// If the message claims to be a free reply, checks it against the original message's offer,
    /// and returns the delivery that it replies to.
    async fn source_of_reply(&self, plan: &Plan) -> Result<Option<SourceMessage>, SubmitError> {
        let reply = &plan.message;
        let Some(id) = &reply.head.reply_to else { return Ok(None) };
        if !self.policy.services.reply_charging {
            return Err(Refusal::ReplyChargingOff.into());
        }
        let delivery = self.store.delivery_to(id, &reply.head.originator).await?;
        let unknown = || Refusal::ReplyNotFree("there is no such message".into());
        let delivery = delivery.filter(|delivery| delivery.was_offered()).ok_or_else(unknown)?;
        self.store.message(id).await?.ok_or_else(unknown)?.check_reply(reply)?;
        Ok(Some(SourceMessage::Reply(delivery.token)))
    }
}

/// The caller whose shares a submission uses.
fn caller_of(submission: &Submission) -> Caller {
    match (&submission.origin, submission.head.originator.number()) {
        (Origin::Handset, Some(number)) => Caller::Subscriber(number.clone()),
        (Origin::Peer { name, .. }, _) => Caller::Peer(name.clone()),
        (Origin::Provider(name), _) => Caller::Provider(name.clone()),
        (Origin::Operator, _) => Caller::Operator,
        // A mail's sender can be forged, so the client of its SMTP session counts.
        _ => mmsc_store::current_reader().unwrap_or(Caller::Server),
    }
}
