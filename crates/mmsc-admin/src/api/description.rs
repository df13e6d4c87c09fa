//! The OpenAPI document, made from the routes and their types.

use std::sync::LazyLock;

use serde_json::{Value, json};
use utoipa::OpenApi;

use super::network_routes::*;
use super::routes::*;
use crate::problem::Problem;

/// The routes and schemas from which utoipa generates the document.
#[derive(OpenApi)]
#[openapi(
    info(
        title = "mmsc admin API",
        description = "Finding messages, and looking after subscribers, queues and the block list."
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
        export,
        list_links,
        jobs,
        pause,
        resume,
        flush,
        reroute,
        cancel_from,
        blocks,
        block,
        unblock,
        traffic_by_day,
        reload
    ),
    components(schemas(Problem))
)]
struct Api;

/// The error statuses that any route may answer with, and their descriptions.
const PROBLEMS: [(&str, &str); 11] = [
    ("400", "A parameter or the body is malformed"),
    ("401", "The token is missing or wrong"),
    ("403", "The user is a reader, or the content is not shown"),
    ("404", "There is no such message, subscriber, link or entry"),
    ("405", "The route has no such method"),
    ("408", "The body came too slowly"),
    ("409", "The state of the link or of the list does not allow it, or a credential is taken"),
    ("413", "The body is larger than 64 KiB"),
    ("422", "A value, the message or the configuration is refused"),
    ("429", "Too many wrong tokens came from this address"),
    ("503", "The store is away or busy"),
];

/// The query parameters that a route takes, or `None` if the document has no such route.
pub(super) fn query_parameters(method: &str, path: &str) -> Option<Vec<&'static str>> {
    static DOCUMENT: LazyLock<Value> = LazyLock::new(document);
    let is_instance = |template: &str| {
        template.split('/').count() == path.split('/').count()
            && template
                .split('/')
                .zip(path.split('/'))
                .all(|(own, given)| own == given || own.starts_with('{'))
    };
    let mut templates =
        DOCUMENT["paths"].as_object()?.iter().filter(|(template, _)| is_instance(template));
    let operation = templates.find_map(|(_, methods)| methods.get(method.to_lowercase()))?;
    let in_query =
        operation["parameters"].as_array().into_iter().flatten().filter(|own| own["in"] == "query");
    Some(in_query.filter_map(|parameter| parameter["name"].as_str()).collect())
}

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
