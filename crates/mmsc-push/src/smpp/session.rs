//! The task that keeps a connection to one of the SMSCs.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use mmsc_core::backoff;
use mmsc_engine::{Engine, Fault};
use mmsc_http::Connector;
use rusmpp::pdus::{DataSmResp, DeliverSmResp};
use rusmpp::{Command, CommandId, CommandStatus, Pdu};
use tokio::sync::mpsc::Receiver;
use tokio::time::{Instant, sleep_until, timeout_at};

use super::connection::{Connection, Frame, ReadError};
use super::receipt::{self, SmsReceipt};
use super::{BREATHER, Settings, Smsc, Submit, Waiter};

/// The first and the longest pause before the SMSCs are tried again.
const PAUSE: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(10));

/// A connection that ends sooner counts as a failure to connect.
const STEADY: Duration = Duration::from_secs(10);

/// After so many system errors in a row, the next SMSC gets its turn.
const MOST_SYSTEM_ERRORS: usize = 3;
const FAULTY: &str = "it answers nothing but system errors";

pub(super) async fn run(
    settings: Settings,
    tls: Option<Connector>,
    mut submits: Receiver<Submit>,
    engine: Arc<Engine>,
) {
    let mut failures = 0;
    loop {
        let mut causes = Vec::new();
        for smsc in &settings.smscs {
            if submits.is_closed() {
                return;
            }
            let connection = match Connection::bind(smsc, &settings, tls.as_ref()).await {
                Ok(connection) => connection,
                Err(cause) => {
                    if failures == 0 {
                        tracing::warn!("{cause}");
                    }
                    causes.push(cause);
                    continue;
                }
            };
            tracing::info!(smsc = %smsc.endpoint, "bound to the SMSC");
            let (bound_at, session) =
                (Instant::now(), Session::new(connection, smsc, &settings, &engine));
            let Err(cause) = session.serve(&mut submits).await else { return };
            tracing::warn!("{cause}");
            let is_faulty = cause.ends_with(FAULTY);
            causes.push(cause);
            // One that binds and then fails at once must not keep the next from its turn.
            if !is_faulty && bound_at.elapsed() >= STEADY.max(2 * settings.timeout) {
                failures = 0;
                break;
            }
        }
        failures += 1;
        let again_at = Instant::now() + backoff(failures, PAUSE.0, PAUSE.1);
        while let Ok(next) = timeout_at(again_at, submits.recv()).await {
            let Some(submit) = next else { return };
            let _ = submit.waiter.reply.send(Err(causes.join("; ")));
        }
    }
}

struct Session<'a> {
    connection: Connection,
    smsc: &'a Smsc,
    settings: &'a Settings,
    engine: &'a Engine,
    /// The unanswered requests with their deadlines. An enquire_link has no waiter.
    outstanding: BTreeMap<u32, (Instant, Option<Waiter>)>,
    next_submit: Instant,
    next_enquiry: Instant,
    system_errors: usize,
}

impl<'a> Session<'a> {
    fn new(
        connection: Connection,
        smsc: &'a Smsc,
        settings: &'a Settings,
        engine: &'a Engine,
    ) -> Self {
        let (outstanding, now) = (BTreeMap::new(), Instant::now());
        Self {
            connection,
            smsc,
            settings,
            engine,
            outstanding,
            system_errors: 0,
            next_submit: now,
            next_enquiry: now + settings.enquire_link,
        }
    }

    /// `Ok` means that the bearer is gone. What is unanswered at a failure is sent again later.
    async fn serve(mut self, submits: &mut Receiver<Submit>) -> Result<(), String> {
        let Err(cause) = self.exchange(submits).await else {
            self.connection.unbind().await;
            return Ok(());
        };
        let cause = format!("lost the SMSC at {}: {cause}", self.smsc.endpoint);
        for waiter in self.outstanding.into_values().filter_map(|(_, waiter)| waiter) {
            let _ = waiter.reply.send(Err(cause.clone()));
        }
        Err(cause)
    }

    async fn exchange(&mut self, submits: &mut Receiver<Submit>) -> Result<(), String> {
        loop {
            let overdue_at = self.outstanding.values().map(|&(deadline, _)| deadline).min();
            let (has_room, now) = (self.outstanding.len() < self.settings.window, Instant::now());
            tokio::select! {
                frame = self.connection.read() => match frame {
                    Ok(frame) if frame.is_response() => self.on_response(frame).await?,
                    Ok(frame) => self.on_request(frame).await?,
                    Err(ReadError::Closed(cause)) => return Err(cause),
                    Err(ReadError::Nonsense) => {
                        self.note_nonsense("its length is impossible");
                        return Err("it is out of step".into());
                    }
                },
                submit = submits.recv(), if has_room && self.next_submit <= now => match submit {
                    Some(submit) => self.submit(submit).await?,
                    None => return Ok(()),
                },
                () = sleep_until(self.next_submit), if self.next_submit > now => {}
                () = sleep_until(self.next_enquiry) => {
                    self.next_enquiry = Instant::now() + self.settings.enquire_link;
                    self.request(Pdu::EnquireLink, None).await?;
                }
                () = sleep_until(overdue_at.unwrap_or(now)), if overdue_at.is_some() => return Err("no answer in time".into()),
            }
        }
    }

    async fn submit(&mut self, Submit { message, waiter }: Submit) -> Result<(), String> {
        if waiter.reply.is_closed() {
            return Ok(());
        }
        if let Some(rate) = self.settings.rate {
            // Timers fire up to a millisecond late, which must not add up.
            let late = Instant::now() - Duration::from_millis(2);
            self.next_submit = self.next_submit.max(late) + Duration::from_secs(1) / rate.get();
        }
        self.request(message.into(), Some(waiter)).await
    }

    async fn request(&mut self, pdu: Pdu, waiter: Option<Waiter>) -> Result<(), String> {
        let sequence = self.connection.request(pdu).await?;
        self.outstanding.insert(sequence, (Instant::now() + self.settings.timeout, waiter));
        Ok(())
    }

    async fn on_response(&mut self, frame: Frame) -> Result<(), String> {
        let answers = |waiter: &Option<Waiter>| match frame.id {
            CommandId::SubmitSmResp => waiter.is_some(),
            CommandId::EnquireLinkResp => waiter.is_none(),
            id => id == CommandId::GenericNack && frame.status != CommandStatus::EsmeRok,
        };
        if !self.outstanding.get(&frame.sequence).is_some_and(|(_, waiter)| answers(waiter)) {
            self.note_nonsense(format_args!("0x{:08X} answers no request", u32::from(frame.id)));
            return Ok(());
        }
        if frame.status == CommandStatus::EsmeRinvbndsts {
            return Err("it says that we are not bound".into());
        }
        let Some((_, Some(Waiter { to, token, reply }))) = self.outstanding.remove(&frame.sequence)
        else {
            return Ok(());
        };
        match frame.status {
            CommandStatus::EsmeRthrottled => self.next_submit = Instant::now() + BREATHER,
            CommandStatus::EsmeRok if self.settings.receipts => {
                self.engine
                    .expect_receipt(receipt::key(to.as_str(), frame.first_text()), token)
                    .await;
            }
            _ => {}
        }
        let _ = reply.send(Ok(frame.status));
        self.system_errors =
            if frame.status == CommandStatus::EsmeRsyserr { self.system_errors + 1 } else { 0 };
        if self.system_errors >= MOST_SYSTEM_ERRORS && self.settings.smscs.len() > 1 {
            Err(FAULTY.into())
        } else {
            Ok(())
        }
    }

    async fn on_request(&mut self, frame: Frame) -> Result<(), String> {
        let (id, sequence) = (frame.id, frame.sequence);
        let (status, response) = match id {
            CommandId::EnquireLink => (CommandStatus::EsmeRok, Pdu::EnquireLinkResp),
            CommandId::Unbind => (CommandStatus::EsmeRok, Pdu::UnbindResp),
            CommandId::DeliverSm => (self.take(frame).await, DeliverSmResp::default().into()),
            CommandId::DataSm => (self.take(frame).await, DataSmResp::default().into()),
            // These two have no response.
            CommandId::AlertNotification | CommandId::Outbind => return Ok(()),
            _ => {
                self.note_nonsense(format_args!(
                    "0x{:08X} is no request of an SMSC",
                    u32::from(id)
                ));
                (CommandStatus::EsmeRinvcmdid, Pdu::GenericNack)
            }
        };
        self.connection.write(Command::new(status, sequence, response)).await?;
        if id == CommandId::Unbind { Err("it has unbound".into()) } else { Ok(()) }
    }

    /// Takes a receipt. Anything else is acknowledged and dropped, or it would come again.
    async fn take(&mut self, frame: Frame) -> CommandStatus {
        let Some(pdu) = frame.decode() else {
            self.note_nonsense("a delivery does not decode");
            return CommandStatus::EsmeRok;
        };
        let Some(receipt) = SmsReceipt::read(&pdu) else { return CommandStatus::EsmeRok };
        for key in receipt.keys {
            match self.engine.take_receipt(&key, &receipt.state).await {
                Ok(true) => break,
                Ok(false) => {}
                Err(_) => return CommandStatus::EsmeRxTAppn,
            }
        }
        CommandStatus::EsmeRok
    }

    fn note_nonsense(&self, detail: impl std::fmt::Display) {
        self.engine.faults().note(Fault::SmppPdu, &self.smsc.endpoint, detail);
    }
}
