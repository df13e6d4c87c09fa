//! The OpenAPI document of the JSON API, generated from the routes, the webhooks and their types.

use std::sync::LazyLock;

use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};
use utoipa::OpenApi;
use utoipa::openapi::Info;

use super::routes::Routes;
use super::webhook::Webhooks;

/// The document as text. It is built once, because it is served without authentication.
static DESCRIPTION: LazyLock<String> = LazyLock::new(|| format!("{:#}\n", document()));

pub(crate) async fn description() -> Response {
    ([(CONTENT_TYPE, "application/json")], DESCRIPTION.as_str()).into_response()
}

fn document() -> Value {
    let (mut api, mut webhooks) = (Routes::openapi(), Webhooks::openapi());
    api.info = Info::new("mmsc for service providers", "1");
    api.webhooks = Some(std::mem::take(&mut webhooks.paths));
    api.merge(webhooks);

    let mut document = json!(api);
    document["security"] = json!([{"basic": []}]);
    document["components"]["securitySchemes"] =
        json!({"basic": {"type": "http", "scheme": "basic"}});
    // A webhook is authenticated by its signature, not by the provider's password.
    operations(&mut document["webhooks"]).for_each(|operation| operation["security"] = json!([]));
    document
}

fn operations(paths: &mut Value) -> impl Iterator<Item = &mut Value> {
    let paths = paths.as_object_mut().into_iter().flat_map(|paths| paths.values_mut());
    paths.filter_map(Value::as_object_mut).flat_map(|path| path.values_mut())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::field::Field;
    use crate::json::read::field;

    #[test]
    fn the_description_has_the_fields_that_are_read() {
        let description: Value = serde_json::from_str(&DESCRIPTION).unwrap();
        let described =
            description["components"]["schemas"]["Submission"]["properties"].as_object().unwrap();
        assert!(described.keys().all(|name| field(name).is_ok()));
        assert_eq!(described.len(), Field::SINGLE.len() + 3);
    }
}
