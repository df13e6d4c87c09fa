//! What goes to other systems, and what they say about it.

use std::sync::Arc;

use mmsc_core::{
    Address, Delivery, Destination, Event, Job, LinkData, Message, MessageId, Priority, ReadReport,
    Report, State, Submission, Task, Token,
};
use mmsc_pdu::EncodedContent;

use crate::link::give_up;
use crate::{Body, Engine, Loaded, Payload, StoreError, now};

/// A job with everything that another system needs. A report has its message while that is kept.
#[derive(Debug, Clone)]
pub enum RelayPayload {
    Message(Arc<Message>, EncodedContent),
    Report(Report, Option<Arc<Message>>),
    ReadReport(ReadReport, Option<Arc<Message>>),
    Answer(LinkData),
}

impl Payload for RelayPayload {
    async fn load(engine: &Engine, job: &Job) -> Result<Loaded<Self>, StoreError> {
        let message = || engine.store.message(&job.message_id);
        Ok(match job.task.clone() {
            Task::Send => {
                // It may have been cancelled since its job was leased.
                let is_wanted = |d: &Delivery| matches!(d.state(), State::Sending | State::Sent);
                let delivery = engine.store.delivery(&job.token).await?.filter(is_wanted);
                let Some((message, delivery)) = message().await?.zip(delivery) else {
                    return Ok(give_up("it no longer waits"));
                };
                let message = delivery.view(&message);
                let body = engine.store.held_body(message.body.id).await?.map(EncodedContent::new);
                body.map_or(give_up("it has expired"), |body| Ok(Self::Message(message, body)))
            }
            Task::Report(report) => Ok(Self::Report(report, message().await?)),
            Task::ReadReport(report) => Ok(Self::ReadReport(report, message().await?)),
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
    pub async fn message(&self, id: &MessageId) -> Result<Option<Arc<Message>>, StoreError> {
        self.store.message(id).await
    }

    pub async fn delivery(
        &self,
        id: &MessageId,
        recipient: &Address,
    ) -> Result<Option<Delivery>, StoreError> {
        self.store.delivery_to(id, recipient).await
    }

    /// Takes those off the envelope who have this message from another system already, which may
    /// repeat it for some of them in a new request. Gives `false` if it is nothing but a repeat.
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
            // An ID alone may be another's, or used again.
            let is_same = earlier.is_some_and(|earlier| {
                (&earlier.head.originator, earlier.head.date, earlier.body.size)
                    == (&head.originator, head.date, body.size())
            });
            envelope.extend((!is_same).then_some(recipient));
        }
        Ok(had_none || !envelope.is_empty())
    }

    /// Takes what another system says about a delivery, and returns once that is on disk.
    pub async fn apply_remote_event(
        &self,
        delivery: &Delivery,
        event: Event,
    ) -> Result<(), StoreError> {
        self.store.apply(delivery.token.clone(), None, event, now()).await.map(drop)
    }

    /// Queues an answer to a request, which may have left no delivery behind.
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
        };
        self.store.enqueue(job, now).await
    }
}
