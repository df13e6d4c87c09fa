//! The operations that a provider can request, independent of the protocol.

use std::sync::Arc;

use axum::http::StatusCode;
use governor::DefaultDirectRateLimiter;
use mmsc_core::{
    Caller, CancelScope, Confirmation, Fingerprint, LinkId, Message, MessageClass, MessageHeaders,
    MessageId, Refusal, RequestedTime, RetryKey, Timestamp,
};
use mmsc_engine::{Body, Engine, SubmitError, Work, now};
use mmsc_pdu::Content;

use crate::fault::{Code, Fault};
use crate::field::Field;
use crate::form::Form;
use crate::memory::RequestMemory;
use crate::settings::Provider;
use crate::submission::SubmissionBuilder;

/// Performs operations on behalf of one authenticated provider.
pub(crate) struct Service<'a> {
    pub(crate) engine: &'a Engine,
    pub(crate) provider: &'a Provider,
    pub(crate) limiter: Option<&'a DefaultDirectRateLimiter>,
    pub(crate) message_size: usize,
}

impl Service<'_> {
    pub(crate) fn caller(&self) -> Caller {
        Caller::Provider(self.provider.name.clone())
    }

    pub(crate) fn check_rate(&self) -> Result<(), Fault> {
        let too_fast = || {
            Code::Unavailable
                .because("too many requests in one minute")
                .with_status(StatusCode::TOO_MANY_REQUESTS)
        };
        self.limiter.map_or(Ok(()), |limiter| limiter.check().map_err(|_| too_fast()))
    }

    /// The fingerprint by which the engine detects retries. A request that repeats a `key` is a
    /// retry. A request without a key gets a random fingerprint, so it never is one.
    pub(crate) fn fingerprint(&self, key: Option<&[u8]>) -> Fingerprint {
        key.map_or_else(
            || Fingerprint(rand::random()),
            |key| Fingerprint::of(&format!("provider {}", self.provider.name), key),
        )
    }

    pub(crate) async fn submit(
        &self,
        mut form: Form,
        key: RetryKey,
        digest: Option<String>,
        memory: &mut RequestMemory,
    ) -> Result<Confirmation, Fault> {
        let head = MessageHeaders {
            class: MessageClass::Informational,
            ..MessageHeaders::new(self.builder().sender(&form)?, now())
        };
        let mut submission = self.builder().submission(&form, head, now())?;
        let addressees = std::mem::take(&mut form.addressees);
        // A list's name may stand for any number of recipients.
        let most =
            addressees.len() + self.provider.lists.values().map(|list| list.len()).sum::<usize>();
        Work::Recipients(most)
            .run(|| self.builder().add_recipients(addressees, &mut submission))
            .await?;
        memory.count_recipients(submission.recipients().count())?;
        submission.head.sponsor.iter_mut().for_each(|sponsor| sponsor.digest.clone_from(&digest));
        if let Some(id) = form.text(Field::LINKED_ID) {
            self.check_linked_id(&id.as_str().into()).await?;
        }
        Ok(self.engine.submit(submission, self.body(form.content).await?, key).await?)
    }

    /// Cancels a message, and returns the number of recipients for whom that was in time.
    pub(crate) async fn cancel(&self, id: &str, scope: CancelScope) -> Result<usize, Fault> {
        let message = self.own_message(id).await?;
        match self.engine.cancel(&message.id, &message.head.originator, scope).await? {
            0 if scope == CancelScope::Waiting => Err(too_late()),
            in_time => Ok(in_time),
        }
    }

    /// Changes a message for the recipients who have not fetched it.
    pub(crate) async fn amend(&self, id: &str, form: Form) -> Result<(), Fault> {
        let (message, amendment) = (self.own_message(id).await?, form.amendment(now())?);
        let body = match form.content {
            Some(content) => Some(self.body(Some(content)).await?),
            None => None,
        };
        if self.engine.amend(message, amendment, body).await? == 0 {
            Err(too_late())
        } else {
            Ok(())
        }
    }

    /// Sends a new message, which handsets store in place of the old one.
    pub(crate) async fn replace(
        &self,
        id: &str,
        form: Form,
        key: RetryKey,
    ) -> Result<Confirmation, Fault> {
        let old = self.own_message(id).await?;
        let mut submission = self.builder().submission(
            &form,
            MessageHeaders { date: now(), offer: None, ..old.head.clone() },
            now(),
        )?;
        let content =
            form.content.ok_or_else(|| Code::Invalid.in_field(Field::MEDIA, "it is missing"))?;
        let if_future =
            |time: Timestamp| Some(time).filter(|&time| time > now()).map(RequestedTime::At);
        submission.delivery_time = submission.delivery_time.or(if_future(old.deliver_at));
        submission.expiry = submission.expiry.or(if_future(old.expires_at));
        match self.engine.replace(&old.id, submission, self.body(Some(content)).await?, key).await {
            Err(SubmitError::Refused(Refusal::NoRecipients)) => Err(too_late()),
            other => Ok(other?),
        }
    }

    /// Loads a message of this provider. Another provider's message is reported as not found.
    pub(crate) async fn own_message(&self, id: &str) -> Result<Arc<Message>, Fault> {
        let is_own = |message: &Arc<Message>| {
            message
                .head
                .sponsor
                .as_ref()
                .is_some_and(|sponsor| sponsor.provider == self.provider.name)
        };
        let message =
            self.engine.message(&mmsc_core::text::one_line(id, 300).as_str().into()).await?;
        message
            .filter(is_own)
            .ok_or_else(|| Code::MessageNotFound.because("there is no such message"))
    }

    async fn body(&self, content: Option<Content>) -> Result<Body, Fault> {
        let leaves = content.iter().flat_map(Content::leaves);
        let size = leaves.filter_map(|part| Some(part.data()?.len())).sum();
        Work::Content(size).run(|| self.builder().body(content)).await
    }

    fn builder(&self) -> SubmissionBuilder<'_> {
        let Self { engine, provider, message_size, .. } = *self;
        SubmissionBuilder { engine, provider, message_size }
    }

    /// Checks that the message named by a linked ID was routed to this provider.
    async fn check_linked_id(&self, id: &MessageId) -> Result<(), Fault> {
        let link = Some(LinkId::Provider(self.provider.name.clone()));
        let is_own = self
            .engine
            .deliveries(id, "", 1000)
            .await?
            .iter()
            .any(|delivery| delivery.link() == link);
        if is_own {
            Ok(())
        } else {
            Err(Code::LinkedIdNotFound
                .in_field(Field::LINKED_ID, "no such message was delivered to you"))
        }
    }
}

fn too_late() -> Fault {
    Code::NotPossible.because("no recipient still waits for this message")
}
