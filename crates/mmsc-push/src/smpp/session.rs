//! Runs one bound connection: it sends submits and keep-alives, and reads responses and SMS
//! receipts.
//!
//! Its loop waits for nothing but the SMSC, so that it always meets its deadlines.

use std::collections::{BTreeMap, VecDeque};

use mmsc_core::{Msisdn, SmsKey, Token, text};
use mmsc_engine::{BadInput, Failure, LinkContext};
use rusmpp::pdus::{DataSmResp, DeliverSmResp};
use rusmpp::{Command, CommandId, CommandStatus, Pdu};
use tokio::sync::mpsc::Receiver;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use super::connection::{Connection, Frame};
use super::deliver::Deliver;
use super::error::SessionError;
use super::pacer::Pacer;
use super::receipt;
use super::receipt_queue::ReceiptQueue;
use super::settings::{MessagingMode, Settings, Smsc};
use super::submit::{Answer, LateAnswer, Submit};

/// After this many system errors in a row, the next SMSC is tried.
const MAX_SYSTEM_ERRORS: usize = 3;

/// In transaction mode, a late answer is awaited until this many timeouts after its submit.
const LATE_ANSWER_TIMEOUTS: u32 = 3;

/// The state of one bound connection, with the requests that await a response.
pub(super) struct Session<'a> {
    connection: Connection,
    smsc: &'a Smsc,
    settings: &'a Settings,
    receipts: &'a ReceiptQueue,
    link: &'a LinkContext,
    pacer: Pacer,
    /// The unanswered submits by their sequence numbers, with the times at which they were sent.
    outstanding: BTreeMap<u32, (Instant, Submit)>,
    /// The submits that the SMSC has throttled. They are sent again before any others.
    throttled: VecDeque<Submit>,
    /// The submits whose timeout has passed in transaction mode. They leave the window free.
    late: BTreeMap<u32, LateSubmit>,
    /// The sequence number of the unanswered enquire_link, and when it was sent.
    enquiry: Option<(u32, Instant)>,
    next_enquiry: Instant,
    system_errors: usize,
    was_throttled: bool,
    /// The message ID in the last submit_sm_resp, which shows an SMSC that always gives the same.
    last_id: String,
}

/// A submit whose push has gone back to the outbox, and which may still reach the phone.
struct LateSubmit {
    sent_at: Instant,
    to: Msisdn,
    token: Token,
    accepted: watch::Sender<bool>,
}

impl<'a> Session<'a> {
    pub(super) fn new(
        connection: Connection,
        smsc: &'a Smsc,
        settings: &'a Settings,
        receipts: &'a ReceiptQueue,
        link: &'a LinkContext,
    ) -> Self {
        let now = Instant::now();
        Self {
            connection,
            smsc,
            settings,
            receipts,
            link,
            pacer: Pacer::new(settings.rate, now),
            outstanding: BTreeMap::new(),
            throttled: VecDeque::new(),
            late: BTreeMap::new(),
            enquiry: None,
            next_enquiry: now + settings.enquire_link,
            system_errors: 0,
            was_throttled: false,
            last_id: String::new(),
        }
    }

    /// Gives an error when the connection is lost. It gives `Ok` when the link stops, or once
    /// `leave` is cancelled and every submit is answered.
    pub(super) async fn serve(
        &mut self,
        submits: &mut Receiver<Submit>,
        leave: &CancellationToken,
    ) -> Result<(), SessionError> {
        let mut stopped = std::pin::pin!(self.link.stop.cancelled());
        let (mut left, mut is_leaving) = (std::pin::pin!(leave.cancelled()), false);
        while !(is_leaving
            && self.outstanding.is_empty()
            && self.throttled.is_empty()
            && self.late.is_empty())
        {
            let (next_submit, deadline) = (self.pacer.next_submit(), self.next_deadline());
            let is_due = next_submit <= Instant::now();
            let may_submit = is_due && self.outstanding.len() < self.settings.window;
            if let Some(submit) = self.throttled.pop_front_if(|_| may_submit) {
                self.submit(submit).await?;
                continue;
            }
            tokio::select! {
                () = &mut stopped => break,
                () = &mut left, if !is_leaving => is_leaving = true,
                frame = self.connection.read() => self.on_frame(frame).await?,
                Some(submit) = submits.recv(), if may_submit && !is_leaving => {
                    self.submit(submit).await?;
                }
                () = sleep_until(next_submit), if !is_due => {}
                () = sleep_until(deadline) => self.on_deadline().await?,
            }
        }
        Ok(())
    }

    pub(super) async fn unbind(self) {
        self.connection.unbind().await;
    }

    pub(super) fn has_unanswered_submits(&self) -> bool {
        !self.outstanding.is_empty()
    }

    /// Fails the unanswered pushes, so that they are retried. One of them may have caused the loss.
    pub(super) fn fail_unanswered(self, cause: &str) {
        for (_, submit) in self.outstanding.into_values() {
            submit.finish(Err(Failure::Unavailable(cause.into())));
        }
        for submit in self.throttled {
            submit.finish(Err(Failure::Unreachable(cause.into())));
        }
    }

    async fn submit(&mut self, submit: Submit) -> Result<(), SessionError> {
        let now = Instant::now();
        if self.pacer.is_slowed() && now >= submit.give_up_at {
            submit.finish(Ok(Answer::Refused(CommandStatus::EsmeRthrottled)));
        } else if !submit.reply.is_closed() {
            self.pacer.count_submit(now);
            let sequence = self.connection.request(submit.message.clone()).await?;
            self.outstanding.insert(sequence, (now, submit));
        }
        Ok(())
    }

    /// The next time at which a request times out, or the connection is to be tested.
    fn next_deadline(&self) -> Instant {
        let timeout = self.settings.timeout;
        let enquiry = self.enquiry.map_or(self.next_enquiry, |(_, sent_at)| sent_at + timeout);
        // Sequence numbers rise with time, so the first entry is the oldest.
        let submit = self.outstanding.values().next().map(|(sent_at, _)| *sent_at + timeout);
        let late =
            self.late.values().next().map(|late| late.sent_at + LATE_ANSWER_TIMEOUTS * timeout);
        submit.into_iter().chain(late).fold(enquiry, Instant::min)
    }

    async fn on_deadline(&mut self) -> Result<(), SessionError> {
        let (now, timeout) = (Instant::now(), self.settings.timeout);
        let is_overdue = |sent_at: Instant| now >= sent_at + timeout;
        let has_overdue_submit = self.outstanding.values().any(|&(sent_at, _)| is_overdue(sent_at));
        if self.enquiry.is_some_and(|(_, sent_at)| is_overdue(sent_at))
            || has_overdue_submit && self.settings.messaging_mode == MessagingMode::Default
        {
            return Err(SessionError::Timeout);
        }
        self.late.retain(|_, late| now < late.sent_at + LATE_ANSWER_TIMEOUTS * timeout);
        for (sequence, (sent_at, submit)) in
            self.outstanding.extract_if(.., |_, (sent_at, _)| is_overdue(*sent_at))
        {
            let (accepted, answer) = watch::channel(false);
            let (to, token) = (submit.to.clone(), submit.token.clone());
            self.late.insert(sequence, LateSubmit { sent_at, to, token, accepted });
            submit.finish(Ok(Answer::Late(LateAnswer(answer))));
        }
        // The enquiry shows whether it is the phone or the SMSC that is silent.
        if self.enquiry.is_none() && (has_overdue_submit || now >= self.next_enquiry) {
            self.next_enquiry = now + self.settings.enquire_link;
            self.enquiry = Some((self.connection.request(Pdu::EnquireLink).await?, now));
        }
        Ok(())
    }

    async fn on_frame(&mut self, frame: Result<Frame, SessionError>) -> Result<(), SessionError> {
        if matches!(frame, Err(SessionError::NotSmpp)) {
            self.note(BadInput::SmppPdu, "its length is impossible");
        }
        match frame? {
            frame if frame.is_response() => self.on_response(&frame),
            frame => self.on_request(&frame).await,
        }
    }

    fn on_response(&mut self, frame: &Frame) -> Result<(), SessionError> {
        let Frame { id, status, sequence, .. } = *frame;
        let answers = |expected| {
            id == expected || id == CommandId::GenericNack && status != CommandStatus::EsmeRok
        };
        let answers_enquiry = answers(CommandId::EnquireLinkResp)
            && self.enquiry.take_if(|(enquiry, _)| *enquiry == sequence).is_some();
        let answers_submit = answers(CommandId::SubmitSmResp)
            && (self.outstanding.contains_key(&sequence) || self.late.contains_key(&sequence));
        if !answers_enquiry && !answers_submit {
            self.note(
                BadInput::SmppPdu,
                format_args!("0x{:08X} answers no request", u32::from(id)),
            );
        } else if status == CommandStatus::EsmeRinvbndsts {
            return Err(SessionError::NotBound);
        } else if let Some((sent_at, submit)) = self.outstanding.remove(&sequence) {
            return self.on_submit_answer(frame, sent_at, submit);
        } else if let Some(late) = self.late.remove(&sequence)
            && status == CommandStatus::EsmeRok
        {
            self.expect_receipt(frame, &late.to, &late.token);
            late.accepted.send_replace(true);
        }
        Ok(())
    }

    fn on_submit_answer(
        &mut self,
        frame: &Frame,
        sent_at: Instant,
        submit: Submit,
    ) -> Result<(), SessionError> {
        match frame.status {
            CommandStatus::EsmeRok => {
                self.pacer.count_accepted();
                let key = self.expect_receipt(frame, &submit.to, &submit.token);
                submit.finish(Ok(Answer::Accepted(key)));
            }
            CommandStatus::EsmeRthrottled => {
                if !std::mem::replace(&mut self.was_throttled, true) {
                    tracing::info!(smsc = %self.smsc.endpoint, "the SMSC throttles, so submits are slowed; look at push.smpp.rate");
                }
                self.pacer.count_throttled(sent_at, Instant::now());
                self.throttled.push_back(submit);
            }
            // A full queue may be only that of one phone, so it does not slow the others down.
            status => submit.finish(Ok(Answer::Refused(status))),
        }
        self.system_errors =
            if frame.status == CommandStatus::EsmeRsyserr { self.system_errors + 1 } else { 0 };
        if self.system_errors >= MAX_SYSTEM_ERRORS && self.settings.smscs.len() > 1 {
            Err(SessionError::SystemErrors)
        } else {
            Ok(())
        }
    }

    /// Gives the key of the short message that `response` accepts, if receipts are asked for.
    fn expect_receipt(&mut self, response: &Frame, to: &Msisdn, token: &Token) -> Option<SmsKey> {
        let id = self.settings.receipts.then(|| response.first_text())?;
        let key = match receipt::is_usable_id(id) && id != self.last_id {
            true => SmsKey::with_id(to.as_str(), id),
            false => SmsKey::without_id(to, uuid::Uuid::now_v7()),
        };
        id.clone_into(&mut self.last_id);
        self.receipts.expect(key.clone(), token.clone());
        Some(key)
    }

    async fn on_request(&mut self, frame: &Frame) -> Result<(), SessionError> {
        let (status, response) = match frame.id {
            CommandId::EnquireLink => (CommandStatus::EsmeRok, Pdu::EnquireLinkResp),
            CommandId::Unbind => (CommandStatus::EsmeRok, Pdu::UnbindResp),
            CommandId::DeliverSm => (
                self.on_deliver(Deliver::read_deliver_sm(frame.body())),
                DeliverSmResp::default().into(),
            ),
            CommandId::DataSm => {
                (self.on_deliver(Deliver::read_data_sm(frame.body())), DataSmResp::default().into())
            }
            // These two have no response.
            CommandId::AlertNotification | CommandId::Outbind => return Ok(()),
            id => {
                let detail = format_args!("0x{:08X} is no request of an SMSC", u32::from(id));
                self.note(BadInput::SmppPdu, detail);
                (CommandStatus::EsmeRinvcmdid, Pdu::GenericNack)
            }
        };
        self.connection.write(Command::new(status, frame.sequence, response)).await?;
        if frame.id == CommandId::Unbind { Err(SessionError::Unbound) } else { Ok(()) }
    }

    /// Queues an SMS receipt. Anything else is counted and acknowledged, or the SMSC would resend
    /// it.
    fn on_deliver(&self, deliver: Option<Deliver>) -> CommandStatus {
        let Some(deliver) = deliver else {
            self.note(BadInput::SmppPdu, "a delivery does not decode");
            return CommandStatus::EsmeRok;
        };
        let Some(receipt) = receipt::read(&deliver) else {
            // Its text is private, and stays out of the log.
            let [from, to] = [deliver.source, deliver.destination]
                .map(|address| text::one_line(&String::from_utf8_lossy(address), 24));
            self.note(BadInput::InboundSms, format_args!("it is from {from:?} to {to:?}"));
            return CommandStatus::EsmeRok;
        };
        if self.receipts.record(receipt) {
            CommandStatus::EsmeRok
        } else {
            CommandStatus::EsmeRxTAppn
        }
    }

    fn note(&self, kind: BadInput, detail: impl std::fmt::Display) {
        self.link.engine.get().bad_input().note(kind, &self.smsc.endpoint, detail);
    }
}
