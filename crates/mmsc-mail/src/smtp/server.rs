//! The listener.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use governor::{DefaultKeyedRateLimiter, Quota};
use mmsc_engine::Engine;
use mmsc_http::{Acceptor, Budget, Listener};
use tokio::net::TcpStream;
use tokio_util::sync::CancellationToken;

use super::session::Session;
use crate::Settings;
use crate::inbox::Inbox;

pub struct Server {
    pub(super) inbox: Inbox,
    pub(super) tls: Option<Acceptor>,
    pub(super) budget: Budget,
    pub(super) stop: CancellationToken,
    limiter: Option<DefaultKeyedRateLimiter<IpAddr>>,
}

impl Server {
    /// With `tls`, it offers STARTTLS.
    pub fn new(
        engine: Arc<Engine>,
        settings: Settings,
        tls: Option<Acceptor>,
        budget: Budget,
        stop: CancellationToken,
    ) -> Self {
        let limiter = settings
            .messages_per_minute
            .map(|rate| DefaultKeyedRateLimiter::keyed(Quota::per_minute(rate)));
        Self { inbox: Inbox { engine, settings }, tls, budget, stop, limiter }
    }

    /// Serves until it is stopped, and then until the messages under way are answered.
    pub async fn serve(self, listener: Listener) {
        let server = Arc::new(self);
        let converse = |stream: TcpStream, peer: SocketAddr, _: &_| {
            let server = server.clone();
            async move {
                let _ = stream.set_nodelay(true);
                // A connection that breaks has lost nothing: what was not confirmed is sent again.
                let _ =
                    Session::new(&server, Box::new(stream), peer.ip().to_canonical()).run().await;
            }
        };
        let busy = b"421 4.3.2 too many connections\r\n";
        listener.accept(server.inbox.settings.limits, busy, &server.stop, converse).await;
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
