//! A client transaction that is no INVITE (RFC 3261, section 17.1.2).

use std::future::pending;
use std::io;
use std::time::Duration;

use mmsc_core::backoff;
use mmsc_engine::Failure;
use tokio::time::{Instant, sleep};

use super::message::Status;
use super::probe;
use super::request::Request;
use super::settings::Protocol;
use super::transport::Transport;

/// The first and the longest wait before a request over UDP is sent again (T1 and T2).
const RETRANSMISSION_WAIT: (Duration, Duration) =
    (Duration::from_millis(500), Duration::from_secs(4));

/// The next hop is probed if it has said nothing for this long since a request, or for half of the
/// timeout if that is less.
const PROBE_AFTER: Duration = Duration::from_secs(5);

/// Sends `request`, and gives its final response.
///
/// A proxy says nothing while it waits for a phone. So silence alone does not tell a phone that is
/// out of reach from a next hop that is down, and the next hop is asked directly.
pub(super) async fn run(transport: &Transport, request: &Request) -> Result<Status, Failure> {
    let (settings, start) = (&transport.settings, Instant::now());
    let mut response = transport.inbox.expect_response(&request.branch);
    let send = async {
        match settings.next_hop.protocol {
            Protocol::Udp => transport.send_udp(&request.bytes).await,
            Protocol::Tcp => transport.send_tcp(&request.bytes).await,
        }
    };
    let probe_if_silent = async {
        sleep(PROBE_AFTER.min(settings.timeout / 2)).await;
        if !transport.inbox.has_heard_since(start) {
            match probe::ask(settings).await {
                Ok(_) => transport.inbox.note_answer(),
                Err(failure @ Failure::Unreachable(_)) => return failure,
                Err(_) => {}
            }
        }
        pending().await
    };
    tokio::select! {
        biased;
        status = response.recv() => Ok(status),
        failure = send => Err(failure),
        failure = probe_if_silent => Err(failure),
        () = sleep(settings.timeout) => Err(match transport.inbox.has_heard_since(start) {
            true => Failure::Transient("the IMS works, and the phone does not answer".into()),
            false => {
                transport.drop_connection();
                Failure::Unavailable(format!("the SIP server at {} does not answer", settings.next_hop))
            }
        }),
    }
}

/// Sends a request again and again, and completes only if sending fails.
pub(super) async fn retransmit<F>(send: impl Fn() -> F) -> io::Error
where
    F: Future<Output = io::Result<usize>>,
{
    let mut sends = 0u32;
    loop {
        if let Err(error) = send().await {
            return error;
        }
        sends = sends.saturating_add(1);
        sleep(backoff(sends, RETRANSMISSION_WAIT.0, RETRANSMISSION_WAIT.1)).await;
    }
}
