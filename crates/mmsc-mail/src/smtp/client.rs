//! The SMTP client. It sends to one next hop, and keeps its connections for further messages.

use std::fmt::Write;
use std::io;
use std::str::FromStr;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::future::join_all;
use mmsc_core::{Domain, Expected, ReportRequest};
use mmsc_engine::{Failure, LinkLimits};
use mmsc_http::{Connector, Endpoint, TlsError, TrustedCas};
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;
use url::Url;

use super::connection::{Connection, Response};
use super::data;

/// How long it may take to connect, exchange greetings, start TLS and log in.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);

/// How long one mail may take. A server may check a message for a long time before it answers.
const SEND_TIMEOUT: Duration = Duration::from_secs(300);

/// How long a connection waits for another message.
const IDLE_TIMEOUT: Duration = Duration::from_secs(10);

/// The SMTP server that a client sends to, and how the connection is secured.
#[derive(Debug, Clone)]
pub struct NextHop {
    pub endpoint: Endpoint,
    security: Security,
}

/// Whether and how a connection uses TLS.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Security {
    /// STARTTLS is used if it is offered and works.
    Optional,
    StartTls,
    Implicit,
}

impl FromStr for NextHop {
    type Err = Expected;

    fn from_str(text: &str) -> Result<Self, Expected> {
        let expected = Expected("smtp://HOST:PORT, or smtp+starttls:// or smtps:// for TLS");
        mmsc_core::secret::check_password_is_escaped(text)?;
        let url = Url::parse(text).map_err(|_| expected)?;
        let (security, port) = match url.scheme() {
            "smtp" if url.username().is_empty() => (Security::Optional, 25),
            // A password is never sent without TLS.
            "smtp" | "smtp+starttls" => (Security::StartTls, 25),
            "smtps" => (Security::Implicit, 465),
            _ => return Err(expected),
        };
        Ok(Self { endpoint: Endpoint::from_url(&url, port).ok_or(expected)?, security })
    }
}

/// One mail for one recipient. Its sender is ASCII. Each optional parameter is sent only if the
/// server offers its extension.
#[derive(Debug, Default)]
pub(crate) struct OutboundMail {
    /// Empty for the null return path.
    pub(crate) from: String,
    pub(crate) to: String,
    pub(crate) text: Vec<u8>,
    /// The DSNs that are requested, and the envelope ID for them.
    pub(crate) notify: Option<(ReportRequest, String)>,
    /// The number of seconds after which the mail is to be returned undelivered.
    pub(crate) deliver_by: Option<u64>,
    /// The real address of a hidden sender. It replaces `from` if the server offers X-ANONYMOUS.
    pub(crate) hidden_from: Option<String>,
}

/// What is known about a mail that the server has accepted.
pub(crate) struct Accepted {
    pub(crate) will_report: bool,
    /// The ID under which the server has queued the mail, if its reply names one.
    pub(crate) queue_id: Option<String>,
}

/// An SMTP client for one next hop, with a pool of idle connections.
pub struct Client {
    hop: NextHop,
    name: Domain,
    connections: usize,
    tls: Option<Connector>,
    idle: Mutex<Vec<(Instant, Connection)>>,
}

impl Client {
    pub fn new(
        hop: NextHop,
        name: Domain,
        connections: usize,
        trust: &TrustedCas,
    ) -> Result<Self, TlsError> {
        let tls = match hop.security {
            Security::Optional => trust.connector().ok(),
            _ => Some(trust.connector()?),
        };
        Ok(Self { hop, name, connections, tls, idle: Mutex::default() })
    }

    /// Closes the connections that have been idle too long, and all of them at `stop`.
    pub(crate) async fn close_idle_connections(&self, stop: &CancellationToken) {
        while !stop.is_cancelled() {
            stop.run_until_cancelled(sleep(IDLE_TIMEOUT / 2)).await;
            let is_old = |(since, _): &mut (Instant, _)| {
                stop.is_cancelled() || since.elapsed() >= IDLE_TIMEOUT
            };
            let old: Vec<_> = self.idle().extract_if(.., is_old).collect();
            join_all(old.into_iter().map(|(_, connection)| connection.quit())).await;
        }
    }

    pub(crate) fn limits(&self) -> LinkLimits {
        LinkLimits { send_timeout: SEND_TIMEOUT, ..LinkLimits::with_window(self.connections) }
    }

    fn idle(&self) -> MutexGuard<'_, Vec<(Instant, Connection)>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn endpoint(&self) -> &Endpoint {
        &self.hop.endpoint
    }

    /// Connects, logs in and leaves again.
    pub(crate) async fn check(&self) -> Result<(), Failure> {
        self.connect().await?.quit().await;
        Ok(())
    }

    pub(crate) async fn send(&self, outbound: &OutboundMail) -> Result<Accepted, Failure> {
        let kept = self.idle().pop();
        let mut connection = match kept {
            // The server may have closed the connection, or the last mail may be half done.
            Some((_, mut kept)) => match timeout(IDLE_TIMEOUT, kept.command("RSET")).await {
                Ok(Ok(Response { code: 250, .. })) => kept,
                _ => self.connect().await?,
            },
            None => self.connect().await?,
        };
        if !outbound.to.is_ascii() && connection.extension("SMTPUTF8").is_none() {
            self.idle().push((Instant::now(), connection));
            return Err(Failure::Unsendable(
                "the mail relay does not offer SMTPUTF8, which this address needs".into(),
            ));
        }
        let (mail, recipient) = commands(&connection, outbound);
        let outcome = match connection.command(&mail).await.map_err(|e| self.unavailable(e))? {
            Response { code: 200..300, .. } => {
                transfer(&mut connection, &recipient, &outbound.text)
                    .await
                    .map_err(|error| self.unavailable(error))?
            }
            response @ Response { code: 421 | ..400, .. } => {
                return Err(self.unavailable(format!("it answers {response}")));
            }
            response => Err(response),
        };
        let result = match outcome {
            Ok(response) => Ok(Accepted {
                will_report: connection.extension("DSN").is_some(),
                queue_id: response.queue_id(),
            }),
            // The server asks for a login, which is a fault of the link and not of the message.
            Err(response @ Response { code: 530, .. }) => {
                return Err(self.unavailable(format!("it answers {response}")));
            }
            Err(response @ Response { code: 421 | ..400, .. }) => {
                return Err(Failure::Transient(response.to_string()));
            }
            Err(response @ Response { code: ..500, .. }) => {
                Err(Failure::Transient(response.to_string()))
            }
            Err(response) => Err(Failure::Permanent(response.to_string())),
        };
        self.idle().push((Instant::now(), connection));
        result
    }

    async fn connect(&self) -> Result<Connection, Failure> {
        let timed_out = |_| Err(io::Error::other("no answer in time"));
        let opened = timeout(CONNECT_TIMEOUT, self.open()).await.unwrap_or_else(timed_out);
        opened.map_err(|error| Failure::Unreachable(self.cannot_use(error)))
    }

    async fn open(&self) -> io::Result<Connection> {
        let (NextHop { endpoint, security }, name) = (&self.hop, self.name.as_str());
        let mut stream = endpoint.connect().await?;
        if let (Security::Implicit, Some(tls)) = (security, &self.tls) {
            stream = tls.connect(&endpoint.host, stream).await?;
        }
        let greeted = Connection::greet(stream, name).await?;
        let mut connection =
            match (security, self.tls.as_ref().filter(|_| greeted.extension("STARTTLS").is_some()))
            {
                (Security::StartTls, Some(tls)) => {
                    greeted.start_tls(tls, &endpoint.host, name).await?
                }
                (Security::StartTls, None) => {
                    return Err(io::Error::other("it does not offer STARTTLS"));
                }
                (Security::Optional, Some(tls)) => {
                    match greeted.start_tls(tls, &endpoint.host, name).await {
                        Ok(encrypted) => encrypted,
                        Err(_) => Connection::greet(endpoint.connect().await?, name).await?,
                    }
                }
                _ => greeted,
            };
        if !endpoint.user.is_empty() {
            connection.log_in(endpoint).await?;
        }
        Ok(connection)
    }

    fn unavailable(&self, cause: impl std::fmt::Display) -> Failure {
        Failure::Unavailable(self.cannot_use(cause))
    }

    fn cannot_use(&self, cause: impl std::fmt::Display) -> String {
        format!("cannot use the SMTP server at {}: {cause}", self.hop.endpoint)
    }
}

/// Sends RCPT, DATA and the text. The inner error is the response that refused one of them.
async fn transfer(
    connection: &mut Connection,
    recipient: &str,
    text: &[u8],
) -> io::Result<Result<Response, Response>> {
    for (command, wanted) in [(recipient, 200..300), ("DATA", 354..355)] {
        let response = connection.command(command).await?;
        if !wanted.contains(&response.code) {
            return Ok(Err(response));
        }
    }
    let response = connection.exchange(&data::stuff(text)).await?;
    Ok(if (200..300).contains(&response.code) { Ok(response) } else { Err(response) })
}

fn commands(connection: &Connection, outbound: &OutboundMail) -> (String, String) {
    let mut mail = match outbound.hidden_from.as_ref().zip(connection.extension("X-ANONYMOUS")) {
        Some((sender, _)) => format!("MAIL FROM:<{sender}> X-ANONYMOUS"),
        None => format!("MAIL FROM:<{}>", outbound.from),
    };
    let mut recipient = format!("RCPT TO:<{}>", outbound.to);
    if !outbound.to.is_ascii() {
        mail += " BODY=8BITMIME SMTPUTF8";
    }
    if connection.extension("SIZE").is_some() {
        mail += &format!(" SIZE={}", outbound.text.len());
    }
    if let Some(((notify, id), _)) = outbound.notify.as_ref().zip(connection.extension("DSN")) {
        let conditions = match (notify.success, notify.failure) {
            (true, _) => "SUCCESS,FAILURE",
            (false, true) => "FAILURE",
            (false, false) => "NEVER",
        };
        mail += &format!(
            " RET=HDRS{}",
            if id.len() <= 100 { format!(" ENVID={}", xtext(id)) } else { String::new() }
        );
        recipient += &format!(" NOTIFY={conditions}");
        if outbound.to.is_ascii() {
            recipient += &format!(" ORCPT=rfc822;{}", xtext(&outbound.to));
        }
    }
    if let Some((seconds, minimum)) = outbound.deliver_by.zip(connection.extension("DELIVERBY"))
        && seconds >= minimum.parse().unwrap_or(1)
    {
        mail += &format!(" BY={seconds};R");
    }
    (mail, recipient)
}

/// Encodes a parameter's value as xtext (RFC 3461, section 4).
fn xtext(text: &str) -> String {
    text.bytes().fold(String::new(), |mut encoded, byte| {
        let is_plain = byte.is_ascii_graphic() && !b"+=".contains(&byte);
        let _ = if is_plain {
            write!(encoded, "{}", char::from(byte))
        } else {
            write!(encoded, "+{byte:02X}")
        };
        encoded
    })
}
