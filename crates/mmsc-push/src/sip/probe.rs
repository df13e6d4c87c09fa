//! Asking the next hop whether it is there, with an OPTIONS request that reaches no phone.
//!
//! A probe has a socket of its own. A connected UDP socket learns at once that nothing listens at
//! the other end, which the link's shared socket cannot.

use std::io;
use std::time::Duration;

use futures_util::StreamExt;
use mmsc_engine::Failure;
use tokio::io::AsyncWriteExt;
use tokio::time::timeout;
use tokio_util::codec::FramedRead;

use super::message::{MAX_MESSAGE_SIZE, Malformed, Message, StartLine, Status, StreamDecoder};
use super::request::Request;
use super::settings::{Protocol, Settings};
use super::{status, transaction, transport};

const PROBE_TIMEOUT: Duration = Duration::from_secs(5);

/// Tries the next hop for `mmsc check`. Many servers do not serve OPTIONS, so most errors are as good
/// as a success.
pub(super) async fn check(settings: &Settings) -> Result<(), Failure> {
    match ask(settings).await {
        Ok(answer @ Status { code: 401 | 403 | 407 | 503, .. }) => status::check(&answer),
        Ok(_) => Ok(()),
        Err(failure) => Err(Failure::Unreachable(format!(
            "{failure}; push.url needs the address, the port and the transport of the I-CSCF"
        ))),
    }
}

/// Gives the next hop's response. The failure is `Unreachable` if the network has refused the
/// request, and `Unavailable` if there was only silence.
pub(super) async fn ask(settings: &Settings) -> Result<Status, Failure> {
    let hop = &settings.next_hop;
    let ask = async {
        match hop.protocol {
            Protocol::Udp => over_udp(settings).await,
            Protocol::Tcp => over_tcp(settings).await,
        }
    };
    let silence =
        || Failure::Unavailable(format!("the SIP server at {hop} does not answer OPTIONS"));
    timeout(PROBE_TIMEOUT, ask).await.unwrap_or_else(|_| Err(silence()))
}

async fn over_udp(settings: &Settings) -> Result<Status, Failure> {
    let unreachable = |error: io::Error| settings.next_hop.unreachable(error);
    let socket = transport::connect_udp(settings).await?;
    let request = Request::options(settings, socket.local_addr().map_err(unreachable)?);
    let send = || socket.send(&request.bytes);
    let receive = async {
        let mut buffer = vec![0; MAX_MESSAGE_SIZE];
        loop {
            let length = socket.recv(&mut buffer).await.map_err(unreachable)?;
            if let Some(status) =
                Message::from_datagram(&buffer[..length]).and_then(|read| status_of(read, &request))
            {
                return Ok(status);
            }
        }
    };
    tokio::select! {
        status = receive => status,
        error = transaction::retransmit(send) => Err(unreachable(error)),
    }
}

async fn over_tcp(settings: &Settings) -> Result<Status, Failure> {
    let unreachable = |error: io::Error| settings.next_hop.unreachable(error);
    let mut stream = transport::connect_tcp(settings).await?;
    let request = Request::options(settings, stream.local_addr().map_err(unreachable)?);
    stream.write_all(&request.bytes).await.map_err(unreachable)?;
    let mut messages = FramedRead::new(stream, StreamDecoder::default());
    while let Some(Ok(read)) = messages.next().await {
        if let Some(status) = status_of(read, &request) {
            return Ok(status);
        }
    }
    let hop = &settings.next_hop;
    Err(Failure::Unavailable(format!(
        "the server at {hop} closes the connection without a SIP response"
    )))
}

fn status_of(read: Result<Message, Malformed>, request: &Request) -> Option<Status> {
    match read.ok().filter(|message| message.branch().as_ref() == Some(&request.branch))?.start {
        StartLine::Response(status) => Some(status),
        StartLine::Request { .. } => None,
    }
}
