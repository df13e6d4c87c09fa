//! The operator's interface: health checks, metrics, the API and the console.
//!
//! `service` implements the operator's queries and actions. `api` offers them as JSON,
//! `console` as web pages, and `terminal` as the text of commands.
//!
//! Internal to mmsc: this API may change in any release.

mod access;
mod actor;
mod api;
mod console;
mod export;
mod problem;
mod reload;
mod service;
pub mod terminal;
mod trend;

use std::sync::Arc;

pub use access::{Access, User};
pub use actor::Role;
use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::middleware::Next;
use axum::routing::get;
pub use export::{ExportError, Exported, export};
use mmsc_core::Caller;
use mmsc_engine::{Engine, reading_as};
use mmsc_http::{Budget, MinTransferRate};
pub use reload::{ReloadError, ReloadRequest, Reloaded, Reloader};
use tokio_util::sync::CancellationToken;
pub use trend::Trend;

/// The `tracing` target of the audit log, which records what an operator has done or seen. No log
/// level hides these lines.
pub const AUDIT: &str = "mmsc::audit";

/// The admin listener's part of the configuration.
pub struct Settings {
    pub access: Arc<Access>,
    pub show_content: bool,
    /// Whether the listener speaks TLS.
    pub is_secure: bool,
    /// The URL that a phone's user enters as the MMSC.
    pub mmsc_url: String,
    /// The maximum size of a message, in bytes.
    pub message_size: usize,
    pub pace: MinTransferRate,
    pub budget: Budget,
}

/// The state of the admin listener that survives a reload of the configuration.
#[derive(Clone)]
pub struct Node {
    pub trend: Trend,
    pub reloader: Reloader,
    /// It is cancelled when the server begins to stop.
    pub draining: CancellationToken,
}

/// The state that all request handlers share. The `service` modules define its operations.
struct Admin {
    engine: Arc<Engine>,
    settings: Settings,
    node: Node,
}

type Shared = State<Arc<Admin>>;

/// Builds the admin listener's routes. Serve them only once every listener is bound, since
/// `/readyz` then answers "ready".
pub fn router(engine: Arc<Engine>, settings: Settings, node: Node) -> Router {
    let admin = Arc::new(Admin { engine, settings, node });
    Router::new()
        .merge(api::router(&admin))
        .merge(console::router(&admin))
        .layer(axum::middleware::from_fn(|request, next: Next| {
            reading_as(Caller::Operator, next.run(request))
        }))
        // The health checks come after that layer, so that they do not wait for slow searches.
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(ready))
        .layer(axum::middleware::map_response(async |response| {
            mmsc_web::secured(response, console::POLICY)
        }))
        .with_state(admin)
}

/// Anyone may ask this, so the answer has each problem's summary and not its detail.
async fn ready(State(admin): Shared) -> (StatusCode, String) {
    if admin.node.draining.is_cancelled() {
        return (StatusCode::SERVICE_UNAVAILABLE, "stopping\n".into());
    }
    let health = admin.engine.store_health().await;
    let (status, verdict) = if health.is_up() {
        (StatusCode::OK, "ready")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "not ready")
    };
    let summaries = health.problems.iter().map(|problem| problem.cause.summary());
    (status, [verdict].into_iter().chain(summaries).flat_map(|line| [line, "\n"]).collect())
}
