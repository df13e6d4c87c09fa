//! A media file in JSON, which has the same members in a submission and in a webhook.

use std::borrow::Cow;

use base64::prelude::*;
use mmsc_pdu::Part;
use serde::Serialize;
use utoipa::ToSchema;

use super::stream::Json;
use crate::fault::Fault;

/// A media file
#[derive(Serialize, ToSchema)]
pub(super) struct Medium<'a> {
    /// The file name
    #[schema(nullable = false)]
    pub(super) name: Option<String>,
    /// By default from the name
    #[schema(nullable = false)]
    pub(super) content_type: Option<String>,
    /// Base64
    #[schema(value_type = String, required, content_encoding = "base64")]
    pub(super) data: Option<Cow<'a, str>>,
}

impl<'a> Medium<'a> {
    /// Reads an item of a submission's `media`. A member that is not a string counts as missing.
    pub(super) fn from_json(item: Json<'a>) -> Result<Self, Fault> {
        let mut medium = Self { name: None, content_type: None, data: None };
        let Json::Object(members) = item else { return Ok(medium) };
        members.for_each(|name, value| {
            match name {
                "name" => medium.name = value.into_text().map(Into::into),
                "content_type" => medium.content_type = value.into_text().map(Into::into),
                "data" => medium.data = value.into_text(),
                _ => {}
            }
            Ok(())
        })?;
        Ok(medium)
    }

    pub(super) fn from_part(part: &Part) -> Self {
        Self {
            name: part.name().map(String::from),
            content_type: Some(part.content_type.media_type.clone()),
            data: part.data().map(|data| BASE64_STANDARD.encode(data).into()),
        }
    }
}
