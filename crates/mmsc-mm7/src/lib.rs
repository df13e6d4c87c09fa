//! Service providers: one service, spoken as MM7 SOAP and as JSON.
//!
//! Internal to mmsc: this API may change in any release.

mod coding;
mod fault;
mod form;
mod gate;
mod json;
mod link;
mod rate_limits;
mod service;
mod soap;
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

/// What one provider may do.
#[derive(Clone)]
pub struct Provider {
    pub name: PartnerName,
    pub password: Password,
    /// With none, it may call from anywhere.
    pub allow: Vec<IpNet>,
    /// It sends from the first, unless it names another.
    pub short_codes: Vec<Address>,
    pub requests_per_minute: Option<NonZeroU32>,
    pub max_recipients: usize,
    pub may_charge_third_party: bool,
    /// By their names in lower case.
    pub lists: HashMap<String, Arc<[Address]>>,
    pub coding: Option<Coding>,
}

#[derive(Clone)]
pub struct Settings {
    pub providers: Vec<Provider>,
    pub request_size: usize,
    pub message_size: usize,
    pub pace: MinTransferRate,
}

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
        .with_state(Arc::new(gate::Gate::new(engine, settings, budget, rate_limits)))
}
