//! Runs one bound connection: it sends submits and keep-alives, and reads responses and SMS
//! receipts.
//!
//! Its loop waits for nothing but the SMSC, so that it always meets its deadlines.

use std::collections::BTreeMap;
use std::time::Duration;

use mmsc_core::{Msisdn, Token};
use mmsc_engine::{BadInput, Failure, LinkContext};
use rusmpp::pdus::{DataSmResp, DeliverSmResp, SubmitSm};
use rusmpp::{Command, CommandId, CommandStatus, Pdu};
use tokio::sync::mpsc::Receiver;
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep_until};

use super::connection::{Connection, Frame};
use super::error::SessionError;
use super::receipt::{self, SmsReceipt};
use super::receipt_queue::ReceiptQueue;
use super::settings::{Settings, Smsc};

/// How long an SMSC is sent nothing after it has asked us to slow down.
pub(super) const THROTTLE_PAUSE: Duration = Duration::from_secs(1);

/// After this many system errors in a row, the next SMSC is tried.
const MAX_SYSTEM_ERRORS: usize = 3;

/// One short message on its way to the SMSC.
pub(super) struct Submit {
    pub(super) message: SubmitSm,
    pub(super) waiter: Waiter,
}

/// The push that waits for the answer to a [`Submit`].
pub(super) struct Waiter {
    pub(super) to: Msisdn,
    pub(super) token: Token,
    /// It gets the SMSC's status, or the reason why the SMSC has given none.
    pub(super) reply: oneshot::Sender<Result<CommandStatus, Failure>>,
}

impl Waiter {
    pub(super) fn fail(self, failure: Failure) {
        // The push may have timed out, and then nobody listens.
        let _ = self.reply.send(Err(failure));
    }
}

/// The state of one bound connection, with the requests that await a response.
pub(super) struct Session<'a> {
    connection: Connection,
    smsc: &'a Smsc,
    settings: &'a Settings,
    receipts: &'a ReceiptQueue,
    link: &'a LinkContext,
    /// The unanswered requests with their deadlines. An enquire_link has no waiter.
    outstanding: BTreeMap<u32, (Instant, Option<Waiter>)>,
    next_submit: Instant,
    next_enquiry: Instant,
    system_errors: usize,
}

impl<'a> Session<'a> {
    pub(super) fn new(
        connection: Connection,
        smsc: &'a Smsc,
        settings: &'a Settings,
        receipts: &'a ReceiptQueue,
        link: &'a LinkContext,
    ) -> Self {
        let (outstanding, now) = (BTreeMap::new(), Instant::now());
        Self {
            connection,
            smsc,
            settings,
            receipts,
            link,
            outstanding,
            system_errors: 0,
            // The session before this one may have sent a short message a moment ago.
            next_submit: now
                + settings.rate.map_or(Duration::ZERO, |rate| Duration::from_secs(1) / rate.get()),
            next_enquiry: now + settings.enquire_link,
        }
    }

    /// Gives `Ok` when the link stops, and an error when the connection is lost.
    pub(super) async fn serve(
        &mut self,
        submits: &mut Receiver<Submit>,
    ) -> Result<(), SessionError> {
        let mut stopped = std::pin::pin!(self.link.stop.cancelled());
        loop {
            let overdue_at = self.outstanding.values().map(|&(deadline, _)| deadline).min();
            let (has_room, now) = (self.outstanding.len() < self.settings.window, Instant::now());
            tokio::select! {
                () = &mut stopped => return Ok(()),
                frame = self.connection.read() => match frame {
                    Ok(frame) if frame.is_response() => self.on_response(&frame)?,
                    Ok(frame) => self.on_request(frame).await?,
                    Err(error) => {
                        if matches!(error, SessionError::NotSmpp) {
                            self.note_bad_pdu("its length is impossible");
                        }
                        return Err(error);
                    }
                },
                Some(submit) = submits.recv(), if has_room && self.next_submit <= now => {
                    self.submit(submit).await?;
                }
                () = sleep_until(self.next_submit), if self.next_submit > now => {}
                () = sleep_until(self.next_enquiry) => {
                    self.next_enquiry = Instant::now() + self.settings.enquire_link;
                    self.request(Pdu::EnquireLink, None).await?;
                }
                () = sleep_until(overdue_at.unwrap_or(now)), if overdue_at.is_some() => {
                    return Err(SessionError::Timeout);
                }
            }
        }
    }

    pub(super) async fn unbind(self) {
        self.connection.unbind().await;
    }

    pub(super) fn has_unanswered_submits(&self) -> bool {
        self.outstanding.values().any(|(_, waiter)| waiter.is_some())
    }

    /// Fails the unanswered pushes, so that they are retried. One of them may have caused the loss.
    pub(super) fn fail_unanswered(self, cause: &str) {
        for waiter in self.outstanding.into_values().filter_map(|(_, waiter)| waiter) {
            waiter.fail(Failure::Unavailable(cause.into()));
        }
    }

    async fn submit(&mut self, Submit { message, waiter }: Submit) -> Result<(), SessionError> {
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

    async fn request(&mut self, pdu: Pdu, waiter: Option<Waiter>) -> Result<(), SessionError> {
        let sequence = self.connection.request(pdu).await?;
        self.outstanding.insert(sequence, (Instant::now() + self.settings.timeout, waiter));
        Ok(())
    }

    fn on_response(&mut self, frame: &Frame) -> Result<(), SessionError> {
        let answers = |waiter: &Option<Waiter>| match frame.id {
            CommandId::SubmitSmResp => waiter.is_some(),
            CommandId::EnquireLinkResp => waiter.is_none(),
            id => id == CommandId::GenericNack && frame.status != CommandStatus::EsmeRok,
        };
        if !self.outstanding.get(&frame.sequence).is_some_and(|(_, waiter)| answers(waiter)) {
            self.note_bad_pdu(format_args!("0x{:08X} answers no request", u32::from(frame.id)));
            return Ok(());
        }
        if frame.status == CommandStatus::EsmeRinvbndsts {
            return Err(SessionError::NotBound);
        }
        let Some((_, Some(Waiter { to, token, reply }))) = self.outstanding.remove(&frame.sequence)
        else {
            return Ok(());
        };
        match frame.status {
            CommandStatus::EsmeRthrottled => self.next_submit = Instant::now() + THROTTLE_PAUSE,
            CommandStatus::EsmeRok if self.settings.receipts => {
                self.receipts.expect(receipt::key(to.as_str(), frame.first_text()), token);
            }
            _ => {}
        }
        let _ = reply.send(Ok(frame.status));
        self.system_errors =
            if frame.status == CommandStatus::EsmeRsyserr { self.system_errors + 1 } else { 0 };
        if self.system_errors >= MAX_SYSTEM_ERRORS && self.settings.smscs.len() > 1 {
            Err(SessionError::SystemErrors)
        } else {
            Ok(())
        }
    }

    async fn on_request(&mut self, frame: Frame) -> Result<(), SessionError> {
        let (id, sequence) = (frame.id, frame.sequence);
        let (status, response) = match id {
            CommandId::EnquireLink => (CommandStatus::EsmeRok, Pdu::EnquireLinkResp),
            CommandId::Unbind => (CommandStatus::EsmeRok, Pdu::UnbindResp),
            CommandId::DeliverSm => (self.on_deliver(frame), DeliverSmResp::default().into()),
            CommandId::DataSm => (self.on_deliver(frame), DataSmResp::default().into()),
            // These two have no response.
            CommandId::AlertNotification | CommandId::Outbind => return Ok(()),
            _ => {
                self.note_bad_pdu(format_args!("0x{:08X} is no request of an SMSC", u32::from(id)));
                (CommandStatus::EsmeRinvcmdid, Pdu::GenericNack)
            }
        };
        self.connection.write(Command::new(status, sequence, response)).await?;
        if id == CommandId::Unbind { Err(SessionError::Unbound) } else { Ok(()) }
    }

    /// Queues an SMS receipt. Anything else is acknowledged and dropped, or the SMSC would resend
    /// it.
    fn on_deliver(&self, frame: Frame) -> CommandStatus {
        let Some(pdu) = frame.decode() else {
            self.note_bad_pdu("a delivery does not decode");
            return CommandStatus::EsmeRok;
        };
        let Some(receipt) = SmsReceipt::read(&pdu) else { return CommandStatus::EsmeRok };
        if self.receipts.record(receipt) {
            CommandStatus::EsmeRok
        } else {
            CommandStatus::EsmeRxTAppn
        }
    }

    fn note_bad_pdu(&self, detail: impl std::fmt::Display) {
        self.link.engine.get().bad_input().note(BadInput::SmppPdu, &self.smsc.endpoint, detail);
    }
}
