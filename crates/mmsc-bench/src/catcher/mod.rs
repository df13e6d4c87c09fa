//! The stand-ins for the gateway that an MMSC gives its pushes to.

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

use crate::parties::Parties;

const LIMITS: Limits = Limits {
    connections: 4096,
    pace: MinTransferRate { silence: Duration::from_secs(60), bytes_per_second: 1 },
};

/// So many numbers may have a push half sent, and each so many short messages of it.
const MOST_UNJOINED: (usize, usize) = (1 << 16, 256);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Gateway {
    /// Its `sendsms`, at any path and for any user.
    Kannel,
    /// An SMSC that speaks SMPP, and takes any bind.
    Smsc,
}

pub struct PushReceiver {
    gateway: Gateway,
    listener: Listener,
}

impl PushReceiver {
    pub fn bind(gateway: Gateway, address: SocketAddr) -> io::Result<Self> {
        Ok(Self { gateway, listener: Listener::bind(address)? })
    }

    /// What the MMSC is to send its pushes to.
    pub fn url(&self) -> String {
        let address = self.listener.address();
        match self.gateway {
            Gateway::Kannel => format!("http://{address}/cgi-bin/sendsms"),
            Gateway::Smsc => format!("smpp://bench:bench@{address}"),
        }
    }

    pub(crate) async fn serve(self, parties: Arc<Parties>) {
        let (gateway, air) = (self.gateway, Arc::new(Air { parties, unjoined: Mutex::default() }));
        let serve = |stream: TcpStream, _, _: &_| {
            let (air, _) = (air.clone(), stream.set_nodelay(true));
            async move {
                match gateway {
                    Gateway::Kannel => kannel::serve(stream, &air).await,
                    Gateway::Smsc => smsc::serve(stream, &air).await,
                }
            }
        };
        self.listener.accept(|| (LIMITS, &[]), &CancellationToken::new(), serve).await;
    }
}

/// The recipient, and the header that the segments share.
type PushKey = (String, Vec<u8>);

/// Joins short messages, and takes the push to its handset.
struct Air {
    parties: Arc<Parties>,
    unjoined: Mutex<HashMap<PushKey, Vec<Segment>>>,
}

impl Air {
    /// What is no push is dropped, and the life cycle that waits for it fails.
    fn carry(&self, to: &str, segment: Segment) {
        let whole =
            sms::join(std::slice::from_ref(&segment)).ok().or_else(|| self.join(to, segment));
        if let Some(Ok(pdu)) = whole.map(|bytes| Push::decode(bytes)?.pdu()) {
            self.parties.deliver(to, pdu);
        }
    }

    fn join(&self, to: &str, segment: Segment) -> Option<Vec<u8>> {
        let key = (to.to_owned(), shared_header(&segment.header));
        let mut unjoined = self.unjoined.lock().unwrap_or_else(PoisonError::into_inner);
        let mut segments = unjoined.remove(&key).unwrap_or_default();
        segments.push(segment);
        let whole = sms::join(&segments).ok();
        if whole.is_none() && unjoined.len() < MOST_UNJOINED.0 && segments.len() < MOST_UNJOINED.1 {
            unjoined.insert(key, segments);
        }
        whole
    }
}

/// The reference and the total, which the segments of one push have in common.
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
