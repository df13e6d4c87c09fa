//! The interface to service providers. MM7 (SOAP) and the JSON API offer the same operations.
//!
//! The modules form layers. Each module imports only from the layers listed after its own:
//!
//! 1. [`router`] for the requests from providers, and `link` for the requests to them.
//! 2. `soap` and `json`, the two protocols. Neither imports the other.
//! 3. `state`, which authenticates a request and reads its body.
//! 4. `service`, the operations that a provider can request.
//! 5. `submission`, which converts a form to the engine's types.
//! 6. `form`, a request that is independent of the protocol, and `memory`, which counts its size.
//! 7. `fault`, `settings`, and `outgoing`, the context of a request to a provider.
//! 8. `field`, `coding`, `rate_limits` and `time`.
//!
//! Internal to mmsc: this API may change in any release.

mod coding;
mod fault;
mod field;
mod form;
mod json;
mod link;
mod memory;
mod outgoing;
mod rate_limits;
mod service;
mod settings;
mod soap;
mod state;
mod submission;
mod time;

use std::sync::Arc;

use axum::Router;
use axum::routing::{get, post};
pub use coding::Coding;
pub use link::{Protocol, ProviderLink};
use mmsc_engine::Engine;
use mmsc_http::Budget;
pub use rate_limits::RateLimits;
pub use settings::{Provider, Settings};
pub use soap::Schema;

/// The HTTP routes of MM7 and of the JSON API.
pub fn router(
    engine: Arc<Engine>,
    settings: Settings,
    budget: Budget,
    rate_limits: RateLimits,
) -> Router {
    Router::new()
        .route("/mm7", post(soap::serve))
        .route(json::MESSAGES_PATH, post(json::submit))
        .route(json::MESSAGE_PATH, get(json::show).delete(json::cancel))
        .route("/v1/openapi.json", get(json::description))
        .method_not_allowed_fallback(json::wrong_method)
        .fallback(json::unknown_route)
        .layer(axum::middleware::from_fn(state::read_as_provider))
        .with_state(Arc::new(state::ApiState::new(engine, settings, budget, rate_limits)))
}
