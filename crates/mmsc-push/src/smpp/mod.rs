//! The `smpp` bearer: SMPP 3.4, to an SMSC.
//!
//! [`Smpp`] makes the short messages of a push, and queues each for the session. The session keeps
//! a connection to one of the SMSCs, and matches the answers to the submits.

mod connection;
mod error;
mod failover;
mod keys;
mod receipt;
mod receipt_queue;
mod session;
mod settings;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use connection::Connection;
use error::{SessionError, describe};
use failover::{Failover, cannot_bind};
use mmsc_config::{Opener, Source};
use mmsc_core::{Msisdn, Token};
use mmsc_engine::scheduler::Rate;
use mmsc_engine::{Failure, LinkContext, LinkLimits};
use mmsc_http::Connector;
use receipt_queue::ReceiptQueue;
use rusmpp::CommandStatus;
use rusmpp::pdus::SubmitSm;
use session::{Submit, THROTTLE_PAUSE, Waiter};
use settings::Settings;
use tokio::sync::{Mutex, mpsc, oneshot};

use crate::registry::BearerKind;
use crate::{Bearer, Push, Text};

pub(crate) const KIND: BearerKind = BearerKind { name: "smpp", carries_text: true, read_keys };

/// A throttled short message is offered this many times before its push goes back to the outbox.
const MAX_THROTTLED_ATTEMPTS: usize = 4;

/// The bearer that submits short messages to an SMSC.
struct Smpp {
    settings: Settings,
    tls: Option<Connector>,
    queue: mpsc::Sender<Submit>,
    /// The other end of `queue`. It is kept here, so that a link which is restarted finds it again.
    submits: Mutex<mpsc::Receiver<Submit>>,
}

fn read_keys(source: &mut Source) -> Option<Opener<dyn Bearer>> {
    let settings = keys::read(source)?;
    Some(Box::new(move |trust| {
        let tls =
            settings.smscs.iter().any(|smsc| smsc.tls).then(|| trust.connector()).transpose()?;
        let (queue, submits) = mpsc::channel(settings.window);
        Ok(Arc::new(Smpp { settings: settings.clone(), tls, queue, submits: submits.into() }))
    }))
}

#[async_trait]
impl Bearer for Smpp {
    /// The SMSC's rate counts short messages, and a push is at least one. So the scheduler starts
    /// pushes at that rate at most, and the session spaces the short messages of longer ones.
    fn limits(&self) -> LinkLimits {
        let Settings { window, rate, .. } = self.settings;
        // At a low rate, a full window of pushes would wait longer than a send may take.
        let window = rate.map_or(window, |rate| window.min(2 * rate.get() as usize));
        let rate = rate.map(|sends| Rate { sends, period: Duration::from_secs(1) });
        LinkLimits { rate, ..LinkLimits::with_window(window) }
    }

    async fn push(&self, push: Push<'_>) -> Result<(), Failure> {
        self.submit_all(self.settings.messages(push)?, push.to, push.token).await
    }

    async fn text(&self, text: Text<'_>) -> Option<Result<(), Failure>> {
        Some(async { self.submit_all(self.settings.texts(text)?, text.to, text.token).await }.await)
    }

    async fn maintain(&self, link: LinkContext) {
        let (receipts, record_receipts) = ReceiptQueue::new(link.engine.clone());
        let submits = &mut *self.submits.lock().await;
        let (settings, tls) = (&self.settings, self.tls.as_ref());
        tokio::join!(
            Failover { settings, tls, submits, receipts, link: &link }.run(),
            record_receipts
        );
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
}

impl Smpp {
    async fn submit_all(
        &self,
        messages: Vec<SubmitSm>,
        to: &Msisdn,
        token: &Token,
    ) -> Result<(), Failure> {
        for message in messages {
            self.submit(message, to, token).await?;
        }
        Ok(())
    }

    async fn submit(&self, message: SubmitSm, to: &Msisdn, token: &Token) -> Result<(), Failure> {
        let mut attempts = 0;
        loop {
            let (reply, answer) = oneshot::channel();
            let waiter = Waiter { to: to.clone(), token: token.clone(), reply };
            // If the session has ended, the reply is dropped, and that is reported below.
            let _ = self.queue.send(Submit { message: message.clone(), waiter }).await;
            let ended = |_| Failure::Unreachable("the SMPP session has ended".into());
            attempts += 1;
            match answer.await.map_err(ended)?? {
                CommandStatus::EsmeRok => return Ok(()),
                CommandStatus::EsmeRthrottled | CommandStatus::EsmeRmsgqful
                    if attempts < MAX_THROTTLED_ATTEMPTS =>
                {
                    tokio::time::sleep(THROTTLE_PAUSE).await;
                }
                // Even "invalid destination" is transient, since some SMSCs answer that for a phone
                // that is off.
                status => {
                    return Err(Failure::Transient(format!(
                        "the SMSC answers {}",
                        describe(status)
                    )));
                }
            }
        }
    }
}
