//! The payloads that go to other systems (mail servers, peers and providers), and the operations
//! that handle those systems' requests and reports.

use std::sync::Arc;

use mmsc_core::{
    Address, Delivery, Destination, Event, Fingerprint, Job, LinkData, Message, MessageId,
    Priority, ReadReport, Report, ShownMessage, State, Submission, Task, Token,
};
use mmsc_pdu::EncodedContent;

use crate::link::give_up;
use crate::{Body, Engine, Loaded, Payload, StoreError, now};

/// The data of one job for a mail server, a peer or a provider, loaded from the store. A report
/// comes with the message that it is about, unless that message's record has been deleted.
#[derive(Debug, Clone)]
pub enum RelayPayload {
    Message(ShownMessage, EncodedContent),
    Report(Report, Option<ShownMessage>),
    ReadReport(ReadReport, Option<ShownMessage>),
    /// The answer to a peer's request, in the form of that peer's protocol.
    Answer(LinkData),
}

impl Payload for RelayPayload {
    async fn load(engine: &Engine, job: &Job) -> Result<Loaded<Self>, StoreError> {
        let message = || engine.store.message(&job.message_id);
        Ok(match job.task.clone() {
            Task::Send => {
                // The delivery may have been cancelled since its job was leased.
                let is_wanted = |d: &Delivery| matches!(d.state(), State::Sending | State::Sent);
                let delivery = engine.store.delivery(&job.token).await?.filter(is_wanted);
                let Some((message, delivery)) = message().await?.zip(delivery) else {
                    return Ok(give_up("it no longer waits"));
                };
                let message = ShownMessage::of(delivery.view(&message));
                // A body that is gone may have just been replaced, so the job is tried again.
                let body = engine.store.held_body(message.body.id).await?;
                let body = body.ok_or(StoreError::DamagedBody(message.body.id))?;
                Ok(Self::Message(message, EncodedContent::new(body)))
            }
            Task::Report(report) => {
                Ok(Self::Report(report, message().await?.map(ShownMessage::of)))
            }
            Task::ReadReport(report) => {
                Ok(Self::ReadReport(report, message().await?.map(ShownMessage::of)))
            }
            Task::Answer(data) => Ok(Self::Answer(data)),
            Task::Notify(_)
            | Task::SendPickupText(_)
            | Task::Recall
            | Task::Route
            | Task::Bounce(_)
            | Task::Expand(_)
            | Task::ReleaseBody(_) => give_up("it is for another link"),
        })
    }
}

impl Engine {
    /// Returns the stored record of a message, without its content.
    pub async fn message(&self, id: &MessageId) -> Result<Option<Arc<Message>>, StoreError> {
        self.store.message(id).await
    }

    /// Returns the delivery of the message `id` to `recipient`.
    pub async fn delivery(
        &self,
        id: &MessageId,
        recipient: &Address,
    ) -> Result<Option<Delivery>, StoreError> {
        let as_if_cancelled = self.as_if_cancelled(id);
        let mut delivery = self.store.delivery_to(id, recipient).await?;
        delivery.iter_mut().for_each(as_if_cancelled);
        Ok(delivery)
    }

    /// Whether a request with this fingerprint has been confirmed, and can still be retried.
    pub async fn has_confirmed(&self, fingerprint: &Fingerprint) -> Result<bool, StoreError> {
        Ok(self.first_confirmation(self.policy.retry_check((*fingerprint).into())).await?.is_some())
    }

    /// Removes from the envelope the recipients who already have this message, since another system
    /// may repeat a message for some of them in a new request. Returns `false` if every recipient
    /// was a duplicate.
    pub async fn remove_duplicate_recipients(
        &self,
        submission: &mut Submission,
        body: &Body,
    ) -> Result<bool, StoreError> {
        let Submission { head, envelope: Some(envelope), .. } = submission else { return Ok(true) };
        let id = MessageId::from(head.foreign_id.as_deref().unwrap_or_default());
        let had_none = envelope.is_empty();
        for recipient in std::mem::take(envelope) {
            let earlier = match self.store.delivery_known_as(&id, &recipient.address).await? {
                Some(delivery) => self.store.message(&delivery.message_id).await?,
                None => None,
            };
            // The ID alone proves nothing: another sender may use the same one, or it may be
            // reused.
            let is_same = earlier.is_some_and(|earlier| {
                now().since(earlier.received_at) < self.policy.retry_window
                    && earlier.head.subject == head.subject
                    && (&earlier.head.originator, earlier.head.date, earlier.body.size)
                        == (&head.originator, head.date, body.size())
            });
            envelope.extend((!is_same).then_some(recipient));
        }
        Ok(had_none || !envelope.is_empty())
    }

    /// Applies another system's acknowledgement or report to a delivery, and returns once the
    /// change is on disk.
    pub async fn apply_remote_event(
        &self,
        delivery: &Delivery,
        event: Event,
    ) -> Result<(), StoreError> {
        self.store.apply(delivery.token.clone(), None, event, now()).await.map(drop)
    }

    /// Queues the answer to another system's request. The job belongs to no delivery, since the
    /// request may not have created one.
    pub async fn respond(&self, to: Destination, task: Task) -> Result<(), StoreError> {
        let now = now();
        let job = Job {
            token: Token::generate(now),
            message_id: MessageId::generate(now, &self.policy.domain),
            destination: to,
            priority: Priority::High,
            is_bulk: false,
            expires_at: now + self.policy.delivery.report_lifetime,
            task,
            sends: 0,
            earlier_notifications: 0,
        };
        self.store.enqueue(job, now).await
    }
}
