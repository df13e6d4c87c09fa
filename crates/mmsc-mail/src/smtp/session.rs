//! The server's side of one connection.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::net::IpAddr;
use std::sync::Arc;

use bytes::Bytes;
use mmsc_core::{Address, DialledRecipient, Recipient, ReportRequest, VisibilityRequest};
use mmsc_core::{Live, Policy};
use mmsc_http::Stream;
use smtp_proto::{
    MAIL_BODY_BINARYMIME, MAIL_BY_RETURN, MAIL_REQUIRETLS, MailFrom, RCPT_NOTIFY_FAILURE,
    RCPT_NOTIFY_SUCCESS, RcptTo, Request,
};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::time::{Instant, timeout, timeout_at};
use tokio_util::sync::CancellationToken;

use super::data::{MAX_LINE_LENGTH, Unstuffer};
use super::path::Path;
use super::{Envelope, Reply, Server};
use crate::inbox::{Addressee, Caller};
use crate::{Settings, address};

const MAX_COMMAND_LENGTH: u64 = 4096;
/// The connection is closed after this many errors.
const MAX_ERRORS: usize = 20;

/// The most commands between two messages, besides one for each recipient.
const MAX_COMMANDS: usize = 1000;

/// The most bytes beyond the size limit that are read and discarded, so that the client of a
/// refused message still sees the reply.
const MAX_DISCARDED_BYTES: usize = 256 << 20;

/// A message of up to this many bytes needs no transfer memory, so that a peer's responses and reports
/// always have room. The limit on connections bounds the memory that these take.
const MAX_UNCOUNTED_SIZE: usize = 8 << 10;

const ANONYMOUS: &str = " X-ANONYMOUS";

/// The state of the dialogue with one SMTP client.
pub(super) struct Session {
    current_server: Live<Arc<Server>>,
    /// The configuration that the open transaction began under.
    server: Arc<Server>,
    stop: CancellationToken,
    /// The user and the password that AUTH has accepted. They are checked again after a reload.
    pub(super) login: Option<(String, String)>,
    stream: BufReader<Stream>,
    pub(super) caller: Caller,
    pub(super) is_encrypted: bool,
    has_greeted: bool,
    pub(super) envelope: Option<Envelope>,
    pub(super) errors: usize,
    commands: usize,
}

fn ok() -> Reply {
    Reply::new("250 2.0.0", "ok")
}

fn out_of_order(expected: &str) -> Reply {
    Reply::new("503 5.5.1", format_args!("{expected} comes first"))
}

impl Session {
    pub(super) fn new(
        current_server: Live<Arc<Server>>,
        stream: Stream,
        client: IpAddr,
        stop: CancellationToken,
    ) -> Self {
        let server = current_server.get();
        let (stream, caller) = (BufReader::new(stream), server.inbox.caller(client));
        Self {
            current_server,
            server,
            stop,
            login: None,
            stream,
            caller,
            is_encrypted: false,
            has_greeted: false,
            envelope: None,
            errors: 0,
            commands: 0,
        }
    }

    pub(super) fn settings(&self) -> &Settings {
        &self.server.inbox.settings
    }

    pub(super) async fn run(mut self) -> io::Result<()> {
        let stop = self.stop.clone();
        if !self.caller.may_send() && self.settings().users.is_empty() {
            tracing::warn!(client = %self.caller.address, "SMTP is refused: the client is in neither smtp.allow nor a peer's allow");
            return self
                .close(Reply::new("554 5.7.1", "your address may not bring mail here"))
                .await;
        }
        self.send_reply(Reply::new("220", format!("{} ESMTP mmsc", self.policy().domain))).await?;
        while self.errors < MAX_ERRORS
            && self.commands < MAX_COMMANDS + self.policy().max_recipients
        {
            let line = match stop.run_until_cancelled(self.line()).await {
                Some(Ok(line)) => line,
                Some(Err(error)) if error.kind() == ErrorKind::InvalidData => {
                    return self.close(Reply::new("500 5.5.2", error)).await;
                }
                Some(Err(error)) => return self.close(Reply::new("421 4.4.2", error)).await,
                None => return self.close(Reply::new("421 4.3.2", "the server is stopping")).await,
            };
            self.commands += 1;
            self.follow_reload().await;
            if !self.handle_command(line).await? {
                return self.close(Reply::new("221 2.0.0", "goodbye")).await;
            }
        }
        self.close(Reply::new("421 4.7.0", "too many errors, or commands without a message")).await
    }

    fn policy(&self) -> &Policy {
        self.server.inbox.engine.policy()
    }

    /// Between two messages, changes over to the current configuration. So a client that keeps its
    /// connection open gains and loses its rights like any other.
    async fn follow_reload(&mut self) {
        let current = self.current_server.get();
        if self.envelope.is_none() && !Arc::ptr_eq(&current, &self.server) {
            (self.caller, self.server) = (current.inbox.caller(self.caller.address), current);
            if let Some((user, password)) = self.login.take() {
                self.log_in(user, password).await;
            }
        }
    }

    /// Handles one command. It gives `false` for QUIT.
    async fn handle_command(&mut self, mut line: Vec<u8>) -> io::Result<bool> {
        // The parser does not know X-ANONYMOUS, so that parameter is removed from MAIL first. Any
        // other command keeps it and is refused, because the request would be lost there.
        let is_mail =
            line.trim_ascii_start().get(..4).is_some_and(|verb| verb.eq_ignore_ascii_case(b"MAIL"));
        let is_flag =
            |word: &[u8]| word.trim_ascii_end().eq_ignore_ascii_case(ANONYMOUS.as_bytes());
        let flag = line.windows(ANONYMOUS.len() + 1).rposition(is_flag).filter(|_| is_mail);
        flag.into_iter().for_each(|at| _ = line.drain(at..at + ANONYMOUS.len()));
        let Path { address: path, rest: line } =
            Path::split(&line).unwrap_or(Path { address: String::new(), rest: line });
        let reply = match Request::parse(&mut line.iter()) {
            Ok(Request::Quit) => return Ok(false),
            Ok(Request::StartTls) if self.offers_tls() => {
                return self.start_tls().await.map(|()| true);
            }
            Ok(Request::Ehlo { .. }) => return self.greet(self.extensions()).await.map(|()| true),
            Ok(Request::Helo { .. }) => return self.greet(Vec::new()).await.map(|()| true),
            Ok(Request::Mail { from }) => self.mail(&path, from, flag.is_some()),
            Ok(Request::Rcpt { to }) => self.recipient(&path, to).await,
            Ok(Request::Data) => self.data().await?,
            Ok(Request::Auth { mechanism, initial_response }) => {
                self.authenticate(mechanism, &initial_response).await?
            }
            Ok(Request::Rset) => {
                self.envelope = None;
                ok()
            }
            Ok(Request::Noop { .. }) => ok(),
            Ok(Request::Vrfy { .. }) => Reply::new("252 2.5.0", "try RCPT"),
            Ok(_) => Reply::new("502 5.5.1", "that command is not offered"),
            Err(error) => self.syntax_error_reply(&error),
        };
        if !reply.is_positive() {
            tracing::warn!(client = %self.caller.address, %reply, "SMTP is refused");
        }
        self.send_reply(reply).await.map(|()| true)
    }

    fn syntax_error_reply(&mut self, error: &smtp_proto::Error) -> Reply {
        use smtp_proto::Error::*;
        self.errors += 1;
        match error {
            InvalidSenderAddress => Reply::new("501 5.1.7", "the sender's address is malformed"),
            InvalidRecipientAddress => {
                Reply::new("501 5.1.3", "the recipient's address is malformed")
            }
            SyntaxError { syntax } => Reply::new("501 5.5.2", format_args!("expected {syntax}")),
            InvalidParameter { param } => {
                Reply::new("501 5.5.4", format_args!("{param} is malformed"))
            }
            UnsupportedParameter { .. } => Reply::new("555 5.5.4", "a parameter is unknown"),
            _ => Reply::new("500 5.5.1", "unknown command"),
        }
    }

    fn extensions(&self) -> Vec<String> {
        let always =
            ["8BITMIME", "SMTPUTF8", "PIPELINING", "DSN", "DELIVERBY", "ENHANCEDSTATUSCODES"]
                .map(Some);
        let sometimes = [
            self.offers_tls().then_some("STARTTLS"),
            self.offers_auth().then_some("AUTH PLAIN LOGIN"),
            self.offers_hiding().then_some(ANONYMOUS.trim()),
        ];
        let words = always.into_iter().chain(sometimes).flatten().map(Into::into);
        [format!("SIZE {}", self.settings().message_size)].into_iter().chain(words).collect()
    }

    fn offers_tls(&self) -> bool {
        self.server.tls.is_some() && !self.is_encrypted
    }

    fn offers_hiding(&self) -> bool {
        self.caller.is_trusted && self.policy().services.address_hiding
    }

    async fn greet(&mut self, mut lines: Vec<String>) -> io::Result<()> {
        (self.has_greeted, self.envelope) = (true, None);
        lines.insert(0, self.policy().domain.to_string());
        let last = lines.pop().unwrap_or_default();
        self.send_reply(
            lines.iter().map(|line| format!("250-{line}\r\n")).collect::<String>() + "250 " + &last,
        )
        .await
    }

    /// Starts TLS. Buffered input from before the handshake is dropped, since it may be injected.
    async fn start_tls(&mut self) -> io::Result<()> {
        let Some(tls) = self.server.tls.clone() else { return Ok(()) };
        self.send_reply(Reply::new("220 2.0.0", "go ahead")).await?;
        let plain =
            std::mem::replace(&mut self.stream, BufReader::new(Box::new(tokio::io::empty())))
                .into_inner();
        self.stream =
            BufReader::new(timeout(self.settings().limits.pace.silence, tls.accept(plain)).await??);
        (self.is_encrypted, self.has_greeted, self.envelope) = (true, false, None);
        Ok(())
    }

    fn mail(&mut self, path: &str, from: MailFrom<Cow<str>>, hide_sender: bool) -> Reply {
        // Mbuni writes a sender without a domain.
        let path = address::with_domain(path, self.server.inbox.domain_of(&self.caller));
        let sender =
            (!path.is_empty()).then(|| address::of_envelope(&path, self.policy().number_plan));
        let is_returned = from.flags & MAIL_BY_RETURN != 0;
        let reply = match () {
            () if !self.has_greeted => return out_of_order("EHLO"),
            () if self.envelope.is_some() => return out_of_order("RSET"),
            () if !self.caller.may_send() => {
                Reply::new("530 5.7.0", "STARTTLS and AUTH come first")
            }
            // The parser has found an address only if it is one that could not be taken out.
            () if !matches!(sender, None | Some(Address::Email(_))) || !from.address.is_empty() => {
                Reply::new("501 5.1.7", "the sender's address is malformed")
            }
            () if from.size > self.settings().message_size => self.too_large(),
            () if hide_sender && !self.offers_hiding() => {
                Reply::new("555 5.7.1", "X-ANONYMOUS is not offered to you")
            }
            () if from.flags & (MAIL_BODY_BINARYMIME | MAIL_REQUIRETLS) != 0
                || from.hold_for != 0
                || from.hold_until != 0 =>
            {
                Reply::new("555 5.5.4", "a parameter is not offered")
            }
            () if is_returned && from.by <= 0 => {
                Reply::new("501 5.5.4", "the time in BY has passed")
            }
            () if self.server.is_too_fast(self.caller.address) => {
                Reply::new("451 4.7.0", "too many messages in one minute")
            }
            () => {
                let (id, deliver_by) = (
                    from.env_id.map(|id| mmsc_core::text::one_line(&id, 100)),
                    is_returned.then_some(from.by.unsigned_abs()),
                );
                self.envelope = Some(Envelope {
                    from: sender,
                    id,
                    deliver_by,
                    visibility: if hide_sender {
                        VisibilityRequest::Hide
                    } else {
                        VisibilityRequest::Unstated
                    },
                    ..Envelope::default()
                });
                return Reply::new("250 2.1.0", "ok");
            }
        };
        self.server.inbox.record_refusal(&self.caller, sender, Vec::new(), &reply);
        reply
    }

    async fn recipient(&mut self, path: &str, to: RcptTo<Cow<'_, str>>) -> Reply {
        let Some(envelope) = &mut self.envelope else { return out_of_order("MAIL") };
        if envelope.recipients.len() >= self.server.inbox.engine.policy().max_recipients {
            return Reply::new("452 4.5.3", "too many recipients");
        }
        match self.server.inbox.addressee(&self.caller, envelope, path).await {
            Ok(Addressee::Server) => envelope.for_server = true,
            Ok(Addressee::Postmaster) => envelope.for_postmaster = true,
            Ok(Addressee::Number(DialledRecipient { address, hides_sender })) => {
                if hides_sender {
                    envelope.visibility = VisibilityRequest::Hide;
                }
                let has = |flag| to.flags & flag != 0;
                let notify = ReportRequest {
                    success: has(RCPT_NOTIFY_SUCCESS),
                    failure: has(RCPT_NOTIFY_FAILURE) || to.flags == 0,
                };
                let original = to.orcpt.map(|address| mmsc_core::text::one_line(&address, 256));
                envelope.recipients.push(Recipient { address, notify: Some(notify), original });
            }
            Err(refusal) => {
                let (inbox, plan) =
                    (&self.server.inbox, self.server.inbox.engine.policy().number_plan);
                let to = inbox.engine.policy().without_own_domain(address::of_envelope(path, plan));
                inbox.record_refusal(&self.caller, envelope.from.clone(), vec![to], &refusal);
                return refusal;
            }
        }
        Reply::new("250 2.1.5", "ok")
    }

    async fn data(&mut self) -> io::Result<Reply> {
        let Some(envelope) = self.envelope.take_if(|envelope| {
            envelope.for_server || envelope.for_postmaster || !envelope.recipients.is_empty()
        }) else {
            return Ok(Reply::new("554 5.5.1", "no recipient has been accepted"));
        };
        self.send_reply(Reply::new("354", "end with a dot on a line of its own")).await?;
        let (from, to) = (
            envelope.from.clone(),
            envelope.recipients.iter().map(|to| to.address.clone()).collect(),
        );
        let reply = match self.read_text().await? {
            Ok(text) => self.server.inbox.receive(&self.caller, envelope, text).await,
            Err(refusal) => refusal,
        };
        self.server.inbox.record_refusal(&self.caller, from, to, &reply);
        self.commands = 0;
        Ok(reply)
    }

    async fn read_text(&mut self) -> io::Result<Result<Bytes, Reply>> {
        let (settings, start) = (&self.server.inbox.settings, Instant::now());
        let (mut reader, mut text, mut reservation) = (
            Unstuffer::default(),
            Vec::new(),
            self.server.budget.reserve_nothing(&self.caller.party()),
        );
        let (mut received, mut refusal) = (0, None);
        loop {
            let input =
                timeout_at(settings.limits.pace.deadline(start, received), self.stream.fill_buf())
                    .await??;
            if input.is_empty() || received > settings.message_size + MAX_DISCARDED_BYTES {
                return Err(ErrorKind::UnexpectedEof.into());
            }
            let end = reader.read(input, &mut text);
            let used = end.unwrap_or(input.len());
            self.stream.consume(used);
            received += used;
            refusal = refusal.or_else(|| match () {
                () if text.len() > settings.message_size => Some(self.too_large()),
                () if reader.has_long_line => Some(Reply::new(
                    "554 5.6.0",
                    format_args!("a line is longer than {MAX_LINE_LENGTH} bytes"),
                )),
                () if received <= MAX_UNCOUNTED_SIZE => None,
                // Converting the content takes two more copies of it.
                () => reservation.grow(3 * used).err().map(|why| Reply::new("452 4.3.1", why)),
            });
            if refusal.is_some() {
                text = Vec::new();
                reservation.shrink_to(0);
            }
            if end.is_some() {
                return Ok(refusal.map_or_else(|| Ok(reservation.attach(text.into())), Err));
            }
        }
    }

    fn too_large(&self) -> Reply {
        Reply::new(
            "552 5.3.4",
            format_args!("the message is larger than {} bytes", self.settings().message_size),
        )
    }

    pub(super) async fn line(&mut self) -> io::Result<Vec<u8>> {
        let (mut line, idle_timeout) = (Vec::new(), self.settings().limits.pace.silence);
        let mut start = (&mut self.stream).take(MAX_COMMAND_LENGTH);
        let read = timeout(idle_timeout, start.read_until(b'\n', &mut line)).await;
        match read.map_err(|_| io::Error::new(ErrorKind::TimedOut, "idle for too long"))?? as u64 {
            _ if line.ends_with(b"\n") => Ok(line),
            MAX_COMMAND_LENGTH => {
                Err(io::Error::new(ErrorKind::InvalidData, "the line is too long"))
            }
            _ => Err(ErrorKind::UnexpectedEof.into()),
        }
    }

    pub(super) async fn send_reply(&mut self, reply: impl Display) -> io::Result<()> {
        let (line, idle_timeout) = (format!("{reply}\r\n"), self.settings().limits.pace.silence);
        timeout(idle_timeout, async {
            self.stream.write_all(line.as_bytes()).await?;
            self.stream.flush().await
        })
        .await?
    }

    /// Sends `reply`, and reads the remaining input before it closes. Closing with unread input
    /// would reset the connection, and the reply could be lost.
    async fn close(mut self, reply: Reply) -> io::Result<()> {
        self.send_reply(reply).await?;
        let linger = async {
            self.stream.shutdown().await?;
            tokio::io::copy(&mut self.stream, &mut tokio::io::sink()).await.map(drop)
        };
        timeout(std::time::Duration::from_secs(1), linger).await?
    }
}
