//! Taking a message back, or putting another in its place.

use std::sync::Arc;

use mmsc_core::{Address, Fingerprint, Message, MessageId, Reach, Receipt, Refusal, Submission};

use crate::{Body, Engine, SubmitError, now};

impl Engine {
    /// Takes back a message of `originator`, and says from how many recipients that was in time.
    pub async fn cancel(
        &self,
        id: &MessageId,
        originator: &Address,
        reach: Reach,
    ) -> Result<usize, SubmitError> {
        self.message_of(id, originator).await?;
        Ok(self.store.cancel(id, reach, now()).await?)
    }

    /// Sends `replacement` to the recipients of the message `id`. Those who have not fetched that
    /// get the new one alone, and the handsets of the others are asked to swap the two.
    pub async fn replace(
        &self,
        id: &MessageId,
        mut replacement: Submission,
        body: Body,
        fingerprint: Fingerprint,
    ) -> Result<Receipt, SubmitError> {
        let head = &mut replacement.head;
        let old = &self.message_of(id, &head.originator).await?.head;
        (head.to, head.cc, head.bcc) = (old.to.clone(), old.cc.clone(), old.bcc.clone());
        head.replaces = Some(id.clone());
        // In this order, a crash between the two loses nothing, and a retry finishes the job.
        let receipt = self.submit(replacement, body, fingerprint).await?;
        self.store.cancel(id, Reach::Waiting, now()).await?;
        Ok(receipt)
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
