//! The JSON API. `openapi.json` describes it.

mod description;
mod read;
mod routes;
mod webhook;

pub(crate) use description::description;
pub(crate) use routes::{cancel, show, submit, unknown_route, wrong_method};
pub(crate) use webhook::webhook;
