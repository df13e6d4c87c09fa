//! The SMTP listener, and the state that its sessions share.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use governor::{DefaultKeyedRateLimiter, Quota};
use mmsc_core::{Caller, Live};
use mmsc_engine::{Engine, reading_as};
use mmsc_http::{Acceptor, Budget, BusyReply, Listener};
use tokio::net::TcpStream;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::session::Session;
use crate::Settings;
use crate::inbox::Inbox;

/// The SMTP server under one configuration. A session takes the current one before each message.
pub struct Server {
    pub(super) inbox: Inbox,
    pub(super) tls: Option<Acceptor>,
    pub(super) budget: Budget,
    limiter: Option<Arc<DefaultKeyedRateLimiter<IpAddr>>>,
}

/// Serves until `stop`, and then until the messages under way are answered.
pub async fn serve(listener: Listener, server: Live<Arc<Server>>, stop: CancellationToken) {
    let run_session = |stream: TcpStream, peer: SocketAddr, _, _: &_| {
        let _ = stream.set_nodelay(true);
        let client = peer.ip().to_canonical();
        let session = Session::new(server.clone(), Box::new(stream), client, stop.child_token());
        // A connection that breaks has lost nothing: what was not confirmed is sent again.
        reading_as(Caller::at(client), async { _ = session.run().await })
            .instrument(tracing::debug_span!("smtp", %client))
    };
    let busy: BusyReply = |reason| format!("421 4.3.2 too many connections: {reason}\r\n");
    let limits = || (server.get().inbox.settings.limits, busy);
    listener.accept(limits, &stop, run_session).await;
}

impl Server {
    /// With `tls`, it offers STARTTLS. If `previous` had the same rate limit, what each client has
    /// used of it still counts.
    pub fn new(
        engine: Arc<Engine>,
        settings: Settings,
        tls: Option<Acceptor>,
        budget: Budget,
        previous: Option<&Self>,
    ) -> Self {
        let rate = settings.messages_per_minute;
        let limiter = match previous.filter(|old| old.inbox.settings.messages_per_minute == rate) {
            Some(old) => old.limiter.clone(),
            None => rate.map(|rate| DefaultKeyedRateLimiter::keyed(Quota::per_minute(rate)).into()),
        };
        Self { inbox: Inbox { engine, settings }, tls, budget, limiter }
    }

    pub(super) fn is_too_fast(&self, client: IpAddr) -> bool {
        self.limiter.as_ref().is_some_and(|limiter| {
            if rand::random_ratio(1, 1024) {
                limiter.retain_recent();
            }
            limiter.check_key(&client).is_err()
        })
    }
}
