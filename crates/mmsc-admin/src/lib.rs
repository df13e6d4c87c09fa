//! The operator's interface: health checks, metrics, the API and the console.
//!
//! `service` has what the operator can do, and `api` and `console` are two ways to ask for it.
//!
//! Internal to mmsc: this API may change in any release.

mod access;
mod api;
mod console;
mod problem;
mod reload;
mod service;
mod trend;

use std::sync::Arc;

pub use access::Access;
use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::get;
use mmsc_engine::Engine;
use mmsc_http::{Budget, MinTransferRate};
pub use reload::{ReloadError, ReloadRequest, Reloaded, Reloader};
use tokio_util::sync::CancellationToken;
pub use trend::Trend;

/// The target of the log lines that say what an operator has done or seen. No level hides them.
pub const AUDIT: &str = "mmsc::audit";

pub struct Settings {
    pub access: Arc<Access>,
    pub show_content: bool,
    /// Whether the listener speaks TLS.
    pub is_secure: bool,
    /// What a phone's user enters as the MMSC.
    pub mmsc_url: String,
    pub message_size: usize,
    pub pace: MinTransferRate,
    pub budget: Budget,
}

/// What the admin listener keeps from one configuration to the next.
#[derive(Clone)]
pub struct Node {
    pub trend: Trend,
    pub reloader: Reloader,
    /// It is cancelled when the server begins to stop.
    pub draining: CancellationToken,
}

struct Admin {
    engine: Arc<Engine>,
    settings: Settings,
    node: Node,
}

type Shared = State<Arc<Admin>>;

/// Serve this only once every listener is bound, since answering "ready" implies it.
pub fn router(engine: Arc<Engine>, settings: Settings, node: Node) -> Router {
    let admin = Arc::new(Admin { engine, settings, node });
    Router::new()
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(ready))
        .merge(api::router(&admin))
        .merge(console::router(&admin))
        .layer(axum::middleware::map_response(async |response| {
            mmsc_web::secured(response, console::POLICY)
        }))
        .with_state(admin)
}

async fn ready(State(admin): Shared) -> (StatusCode, &'static str) {
    if admin.node.draining.is_cancelled() {
        return (StatusCode::SERVICE_UNAVAILABLE, "stopping\n");
    }
    match admin.engine.ping().await {
        Ok(()) => (StatusCode::OK, "ready\n"),
        Err(error) => {
            tracing::warn!(%error, "not ready: the store does not answer");
            (StatusCode::SERVICE_UNAVAILABLE, "the store does not answer\n")
        }
    }
}
