//! The `smpp` bearer: SMPP 3.4, to an SMSC.
//!
//! [`Smpp`] makes the short messages of a push, and queues each for the session. The session keeps
//! a connection to one of the SMSCs, and matches the answers to the submits.

mod connection;
mod deliver;
mod error;
mod failover;
mod keys;
mod pacer;
mod receipt;
mod receipt_queue;
mod session;
mod settings;
mod status;
mod submit;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use async_trait::async_trait;
use connection::Connection;
use error::SessionError;
use failover::{Failover, cannot_bind};
use mmsc_config::{Opener, Source};
use mmsc_core::{Fingerprint, Sent, StoredPush};
use mmsc_engine::scheduler::Rate;
use mmsc_engine::{Failure, LinkContext, LinkLimits, now};
use mmsc_http::Connector;
use quick_cache::sync::Cache;
use receipt_queue::ReceiptQueue;
use rusmpp::CommandStatus;
use rusmpp::pdus::SubmitSm;
use settings::{MAX_VALIDITY, MessagingMode, Settings, with_validity};
use submit::{Answer, LateAnswer, Submit};
use tokio::sync::{Mutex, mpsc, oneshot};
use tokio::time::Instant;

use crate::registry::BearerKind;
use crate::{Bearer, Envelope, Push, Text, taken};

pub(crate) const KIND: BearerKind = BearerKind { name: "smpp", carries_text: true, read_keys };

/// A push goes back to the outbox if the SMSC still throttles it after this long.
const MAX_THROTTLED_TIME: Duration = Duration::from_secs(20);

/// An SMSC that has refused a validity of this length or more is not sent such a one again.
const LONG_VALIDITY: Duration = Duration::from_secs(86_400);

/// An SMSC may keep a short message a tenth longer than its validity, up to this much longer.
const MAX_VALIDITY_MARGIN: Duration = Duration::from_secs(60);

/// The most pushes whose late answers are remembered.
const MAX_LATE_ANSWERS: usize = 10_000;

/// The bearer that submits short messages to an SMSC.
struct Smpp {
    settings: Settings,
    tls: Option<Connector>,
    queue: mpsc::Sender<Submit>,
    /// The other end of `queue`. It is kept here, so that a link which is restarted finds it again.
    submits: Mutex<mpsc::Receiver<Submit>>,
    refuses_long_validity: AtomicBool,
    /// The pushes whose last short message was not answered in time, in transaction mode.
    late_answers: Cache<Fingerprint, LateAnswer>,
}

fn read_keys(source: &mut Source) -> Option<Opener<dyn Bearer>> {
    let settings = keys::read(source)?;
    Some(Box::new(move |trust| {
        let tls =
            settings.smscs.iter().any(|smsc| smsc.tls).then(|| trust.connector()).transpose()?;
        let (queue, submits) = mpsc::channel(settings.window);
        Ok(Arc::new(Smpp {
            settings: settings.clone(),
            tls,
            queue,
            submits: submits.into(),
            refuses_long_validity: false.into(),
            late_answers: Cache::new(MAX_LATE_ANSWERS),
        }))
    }))
}

#[async_trait]
impl Bearer for Smpp {
    /// The SMSC's rate counts short messages, and a push is at least one. So the scheduler starts
    /// pushes at that rate at most, and the session spaces the short messages of longer ones.
    fn limits(&self) -> LinkLimits {
        let Settings { window, rate, timeout, .. } = self.settings;
        // At a low rate, a full window of pushes would wait longer than a send may take.
        let window = rate.map_or(window, |rate| window.min(2 * rate.get() as usize));
        let rate = rate.map(|sends| Rate { sends, period: Duration::from_secs(1) });
        let usual = LinkLimits::with_window(window);
        let send_timeout = usual.send_timeout.max(MAX_THROTTLED_TIME + timeout);
        LinkLimits { rate, send_timeout, ..usual }
    }

    async fn push(&self, push: Push<'_>) -> Result<Sent, Failure> {
        self.send(push.envelope, push.pdu, self.settings.messages(push)?).await
    }

    async fn text(&self, text: Text<'_>) -> Option<Result<Sent, Failure>> {
        let send = async {
            self.send(text.envelope, text.text.as_bytes(), self.settings.texts(text)?).await
        };
        Some(send.await)
    }

    async fn maintain(&self, link: LinkContext) {
        let (receipts, record_receipts) = ReceiptQueue::new(link.engine.clone());
        let submits = &mut *self.submits.lock().await;
        let failover = Failover::new(&self.settings, self.tls.as_ref(), submits, receipts, &link);
        tokio::join!(failover.run(), record_receipts);
    }

    fn describe(&self) -> Vec<String> {
        self.settings.smscs.iter().map(|smsc| format!("smpp at {}", smsc.endpoint)).collect()
    }

    /// Binds to each SMSC and unbinds again.
    async fn check(&self) -> Vec<Result<(), Failure>> {
        let mut results = Vec::new();
        for smsc in &self.settings.smscs {
            results.push(match Connection::bind(smsc, &self.settings, self.tls.as_ref()).await {
                Ok(connection) => {
                    connection.unbind().await;
                    Ok(())
                }
                // The SMSC knows the account and allows it one bind, which the server has.
                Err(SessionError::BindRefused(CommandStatus::EsmeRalybnd)) => Ok(()),
                Err(error) => Err(Failure::Unreachable(cannot_bind(smsc, &error))),
            });
        }
        results
    }

    /// OsmoMSC sends receipts only to an account's latest bind, even after that has ended.
    fn check_disturbs_server(&self) -> bool {
        self.settings.receipts
    }
}

impl Smpp {
    /// Submits the short messages that carry `content`, one after the other.
    async fn send(
        &self,
        envelope: Envelope<'_>,
        content: &[u8],
        messages: Vec<SubmitSm>,
    ) -> Result<Sent, Failure> {
        let id = envelope.id(content);
        match self.late_answers.get(&id) {
            Some(late) if late.is_awaited() => return Err(no_answer_from_phone()),
            Some(late) if late.was_accepted() => return Ok(taken()),
            _ => {}
        }
        let (mut validity, mut keys) = (self.validity_for(envelope), Vec::new());
        let (give_up_at, count) = (Instant::now() + MAX_THROTTLED_TIME, messages.len());
        for (message, number) in messages.into_iter().zip(1..) {
            let submit = |validity| self.submit(envelope, &message, validity, give_up_at);
            let mut answer = submit(validity).await?;
            if matches!(answer, Answer::Refused(CommandStatus::EsmeRinvexpiry))
                && self.settings.validity.is_none()
            {
                self.note_refused_validity(validity.take());
                answer = submit(None).await?;
            }
            match answer {
                Answer::Accepted(key) => keys.extend(key.map(String::from)),
                // Even "invalid destination" is transient, since some SMSCs answer that for a phone
                // that is off.
                Answer::Refused(status) => {
                    let status = status::describe(status);
                    return Err(Failure::Transient(format!("the SMSC answers {status}")));
                }
                Answer::Late(late) => {
                    // Only the last short message can still complete the push on the phone.
                    if number == count {
                        self.late_answers.insert(id, late);
                    }
                    return Err(no_answer_from_phone());
                }
            }
        }
        let is_stored = self.settings.messaging_mode == MessagingMode::Default;
        let kept = validity.unwrap_or(envelope.lifetime);
        let until = now() + kept + (kept / 10).min(MAX_VALIDITY_MARGIN);
        let stored_push = is_stored.then_some(StoredPush { until, short_messages: keys });
        Ok(Sent { stored_push, ..taken() })
    }

    async fn submit(
        &self,
        Envelope { to, token, .. }: Envelope<'_>,
        message: &SubmitSm,
        validity: Option<Duration>,
        give_up_at: Instant,
    ) -> Result<Answer, Failure> {
        let (message, (reply, answer)) = (with_validity(message, validity)?, oneshot::channel());
        let submit = Submit { message, to: to.clone(), token: token.clone(), give_up_at, reply };
        // If the session has ended, the reply is dropped, and that is reported below.
        let _ = self.queue.send(submit).await;
        answer.await.map_err(|_| Failure::Unreachable("the SMPP session has ended".into()))?
    }

    /// The validity ends with the message. With `None`, the SMSC's own limit applies.
    fn validity_for(&self, envelope: Envelope) -> Option<Duration> {
        let validity = envelope.lifetime.min(self.settings.validity.unwrap_or(MAX_VALIDITY));
        let is_refused =
            validity >= LONG_VALIDITY && self.refuses_long_validity.load(Ordering::Relaxed);
        (!is_refused).then_some(validity)
    }

    fn note_refused_validity(&self, validity: Option<Duration>) {
        if validity >= Some(LONG_VALIDITY)
            && !self.refuses_long_validity.swap(true, Ordering::Relaxed)
        {
            tracing::warn!(
                "the SMSC refuses a validity as long as a message's life, so its own applies; \
                 set push.smpp.validity to the longest that it takes"
            );
        }
    }
}

fn no_answer_from_phone() -> Failure {
    Failure::Transient("the SMSC has not answered, so the phone is probably out of reach".into())
}
