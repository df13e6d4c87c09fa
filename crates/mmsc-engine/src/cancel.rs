//! Taking a message back, or putting another in its place.

use std::sync::Arc;

use mmsc_core::{
    Address, Amendment, Chargeable, Confirmation, Event, Fingerprint, Message, MessageId, Reach,
    Recipient, Refusal, State, Submission,
};

use crate::{Body, Engine, StoreError, SubmitError, now};

impl Engine {
    /// Takes back a message of `originator`, and says from how many recipients that was in time.
    pub async fn cancel(
        &self,
        id: &MessageId,
        originator: &Address,
        reach: Reach,
    ) -> Result<usize, SubmitError> {
        self.message_of(id, originator).await?;
        Ok(self.cancel_all(id, reach).await?)
    }

    async fn cancel_all(&self, id: &MessageId, reach: Reach) -> Result<usize, StoreError> {
        // Those that are under way come first. The second pass finds what was expanded meanwhile.
        let was_expanding = self.is_expanding(id).await?;
        let in_time = self.store.cancel(id, reach, now()).await?;
        let unsent = self.expand_all(id, Some(Event::Cancelled(reach))).await?;
        let late =
            if was_expanding { self.store.cancel(id, Reach::Waiting, now()).await? } else { 0 };
        Ok(in_time + unsent + late)
    }

    /// Changes a message in place for those who still wait for it, and says how many those are.
    pub async fn amend(
        &self,
        message: Arc<Message>,
        mut amendment: Amendment,
        body: Option<Body>,
    ) -> Result<usize, SubmitError> {
        if amendment.deliver_at.is_some_and(|time| time >= message.expires_at) {
            return Err(Refusal::ExpiresBeforeDelivery(message.expires_at).into());
        }
        amendment.body = body.as_ref().map(|body| body.reference(now()));
        self.expand_all(&message.id, None).await?;
        if let Some((authoriser, body)) = self.authoriser.as_ref().zip(body.as_ref()) {
            let recipients = self.recipients(&message.id).await?;
            let to: Vec<_> = recipients.into_iter().map(|recipient| recipient.address).collect();
            let amended = Message { body: body.reference(now()), ..Message::clone(&message) };
            let request = Fingerprint::of(message.id.as_str(), &body.bytes);
            let decision = authoriser.ask(Chargeable::Replacement, &amended, &to, request, now());
            decision.await.ok_or(SubmitError::Undecided)??;
        }
        Ok(self.store.amend(message, amendment, body.map(|body| body.bytes), now()).await?)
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
        self.store.cancel(id, Reach::Waiting, now()).await?;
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
