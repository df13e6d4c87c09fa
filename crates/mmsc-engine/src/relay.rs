//! What goes to other systems, and what they say about it.

use std::sync::Arc;

use mmsc_core::{
    Address, Delivery, Destination, Event, Job, Message, MessageId, Priority, ReadReport, Report,
    Task, Token,
};
use mmsc_pdu::EncodedContent;

use crate::link::{Prepare, Prepared, give_up};
use crate::{Engine, StoreError, now};

/// A job with everything that another system needs. A report has its message while that is kept.
#[derive(Debug, Clone)]
pub enum Parcel {
    Message(Arc<Message>, EncodedContent),
    Report(Report, Option<Arc<Message>>),
    ReadReport(ReadReport, Option<Arc<Message>>),
    Answer(Vec<(String, String)>),
}

impl Prepare for Parcel {
    async fn prepare(engine: &Engine, job: &Job) -> Result<Prepared<Self>, StoreError> {
        let message = || engine.store.message(&job.message_id);
        Ok(match job.task.clone() {
            Task::Send => {
                let found = message().await?.zip(engine.store.delivery(&job.token).await?);
                let Some(message) = found.map(|(message, delivery)| delivery.view(&message)) else {
                    return Ok(give_up("it has expired"));
                };
                let body = engine.body(&message).await?.map(EncodedContent::new);
                body.map_or(give_up("it has expired"), |body| Ok(Self::Message(message, body)))
            }
            Task::Report(report) => Ok(Self::Report(report, message().await?)),
            Task::ReadReport(report) => Ok(Self::ReadReport(report, message().await?)),
            Task::Answer(fields) => Ok(Self::Answer(fields)),
            Task::Notify(_)
            | Task::Invite(_)
            | Task::Recall
            | Task::Route
            | Task::Bounce(_)
            | Task::Expand(_) => give_up("it is for another link"),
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

    /// Takes what another system says about a delivery, and returns once that is on disk.
    pub async fn hear(&self, delivery: &Delivery, event: Event) -> Result<(), StoreError> {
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
