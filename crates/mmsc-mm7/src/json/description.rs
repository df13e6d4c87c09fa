//! The OpenAPI document of the JSON API.

use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};

const DESCRIPTION: &str = include_str!("openapi.json");

pub(crate) async fn description() -> Response {
    ([(CONTENT_TYPE, "application/json")], DESCRIPTION).into_response()
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;
    use crate::field::Field;
    use crate::json::read::field;

    #[test]
    fn the_description_has_the_fields_that_are_read() {
        let description: Value = serde_json::from_str(DESCRIPTION).unwrap();
        let described =
            description["components"]["schemas"]["Submission"]["properties"].as_object().unwrap();
        assert!(described.keys().all(|name| field(name).is_ok()));
        assert_eq!(described.len(), Field::SINGLE.len() + 3);
    }
}
