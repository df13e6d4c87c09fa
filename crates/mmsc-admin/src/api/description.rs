//! The OpenAPI document, made from the routes and their types.

use serde_json::{Value, json};
use utoipa::OpenApi;

use super::routes::*;
use crate::problem::Problem;

/// The routes and schemas from which utoipa generates the document.
#[derive(OpenApi)]
#[openapi(
    info(
        title = "mmsc admin API",
        description = "Finding messages, and looking after subscribers and links."
    ),
    paths(
        search,
        send,
        message,
        notify,
        cancel,
        content,
        part,
        refusals,
        subscribers,
        subscriber,
        change,
        erase,
        mmbox,
        remove_entry,
        links,
        reload
    ),
    components(schemas(Problem))
)]
struct Api;

/// The error statuses that any route may answer with, and their descriptions.
const PROBLEMS: [(&str, &str); 10] = [
    ("400", "A parameter or the body is malformed"),
    ("401", "The token is missing or wrong"),
    ("403", "The content is not shown"),
    ("404", "There is no such message or subscriber"),
    ("405", "The route has no such method"),
    ("408", "The body came too slowly"),
    ("413", "The body is larger than 64 KiB"),
    ("422", "The message or the configuration is refused"),
    ("429", "Too many wrong tokens came from this address"),
    ("503", "The store is away or busy"),
];

pub(super) fn document() -> Value {
    let mut document = json!(Api::openapi());
    document["security"] = json!([{"token": []}]);
    document["components"]["securitySchemes"] =
        json!({"token": {"type": "http", "scheme": "bearer"}});
    let problem =
        json!({"application/problem+json": {"schema": {"$ref": "#/components/schemas/Problem"}}});
    let paths = document["paths"].as_object_mut().into_iter().flat_map(|paths| paths.values_mut());
    for operation in paths.filter_map(Value::as_object_mut).flat_map(|path| path.values_mut()) {
        operation["tags"] = json!([]);
        for (status, description) in PROBLEMS {
            operation["responses"][status] =
                json!({"description": description, "content": problem});
        }
    }
    document
}
