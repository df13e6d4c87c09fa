//! RADIUS accounting (RFC 2866), by which a packet core tells who holds which IP address.
//!
//! Internal to mmsc: this API may change in any release.

mod packet;
mod record;
mod socket;

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use mmsc_core::secret::Secret;
use mmsc_core::{AccountingRecord, Live, SessionStatus};
use mmsc_engine::{BadInput, Engine, now};
use packet::{Kind, PacketError, Request};
use record::Record;
pub use socket::Socket;
use socket::{BUFFER_SIZE, Path};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

/// The most records that may wait to be stored. Further packets wait in the socket, or are lost and
/// sent again.
const MAX_IN_FLIGHT: usize = 256;

/// The configuration of the RADIUS accounting listener.
#[derive(Clone)]
pub struct Settings {
    /// Each of these is accepted, so that an old and a new secret can overlap.
    pub secrets: Vec<Secret>,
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
pub async fn serve(socket: Socket, service: Live<Option<Service>>, stop: CancellationToken) {
    let mut in_flight = FuturesUnordered::new();
    let mut buffer = vec![0; BUFFER_SIZE];
    loop {
        tokio::select! {
            () = stop.cancelled() => break,
            Some(()) = in_flight.next() => {}
            received = socket.receive(&mut buffer), if in_flight.len() < MAX_IN_FLIGHT => {
                // An error here only says that an earlier response could not be delivered.
                let Ok((packets, path)) = received else { continue };
                for (packet, service) in packets.into_iter().zip(std::iter::from_fn(|| service.get())) {
                    let span = tracing::debug_span!("request", client = %path.peer.ip());
                    in_flight.push(service.handle_packet(&socket, packet, path).instrument(span));
                }
            }
        }
    }
    while in_flight.next().await.is_some() {}
}

impl Service {
    async fn handle_packet(self, socket: &Socket, packet: Vec<u8>, path: Path) {
        let peer = path.peer;
        let (secrets, engine) = (self.settings.secrets.iter(), &self.engine);
        let mut attempts = secrets
            .map(|own| own.reveal().as_bytes())
            .map(|own| (own, Request::read(&packet, own)));
        let fitting = attempts.find(|(_, read)| !matches!(read, Err(PacketError::WrongSecret)));
        let (secret, read) = fitting.unwrap_or((&[], Err(PacketError::WrongSecret)));
        let read = read.and_then(|request| {
            let record = match request.kind {
                Kind::Accounting => {
                    Record::read(&request, peer.ip(), engine.policy().number_plan, now())?
                }
                Kind::StatusServer => Record::StatusServer,
            };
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
            // A server that cannot store a record must not tell a proxy that it is alive.
            Record::StatusServer if !engine.store_health().await.is_up() => return,
            Record::StatusServer | Record::Other => Ok(()),
        };
        // If the store has failed or the response is lost, the gateway sends the request again.
        if stored.is_ok() {
            let _ = socket.answer(path, &request.response(secret)).await;
        }
    }
}
