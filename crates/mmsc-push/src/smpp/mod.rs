//! SMPP 3.4, to an SMSC.
//!
//! [`Smpp`] makes the short messages of a push, and queues each for the session: one task, which
//! keeps a connection to one of the SMSCs and matches the answers to the submits.

mod connection;
mod receipt;
mod session;
mod settings;

use std::sync::Arc;
use std::time::Duration;

use mmsc_core::{Msisdn, Token};
use mmsc_engine::{Engine, Failure};
use mmsc_http::{Connector, TlsError, Trust};
use rusmpp::CommandStatus;
use rusmpp::pdus::SubmitSm;
pub use settings::{Mode, Numbering, Settings, SmsText, Smsc, Transfer};
use tokio::sync::{mpsc, oneshot};

use crate::{Bearer, Push, Text};

/// How long an SMSC is left alone after it has asked us to slow down.
const BREATHER: Duration = Duration::from_secs(1);

/// A short message is offered so often before its whole push goes back to the outbox.
const TRIES: usize = 4;

pub struct Smpp {
    settings: Settings,
    queue: mpsc::Sender<Submit>,
}

/// One short message on its way to the SMSC.
struct Submit {
    message: SubmitSm,
    waiter: Waiter,
}

struct Waiter {
    to: Msisdn,
    token: Token,
    /// The SMSC's status, or why it has given none.
    reply: oneshot::Sender<Result<CommandStatus, String>>,
}

impl Smpp {
    /// Gives the bearer and its session, which unbinds and ends when the bearer is dropped.
    pub fn new(
        settings: Settings,
        trust: &Trust,
        engine: Arc<Engine>,
    ) -> Result<(Self, impl Future<Output = ()> + use<>), TlsError> {
        let (queue, submits) = mpsc::channel(settings.window);
        let session = session::run(settings.clone(), connector(&settings, trust)?, submits, engine);
        Ok((Self { settings, queue }, session))
    }

    async fn submit(&self, message: SubmitSm, to: &Msisdn, token: &Token) -> Result<(), Failure> {
        let mut tries = 0;
        loop {
            let (reply, answer) = oneshot::channel();
            let waiter = Waiter { to: to.clone(), token: token.clone(), reply };
            // If the session has ended, the reply is dropped, and that is reported below.
            let _ = self.queue.send(Submit { message: message.clone(), waiter }).await;
            let answer = answer.await.unwrap_or_else(|_| Err("the SMPP session has ended".into()));
            tries += 1;
            match answer.map_err(Failure::Unavailable)? {
                CommandStatus::EsmeRok => return Ok(()),
                CommandStatus::EsmeRthrottled | CommandStatus::EsmeRmsgqful if tries < TRIES => {
                    tokio::time::sleep(BREATHER).await;
                }
                // Even "invalid destination" is worth a retry: some SMSCs say it of a phone that is off.
                status => {
                    return Err(Failure::Deferred(format!(
                        "the SMSC answers {}",
                        describe(status)
                    )));
                }
            }
        }
    }
}

impl Bearer for Smpp {
    /// At a low rate, a full window of pushes would wait longer than a send may take.
    fn window(&self) -> usize {
        self.settings
            .rate
            .map_or(usize::MAX, |rate| 2 * rate.get() as usize)
            .min(self.settings.window)
    }

    async fn push(&self, push: Push<'_>) -> Result<(), Failure> {
        for message in self.settings.messages(push)? {
            self.submit(message, push.to, push.token).await?;
        }
        Ok(())
    }

    async fn text(&self, text: Text<'_>) -> Option<Result<(), Failure>> {
        let send = async {
            for message in self.settings.texts(text)? {
                self.submit(message, text.to, text.token).await?;
            }
            Ok(())
        };
        Some(send.await)
    }
}

/// Binds to `smsc` and unbinds again.
pub async fn check(settings: &Settings, smsc: &Smsc, trust: &Trust) -> Result<(), Failure> {
    let tls =
        connector(settings, trust).map_err(|error| Failure::Unavailable(error.to_string()))?;
    let connection = connection::Connection::bind(smsc, settings, tls.as_ref()).await;
    match connection {
        Ok(connection) => connection.unbind().await,
        // The SMSC knows the account, and allows it one bind, which the server has.
        Err(cause) if cause.ends_with(&describe(CommandStatus::EsmeRalybnd)) => {}
        Err(cause) => return Err(Failure::Unavailable(cause)),
    }
    Ok(())
}

fn connector(settings: &Settings, trust: &Trust) -> Result<Option<Connector>, TlsError> {
    settings.smscs.iter().any(|smsc| smsc.tls).then(|| trust.connector()).transpose()
}

fn describe(status: CommandStatus) -> String {
    let meaning = match u32::from(status) {
        0x05 => ": already bound",
        0x08 => ": a system error of its own",
        0x0A | 0x48 | 0x49 => ": push.smpp.source, or its TON or NPI, is not accepted",
        0x0B => ": it does not know the number",
        0x0D => ": the bind is refused; look at the account and push.smpp.mode",
        0x0E => ": the password in push.url is wrong",
        0x0F => ": the system ID in push.url is wrong",
        0x14 => ": its queue is full",
        0x50 | 0x51 => ": push.smpp.destination_ton or _npi is not accepted",
        0x53 => ": push.smpp.system_type is wrong",
        0x58 => ": too fast; set push.smpp.rate",
        0x62 => ": push.smpp.validity is not accepted",
        _ => "",
    };
    format!("0x{:02X}{meaning}", u32::from(status))
}
