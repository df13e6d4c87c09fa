//! Taking a message back, or putting another in its place.

use std::sync::Arc;

use mmsc_charging::AuthorisationRequest;
use mmsc_core::{
    Address, Amendment, BodyHold, CancelScope, ChargeEvent, Confirmation, Event, Fingerprint,
    Message, MessageId, Recipient, Refusal, State, Submission,
};

use crate::intake::authorisation::under_reservation;
use crate::{Body, Engine, StoreError, SubmitError, Ticket, now};

impl Engine {
    /// Takes back a message of `originator`, and says from how many recipients that was in time.
    pub async fn cancel(
        &self,
        id: &MessageId,
        originator: &Address,
        reach: CancelScope,
    ) -> Result<usize, SubmitError> {
        self.message_of(id, originator).await?;
        Ok(self.cancel_all(id, reach).await?)
    }

    async fn cancel_all(&self, id: &MessageId, reach: CancelScope) -> Result<usize, StoreError> {
        // Those that are under way come first. The second pass finds what was expanded meanwhile.
        let was_expanding = self.is_expanding(id).await?;
        let in_time = self.store.apply_to_all(id, Event::Cancelled(reach), now()).await?;
        let unsent = self.expand_all(id, Some(Event::Cancelled(reach))).await?;
        let late = if was_expanding { self.cancel_waiting(id).await? } else { 0 };
        Ok(in_time + unsent + late)
    }

    async fn cancel_waiting(&self, id: &MessageId) -> Result<usize, StoreError> {
        self.store.apply_to_all(id, Event::Cancelled(CancelScope::Waiting), now()).await
    }

    /// Changes a message in place for those who still wait for it, and says how many those are.
    pub async fn amend(
        &self,
        message: Arc<Message>,
        amendment: Amendment,
        body: Option<Body>,
    ) -> Result<usize, SubmitError> {
        if amendment.deliver_at.is_some_and(|time| time >= message.expires_at) {
            return Err(Refusal::ExpiresBeforeDelivery(message.expires_at).into());
        }
        self.expand_all(&message.id, None).await?;
        let Some(body) = body else { return Ok(self.apply_amendment(message, amendment).await?) };
        let ticket = self.admit()?;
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
        under_reservation(authoriser, request, ticket, amend, |&in_time| in_time > 0).await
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
        ticket.in_turn(self.store.hold_body(hold.clone(), written, now())).await?;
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

    /// Sends `replacement` to the recipients of the message `id`. Those who have not fetched that
    /// get the new one alone, and the handsets of the others are asked to swap the two.
    pub async fn replace(
        &self,
        id: &MessageId,
        mut replacement: Submission,
        body: Body,
        fingerprint: Fingerprint,
    ) -> Result<Confirmation, SubmitError> {
        let head = &mut replacement.head;
        let old = &self.message_of(id, &head.originator).await?.head;
        (head.to, head.cc, head.bcc) = (old.to.clone(), old.cc.clone(), old.bcc.clone());
        head.replaces = Some(id.clone());
        replacement.envelope = Some(self.recipients(id).await?);
        // In this order, a crash between the two loses nothing, and a retry finishes the job.
        let receipt = self.submit(replacement, body, fingerprint).await?;
        self.cancel_waiting(id).await?;
        Ok(receipt)
    }

    async fn recipients(&self, id: &MessageId) -> Result<Vec<Recipient>, StoreError> {
        self.expand_all(id, None).await?;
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
