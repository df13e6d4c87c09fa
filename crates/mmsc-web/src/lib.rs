//! Showing an untrusted message safely on a web page, and the pickup page that does so for
//! subscribers.
//!
//! Internal to mmsc: this API may change in any release.

mod display_parts;
mod pickup;

use axum::http::HeaderValue;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
    X_FRAME_OPTIONS,
};
use axum::response::Response;
pub use display_parts::{DisplayParts, Unreadable, size};
pub use pickup::Pickup;

/// Adds the security headers for browsers, except those that the response already has. `policy` is
/// the Content-Security-Policy.
pub fn secured(mut response: Response, policy: &'static str) -> Response {
    for (name, value) in [
        (CONTENT_SECURITY_POLICY, policy),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (X_FRAME_OPTIONS, "DENY"),
        (REFERRER_POLICY, "same-origin"),
        (CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}
