//! The interface to service providers. MM7 (SOAP) and the JSON API offer the same operations.
//!
//! Internal to mmsc: this API may change in any release.

mod coding;
mod fault;
mod form;
mod json;
mod link;
mod rate_limits;
mod service;
mod soap;
mod state;
mod submission;
mod time;

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::sync::Arc;

use axum::Router;
use axum::routing::{get, post};
pub use coding::Coding;
use ipnet::IpNet;
pub use link::{Protocol, ProviderLink};
use mmsc_core::{Address, PartnerName};
use mmsc_engine::Engine;
use mmsc_http::{Budget, MinTransferRate, Password};
pub use rate_limits::RateLimits;
pub use soap::Schema;

/// One service provider's account: its credentials, permissions and limits.
#[derive(Clone)]
pub struct Provider {
    pub name: PartnerName,
    pub password: Password,
    /// The networks that the provider may call from. An empty list allows every address.
    pub allow: Vec<IpNet>,
    /// The addresses that the provider may send from. The first is the default.
    pub short_codes: Vec<Address>,
    pub requests_per_minute: Option<NonZeroU32>,
    pub max_recipients: usize,
    pub may_charge_third_party: bool,
    /// The provider's distribution lists, keyed by their names in lower case.
    pub lists: HashMap<String, Arc<[Address]>>,
    /// If this is set, the provider sees coded addresses in place of subscribers' numbers.
    pub coding: Option<Coding>,
}

/// The configuration of the providers' listener.
#[derive(Clone)]
pub struct Settings {
    pub providers: Vec<Provider>,
    /// The maximum size of a request body, in bytes.
    pub request_size: usize,
    /// The maximum size of a message's encoded content, in bytes.
    pub message_size: usize,
    /// An upload that is slower than this is aborted.
    pub pace: MinTransferRate,
}

/// The HTTP routes of MM7 and of the JSON API.
pub fn router(
    engine: Arc<Engine>,
    settings: Settings,
    budget: Budget,
    rate_limits: RateLimits,
) -> Router {
    Router::new()
        .route("/mm7", post(soap::serve))
        .route("/v1/messages", post(json::submit))
        .route("/v1/messages/{id}", get(json::show).delete(json::cancel))
        .route("/v1/openapi.json", get(json::description))
        .method_not_allowed_fallback(json::wrong_method)
        .fallback(json::unknown_route)
        .with_state(Arc::new(state::ApiState::new(engine, settings, budget, rate_limits)))
}
