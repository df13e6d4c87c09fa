//! The JSON API. It serves its own OpenAPI document at `/v1/openapi.json`.

mod description;
mod keywords;
mod medium;
mod read;
mod request_schema;
mod responses;
mod routes;
mod stream;
mod webhook;

pub(crate) use description::description;
pub(crate) use routes::{
    MESSAGE_PATH, MESSAGES_PATH, cancel, show, submit, unknown_route, wrong_method,
};
pub(crate) use webhook::webhook;
