//! A stranger's message on a web page, with nothing in it able to act. And the pickup page.
//!
//! Internal to mmsc: this API may change in any release.

mod pickup;
mod pieces;

use axum::http::HeaderValue;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
    X_FRAME_OPTIONS,
};
use axum::response::Response;
pub use pickup::Pickup;
pub use pieces::{DisplayParts, Unreadable, size};

/// Adds the headers that every answer to a browser has, unless it has its own.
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
