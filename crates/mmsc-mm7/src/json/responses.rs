//! The bodies of the JSON API's responses.
//!
//! Members are written in the order of their declaration. The doc comments are published as the
//! descriptions in the OpenAPI document.

use mmsc_core::{Named, Stage};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa::openapi::ObjectBuilder;

use super::keywords::{self, string_enum};
use crate::fault::Fault;

/// The confirmation of a submission
#[derive(Serialize, ToSchema)]
pub(super) struct Accepted<'a> {
    /// The Message-ID
    pub(super) id: &'a str,
    /// How many recipients cannot be reached, if any
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub(super) unroutable: Option<usize>,
}

/// The result of a cancellation
#[derive(Serialize, ToSchema)]
pub(super) struct Cancelled<'a> {
    /// The Message-ID
    pub(super) id: &'a str,
    /// For how many it was in time
    pub(super) cancelled: usize,
}

/// A message with one page of its recipients
#[derive(Serialize, ToSchema)]
#[schema(as = State)]
pub(super) struct MessageState<'a> {
    /// The Message-ID
    pub(super) id: &'a str,
    /// The short code
    pub(super) from: &'a str,
    /// When
    #[schema(format = DateTime)]
    pub(super) accepted_at: String,
    /// When
    #[schema(format = DateTime)]
    pub(super) expires_at: String,
    /// False while recipients of a campaign are still being added
    pub(super) complete: bool,
    #[schema(inline)]
    pub(super) recipients: Vec<RecipientState>,
    /// For after, if there may be more
    pub(super) next: Option<String>,
}

/// The state of the delivery to one recipient
#[derive(Serialize, ToSchema)]
pub(super) struct RecipientState {
    /// As you may know it
    pub(super) address: String,
    #[schema(schema_with = stage_schema)]
    pub(super) state: &'static str,
    /// Whether a read report has come
    pub(super) read: bool,
}

fn stage_schema() -> ObjectBuilder {
    // A damaged record cannot be loaded as a delivery, so this API never shows that stage.
    let stages = keywords::written::<Stage>().filter(|name| name != Stage::Damaged.name());
    string_enum(stages).description(Some("Where it stands"))
}

/// The reason why a request is refused (RFC 9457)
#[derive(Serialize, ToSchema)]
pub(super) struct Problem {
    /// The HTTP status in words
    #[schema(nullable = false)]
    title: Option<&'static str>,
    status: u16,
    /// What is wrong
    detail: String,
    /// The status code of MM7
    code: u16,
    /// The field at fault
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    field: Option<&'static str>,
}

impl From<&Fault> for Problem {
    fn from(Fault { status, field, text, code, .. }: &Fault) -> Self {
        Self {
            title: status.canonical_reason(),
            status: status.as_u16(),
            detail: field.map_or(text.clone(), |field| format!("{}: {text}", field.json)),
            code: *code as u16,
            field: field.map(|field| field.json),
        }
    }
}
