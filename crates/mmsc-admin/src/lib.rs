//! The operator's interface: the health checks.
//!
//! Internal to mmsc: this API may change in any release.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::get;
use mmsc_engine::Engine;
use tokio_util::sync::CancellationToken;

#[derive(Clone)]
struct Admin {
    engine: Arc<Engine>,
    draining: CancellationToken,
}

/// Serve this only once every listener is bound, since answering "ready" implies it.
pub fn router(engine: Arc<Engine>, draining: CancellationToken) -> Router {
    Router::new()
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(ready))
        .with_state(Admin { engine, draining })
}

async fn ready(State(admin): State<Admin>) -> (StatusCode, &'static str) {
    if admin.draining.is_cancelled() {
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
