//! Cancelling, amending and replacing a message at its originator's request.

use std::sync::Arc;

use mmsc_charging::AuthorisationRequest;
use mmsc_core::{
    Address, Amendment, BodyHold, Caller, CancelScope, CancelledBy, ChargeEvent, Confirmation,
    Event, Fingerprint, Message, MessageId, Operation, Recipient, Refusal, RetryKey, State,
    Submission,
};
use mmsc_store::SpaceUse;

use crate::intake::authorisation::with_reservation;
use crate::{Body, Engine, StoreError, SubmitError, Ticket, now};

impl Engine {
    /// Cancels a message of `originator`, and returns the number of recipients for whom the
    /// cancellation came in time.
    pub async fn cancel(
        &self,
        id: &MessageId,
        originator: &Address,
        scope: CancelScope,
    ) -> Result<usize, SubmitError> {
        self.message_of(id, originator).await?;
        Ok(self.cancel_all(id, CancelledBy::Originator(scope)).await?)
    }

    /// Cancels a message for all its recipients, and returns the number for whom that came in time.
    /// A large message may still be being cancelled then, but none of them can get it any more.
    pub(crate) async fn cancel_all(
        &self,
        id: &MessageId,
        by: CancelledBy,
    ) -> Result<usize, StoreError> {
        if let Some(in_time) = self.store.apply_at_once(id, by.event(), now()).await? {
            return Ok(in_time);
        }
        let operation = Operation::Cancel { message_id: id.clone(), by };
        self.begin_operation(&operation).await?;
        let in_time = self.store.count_waiting(id).await?;
        // The cancellation has taken effect, so a step that fails now is no concern of the caller.
        let _ = self.work_briefly_on(&operation).await;
        Ok(in_time)
    }

    /// Changes a message in place for the recipients who have not fetched it, and returns their
    /// number. The message keeps its ID.
    pub async fn amend(
        &self,
        message: Arc<Message>,
        amendment: Amendment,
        body: Option<Body>,
    ) -> Result<usize, SubmitError> {
        if self.controls.blocks(&message.head.originator) {
            return Err(Refusal::Blocked.into());
        }
        if amendment.deliver_at.is_some_and(|time| time >= message.expires_at) {
            return Err(Refusal::ExpiresBeforeDelivery(message.expires_at).into());
        }
        self.run_to_end(async move |engine| engine.amend_all(message, amendment, body).await).await
    }

    async fn amend_all(
        &self,
        message: Arc<Message>,
        amendment: Amendment,
        body: Option<Body>,
    ) -> Result<usize, SubmitError> {
        self.expand_all(&message.id).await?;
        let Some(body) = body else { return Ok(self.apply_amendment(message, amendment).await?) };
        let caller = message.via.partner().cloned().map_or(Caller::Server, Caller::Provider);
        let ticket = self.admit(&caller)?;
        let _space = self.claim_space(body.size(), 0, SpaceUse::Intake)?;
        let Some(authoriser) = self.authoriser.clone() else {
            return self.amend_content(message, amendment, body, ticket).await;
        };
        let recipients = self.recipients(&message.id).await?;
        let request = AuthorisationRequest {
            event: ChargeEvent::Replacement,
            message: Arc::new(Message { body: body.reference(now()), ..Message::clone(&message) }),
            to: recipients.into_iter().map(|recipient| recipient.address).collect(),
            fingerprint: Fingerprint::of(message.id.as_str(), &body.bytes),
            at: now(),
        };
        let engine = self.clone();
        let amend =
            async move |ticket| engine.amend_content(message, amendment, body, ticket).await;
        with_reservation(authoriser, request, ticket, amend, |&in_time| in_time > 0).await
    }

    /// Stores the new body under a hold, and then has the deliveries change over to it.
    async fn amend_content(
        &self,
        message: Arc<Message>,
        amendment: Amendment,
        body: Body,
        ticket: Ticket,
    ) -> Result<usize, SubmitError> {
        let reference = body.reference(now());
        let hold = BodyHold::new(reference.id, &message.id, now());
        let written = self.store.prepare_body(hold.body, body.bytes).await?;
        ticket.with_commit_permit(self.store.hold_body(hold.clone(), written, now())).await?;
        drop(ticket);
        let amendment = Amendment { body: Some(reference), ..amendment };
        let in_time = self.apply_amendment(message, amendment).await?;
        self.store.release_body(hold.body, hold.release.id(), now()).await?;
        Ok(in_time)
    }

    async fn apply_amendment(
        &self,
        message: Arc<Message>,
        amendment: Amendment,
    ) -> Result<usize, StoreError> {
        let event = Event::Amended(message.clone(), Box::new(amendment));
        self.store.apply_to_all(&message.id, event, now()).await
    }

    /// Sends `replacement` as a new message to the recipients of the message `id`. Those who have
    /// not fetched the old message get only the new one. The handsets of the others are asked to
    /// replace the old message with it.
    pub async fn replace(
        &self,
        id: &MessageId,
        mut replacement: Submission,
        body: Body,
        key: impl Into<RetryKey>,
    ) -> Result<Confirmation, SubmitError> {
        let head = &mut replacement.head;
        let old = &self.message_of(id, &head.originator).await?.head;
        (head.to, head.cc, head.bcc) = (old.to.clone(), old.cc.clone(), old.bcc.clone());
        head.replaces = Some(id.clone());
        replacement.envelope = Some(self.recipients(id).await?);
        // Submit before cancelling: a crash between the two then loses nothing, and a retry does
        // the rest.
        let (id, key) = (id.clone(), key.into());
        self.run_to_end(async move |engine| {
            let confirmation = engine.submit(replacement, body, key).await?;
            engine.cancel_all(&id, CancelledBy::Originator(CancelScope::Waiting)).await?;
            Ok(confirmation)
        })
        .await
    }

    /// Returns the recipients of a message, except those for whom it was cancelled.
    async fn recipients(&self, id: &MessageId) -> Result<Vec<Recipient>, StoreError> {
        self.expand_all(id).await?;
        let (mut recipients, mut after) = (Vec::new(), String::new());
        loop {
            let page = self.deliveries(id, &after, 1000).await?;
            let Some(last) = page.last() else { return Ok(recipients) };
            after = last.recipient.to_string();
            let current = page.iter().filter(|delivery| delivery.state() != State::Cancelled);
            recipients.extend(current.map(|delivery| Recipient {
                original: delivery.original_recipient().map(Into::into),
                ..delivery.recipient.clone().into()
            }));
        }
    }

    /// Returns the message `id` if `originator` sent it, and refuses with `NotFound` otherwise.
    async fn message_of(
        &self,
        id: &MessageId,
        originator: &Address,
    ) -> Result<Arc<Message>, SubmitError> {
        let message = self.store.message(id).await?;
        Ok(message
            .filter(|message| message.head.originator == *originator)
            .ok_or(Refusal::NotFound)?)
    }
}
