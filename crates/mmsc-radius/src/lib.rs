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
use mmsc_core::secret::Secret;
use mmsc_core::{AccountingRecord, Live, SessionStatus};
use mmsc_engine::{BadInput, Engine, now};
use packet::{MAX_PACKET_SIZE, PacketError, Request};
use record::Record;
use tokio::net::UdpSocket;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

/// The most records that may wait to be stored. Further packets wait in the socket, or are lost and
/// sent again.
const MAX_IN_FLIGHT: usize = 256;

/// The configuration of the RADIUS accounting listener.
#[derive(Clone)]
pub struct Settings {
    pub secret: Secret,
    /// A session counts as ended if no record of it has come for this long.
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
    let mut in_flight = FuturesUnordered::new();
    let mut buffer = [0; MAX_PACKET_SIZE];
    loop {
        tokio::select! {
            () = stop.cancelled() => break,
            Some(()) = in_flight.next() => {}
            received = socket.recv_from(&mut buffer), if in_flight.len() < MAX_IN_FLIGHT => {
                // An error here only says that an earlier response could not be delivered.
                if let Some(((length, peer), service)) = received.ok().zip(service.get()) {
                    let span = tracing::debug_span!("request", client = %peer.ip());
                    in_flight.push(service.handle_packet(&socket, buffer[..length].to_vec(), peer).instrument(span));
                }
            }
        }
    }
    while in_flight.next().await.is_some() {}
}

impl Service {
    async fn handle_packet(self, socket: &UdpSocket, packet: Vec<u8>, peer: SocketAddr) {
        let (secret, engine) = (self.settings.secret.reveal().as_bytes(), &self.engine);
        let read = Request::read(&packet, secret).and_then(|request| {
            let record = Record::read(&request, peer.ip(), engine.policy().number_plan, now())?;
            Ok((request, record))
        });
        let (request, record) = match read {
            Ok(read) => read,
            Err(PacketError::WrongSecret) => {
                return engine.bad_input().note(BadInput::RadiusSecret, peer, "it is dropped");
            }
            Err(PacketError::Malformed(detail)) => {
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
        // If the store has failed or the response is lost, the gateway sends the request again.
        if stored.is_ok() {
            let _ = socket.send_to(&request.response(secret), peer).await;
        }
    }
}
