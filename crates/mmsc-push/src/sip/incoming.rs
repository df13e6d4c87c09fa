//! What comes in on our SIP port: the responses to our requests, and the phones' own requests.

use std::collections::HashMap;
use std::fmt::{Display, Write};
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ezk_sip_types::Name;
use mmsc_core::{Event, Fingerprint, Live, TimelineEntry, Token};
use mmsc_engine::{BadInput, Engine};
use quick_cache::sync::Cache;
use tokio::sync::oneshot;
use tokio::time::Instant;

use super::message::{Malformed, Message, StartLine, Status};
use super::rp::{self, FromPhone};

/// The number of recent short messages whose reports can be matched to their deliveries.
const MAX_RECENT_MESSAGES: usize = 8192;

/// Passes each response to its transaction, and answers each request.
pub(super) struct Inbox {
    engine: Live<Arc<Engine>>,
    /// The transactions that await a final response, by their branches.
    transactions: Mutex<HashMap<String, oneshot::Sender<Status>>>,
    /// When the next hop last answered any request of ours.
    last_answer: Mutex<Option<Instant>>,
    /// The deliveries of recent short messages, by their Call-IDs.
    deliveries: Cache<String, Token>,
}

/// A transaction's wait for its final response. Dropping it ends the wait.
pub(super) struct ExpectedResponse<'a> {
    inbox: &'a Inbox,
    branch: &'a str,
    status: oneshot::Receiver<Status>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl ExpectedResponse<'_> {
    pub(super) async fn recv(&mut self) -> Status {
        match (&mut self.status).await {
            Ok(status) => status,
            // The sender stays in `transactions` until it is used or this value is dropped.
            Err(_) => std::future::pending().await,
        }
    }
}

impl Drop for ExpectedResponse<'_> {
    fn drop(&mut self) {
        lock(&self.inbox.transactions).remove(self.branch);
    }
}

impl Inbox {
    pub(super) fn new(engine: Live<Arc<Engine>>) -> Self {
        let deliveries = Cache::new(MAX_RECENT_MESSAGES);
        Self { engine, transactions: Mutex::default(), last_answer: Mutex::default(), deliveries }
    }

    pub(super) fn expect_response<'a>(&'a self, branch: &'a str) -> ExpectedResponse<'a> {
        let (sender, status) = oneshot::channel();
        lock(&self.transactions).insert(branch.into(), sender);
        ExpectedResponse { inbox: self, branch, status }
    }

    /// Notes the delivery that the short message with this Call-ID belongs to.
    pub(super) fn expect_report(&self, call_id: &str, token: &Token) {
        self.deliveries.insert(call_id.into(), token.clone());
    }

    pub(super) fn note_answer(&self) {
        *lock(&self.last_answer) = Some(Instant::now());
    }

    pub(super) fn has_heard_since(&self, time: Instant) -> bool {
        *lock(&self.last_answer) >= Some(time)
    }

    pub(super) fn note_malformed(&self, peer: SocketAddr, detail: impl Display) {
        self.engine.get().bad_input().note(BadInput::SipMessage, peer, detail);
    }

    /// Gives the response that is to go back to `peer`, if there is one.
    pub(super) fn handle(
        &self,
        read: Result<Message, Malformed>,
        peer: SocketAddr,
    ) -> Option<String> {
        let handled = read.and_then(|message| match &message.start {
            StartLine::Response(status) => self.on_response(&message, status).map(|()| None),
            StartLine::Request { method } if method == "ACK" => Ok(None),
            StartLine::Request { method } => {
                let headers = repeated_headers(&message)?;
                let status = self.on_request(method, &message, peer);
                Ok(Some(format!("SIP/2.0 {status}\r\n{headers}Allow: MESSAGE, OPTIONS\r\nContent-Length: 0\r\n\r\n")))
            }
        });
        handled.inspect_err(|malformed| self.note_malformed(peer, malformed)).ok().flatten()
    }

    /// A response that nothing waits for is ignored, since each retransmission may get one.
    fn on_response(&self, response: &Message, status: &Status) -> Result<(), Malformed> {
        let branch = response.branch().ok_or(Malformed("a response has no Via with a branch"))?;
        let mut transactions = lock(&self.transactions);
        if transactions.contains_key(&branch) {
            self.note_answer();
        }
        if status.code >= 200
            && let Some(waiting) = transactions.remove(&branch)
        {
            // The transaction may be ending for another reason.
            let _ = waiting.send(status.clone());
        }
        Ok(())
    }

    /// Gives the code and the reason of the response.
    fn on_request(&self, method: &str, request: &Message, peer: SocketAddr) -> &'static str {
        let media_type =
            request.header(&Name::CONTENT_TYPE).and_then(|value| value.split(';').next());
        let is_sms =
            media_type.is_some_and(|given| given.trim().eq_ignore_ascii_case(rp::MEDIA_TYPE));
        match (method, is_sms.then(|| FromPhone::read(&request.body))) {
            ("OPTIONS", _) => "200 OK",
            ("MESSAGE", Some(Some(FromPhone::Ack | FromPhone::MemoryAvailable))) => "202 Accepted",
            ("MESSAGE", Some(Some(FromPhone::Error { cause }))) => {
                self.record_refusal(request, cause, peer);
                "202 Accepted"
            }
            ("MESSAGE", Some(None)) => {
                self.note_malformed(peer, "its body is no RP message of a phone");
                "400 Bad Request"
            }
            ("MESSAGE", None | Some(Some(FromPhone::Data))) => {
                self.engine.get().bad_input().note(
                    BadInput::InboundSms,
                    peer,
                    "it has come by SIP",
                );
                "488 Not Acceptable Here"
            }
            _ => "405 Method Not Allowed",
        }
    }

    /// Adds an RP-ERROR to its delivery's timeline. Only `push.retry` repeats the push.
    fn record_refusal(&self, report: &Message, cause: u8, peer: SocketAddr) {
        let (engine, why) = (self.engine.get(), rp::describe_cause(cause));
        match report.header(&Name::IN_REPLY_TO).and_then(|call_id| self.deliveries.remove(call_id))
        {
            // A task of its own keeps a slow store from holding up the responses. There is at most
            // one for each short message that we have sent.
            Some((_, token)) => {
                let note = Event::TimelineNote(TimelineEntry::SmsRefused(why));
                tokio::spawn(async move { engine.record(token, note).await });
            }
            None => engine.bad_input().note(BadInput::UnknownReceipt, peer, why),
        }
    }
}

/// The headers that a response takes over from its request (RFC 3261, section 8.2.6.2).
fn repeated_headers(request: &Message) -> Result<String, Malformed> {
    let missing = Malformed("a request lacks Via, From, To, Call-ID or CSeq");
    // The tag comes from the Call-ID, so that a retransmitted request gets the same response.
    let tag = Fingerprint::of("tag", request.header(&Name::CALL_ID).ok_or(missing)?.as_bytes());
    let mut headers = String::new();
    for name in [Name::VIA, Name::FROM, Name::TO, Name::CALL_ID, Name::CSEQ] {
        request.header(&name).ok_or(missing)?;
        for value in request.all(&name) {
            let needs_tag = name == Name::TO && !value.to_ascii_lowercase().contains(";tag=");
            let tag = if needs_tag {
                format!(";tag={}", hex::encode(&tag.0[..6]))
            } else {
                String::new()
            };
            // Writing to a string cannot fail.
            let _ = write!(headers, "{}: {value}{tag}\r\n", name.as_print_str());
        }
    }
    Ok(headers)
}
