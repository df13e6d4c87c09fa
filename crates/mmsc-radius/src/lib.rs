//! RADIUS accounting (RFC 2866), by which a packet core tells who holds which IP address.
//!
//! Internal to mmsc: this API may change in any release.

mod packet;
mod record;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use mmsc_core::{AccountingRecord, Live, SessionStatus};
use mmsc_engine::{BadInput, Engine, now};
use packet::{LONGEST_PACKET, Refused, Request};
use record::Record;
use tokio::net::UdpSocket;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

/// Past so many records on their way to the disk, packets wait in the socket, or are lost and
/// sent again.
const AT_ONCE: usize = 256;

#[derive(Clone)]
pub struct Settings {
    pub secret: String,
    /// A session that is not heard of for this long has ended.
    pub session_lifetime: Duration,
}

/// What one packet is handled with. Both parts come from one configuration snapshot.
pub struct Service {
    pub settings: Settings,
    pub engine: Arc<Engine>,
}

/// Serves until `stop`. A request is answered once it is on disk. `service` gives `None` between a
/// reload that turns accounting off and the `stop` that follows.
pub async fn serve(socket: UdpSocket, service: Live<Option<Service>>, stop: CancellationToken) {
    let mut under_way = FuturesUnordered::new();
    let mut buffer = [0; LONGEST_PACKET];
    loop {
        tokio::select! {
            () = stop.cancelled() => break,
            Some(()) = under_way.next() => {}
            received = socket.recv_from(&mut buffer), if under_way.len() < AT_ONCE => {
                // An error here is about an earlier answer that found nobody.
                if let Some(((length, peer), service)) = received.ok().zip(service.get()) {
                    let span = tracing::debug_span!("request", client = %peer.ip());
                    under_way.push(service.take(&socket, buffer[..length].to_vec(), peer).instrument(span));
                }
            }
        }
    }
    while under_way.next().await.is_some() {}
}

impl Service {
    async fn take(self, socket: &UdpSocket, packet: Vec<u8>, peer: SocketAddr) {
        let (secret, engine) = (self.settings.secret.as_bytes(), &self.engine);
        let read = Request::read(&packet, secret).and_then(|request| {
            let record = Record::read(&request, peer.ip(), engine.policy().number_plan, now())?;
            Ok((request, record))
        });
        let (request, record) = match read {
            Ok(read) => read,
            Err(Refused::WrongSecret) => {
                return engine.bad_input().note(BadInput::RadiusSecret, peer, "it is dropped");
            }
            Err(Refused::Malformed(detail)) => {
                return engine.bad_input().note(BadInput::RadiusPacket, peer, detail);
            }
        };
        tracing::debug!(%peer, ?record, "accounting");
        if let Record::Session(AccountingRecord {
            number: None,
            status: SessionStatus::Start,
            ..
        }) = record
        {
            engine.bad_input().note(BadInput::RadiusNumber, peer, "the session identifies nobody");
        }
        let stored = match record {
            Record::Session(record) => {
                engine.record_accounting(record, self.settings.session_lifetime).await
            }
            Record::Restart { gateway, at } => engine.reset_gateway(gateway, at).await,
            Record::Other => Ok(()),
        };
        // Without an answer the gateway sends it again, whether the store failed or the network.
        if stored.is_ok() {
            let _ = socket.send_to(&request.response(secret), peer).await;
        }
    }
}
