//! The simulated SMS gateways that receive the pushes of the MMSC under test.

mod kannel;
mod smsc;

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use mmsc_http::{Limits, Listener, MinTransferRate};
use mmsc_pdu::push::Push;
use mmsc_pdu::sms::{self, Segment};
use tokio::net::TcpStream;
use tokio_util::sync::CancellationToken;

use crate::parties::PartyPool;

const LIMITS: Limits = Limits {
    connections: 4096,
    pace: MinTransferRate { silence: Duration::from_secs(60), bytes_per_second: 1 },
};

/// The maximum number of pushes that are only partly received.
const MAX_PARTIAL_PUSHES: usize = 1 << 16;

/// A push that is still incomplete with this many segments is dropped.
const MAX_SEGMENTS: usize = 256;

/// The kind of gateway to simulate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Gateway {
    /// Kannel's `sendsms` interface, at any path and for any user.
    Kannel,
    /// An SMSC that speaks SMPP, and accepts any bind.
    Smsc,
}

/// The listener of the simulated gateway.
pub struct PushReceiver {
    gateway: Gateway,
    listener: Listener,
}

impl PushReceiver {
    pub fn bind(gateway: Gateway, address: SocketAddr) -> io::Result<Self> {
        Ok(Self { gateway, listener: Listener::bind(address)? })
    }

    /// Returns the URL to which the MMSC must send its pushes.
    pub fn url(&self) -> String {
        let address = self.listener.address();
        match self.gateway {
            Gateway::Kannel => format!("http://{address}/cgi-bin/sendsms"),
            Gateway::Smsc => format!("smpp://bench:bench@{address}"),
        }
    }

    pub(crate) async fn serve(self, parties: Arc<PartyPool>) {
        let (gateway, reassembler) =
            (self.gateway, Arc::new(Reassembler { parties, partial: Mutex::default() }));
        let serve = |stream: TcpStream, _, _, _: &_| {
            let (reassembler, _) = (reassembler.clone(), stream.set_nodelay(true));
            async move {
                match gateway {
                    Gateway::Kannel => kannel::serve(stream, &reassembler).await,
                    Gateway::Smsc => smsc::serve(stream, &reassembler).await,
                }
            }
        };
        self.listener
            .accept(|| (LIMITS, |_| String::new()), &CancellationToken::new(), serve)
            .await;
    }
}

/// Identifies a push: its recipient, and the header that its segments share.
type PushKey = (String, Vec<u8>);

/// Reassembles short messages into pushes, and passes each push to its simulated handset.
struct Reassembler {
    parties: Arc<PartyPool>,
    partial: Mutex<HashMap<PushKey, Vec<Segment>>>,
}

impl Reassembler {
    /// Takes one short message. Data that is not a push is dropped, so the life cycle that waits
    /// for it fails.
    fn receive(&self, to: &str, segment: Segment) {
        let whole =
            sms::join(std::slice::from_ref(&segment)).ok().or_else(|| self.join(to, segment));
        if let Some(Ok(pdu)) = whole.map(|bytes| Push::decode(bytes)?.pdu()) {
            self.parties.deliver(to, pdu);
        }
    }

    fn join(&self, to: &str, segment: Segment) -> Option<Vec<u8>> {
        let key = (to.to_owned(), shared_header(&segment.header));
        let mut partial = self.partial.lock().unwrap_or_else(PoisonError::into_inner);
        let mut segments = partial.remove(&key).unwrap_or_default();
        segments.push(segment);
        let whole = sms::join(&segments).ok();
        if whole.is_none() && partial.len() < MAX_PARTIAL_PUSHES && segments.len() < MAX_SEGMENTS {
            partial.insert(key, segments);
        }
        whole
    }
}

/// Returns the concatenation reference and the segment count, which all segments of a push share.
fn shared_header(header: &[u8]) -> Vec<u8> {
    let mut elements = header.get(1..).unwrap_or_default();
    while let [kind, length, rest @ ..] = elements
        && let Some((value, rest)) = rest.split_at_checked(usize::from(*length))
    {
        if let (0x00 | 0x08, [shared @ .., _number]) = (kind, value) {
            return shared.into();
        }
        elements = rest;
    }
    Vec::new()
}
