//! The HTTP side of MM1. Handsets are configured with any path, so the method decides.

mod fetch;
mod mmbox;
mod open_bodies;
mod poll;
mod post;
mod refusal;
mod response;
mod send;
mod view;

use std::sync::Arc;

use axum::Extension;
use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header::{ALLOW, CACHE_CONTROL, CONNECTION, CONTENT_TYPE, RETRY_AFTER};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use mmsc_core::{Caller, Msisdn};
use mmsc_engine::{Engine, reading_as};
use mmsc_http::Connection;

use crate::Settings;
use crate::identity::Unidentified;

/// The state that all MM1 handlers share.
struct Mm1 {
    engine: Arc<Engine>,
    settings: Settings,
    bodies: open_bodies::OpenBodies,
}

/// The connection of a request, and the result of identifying its subscriber.
struct Client {
    connection: Connection,
    identity: Result<Msisdn, Unidentified>,
    /// The subscriber, or else the IP address that the request comes from.
    caller: Caller,
}

impl Client {
    fn number(&self) -> Option<&Msisdn> {
        self.identity.as_ref().ok()
    }
}

pub fn router(engine: Arc<Engine>, settings: Settings) -> Router {
    Router::new().fallback(handle).with_state(Arc::new(Mm1 {
        engine,
        settings,
        bodies: Default::default(),
    }))
}

async fn handle(
    State(mm1): State<Arc<Mm1>>,
    Extension(connection): Extension<Connection>,
    request: Request,
) -> Response {
    let (request, body) = request.into_parts();
    let address = Caller::at(mm1.settings.identity.address_of(connection.peer(), &request.headers));
    let identify = mm1.settings.identity.identify(
        &mm1.engine,
        &mm1.settings.packet_core,
        connection.peer(),
        &request,
    );
    let identity = reading_as(address.clone(), identify).await;
    let caller = identity.as_ref().map_or(address, |number| Caller::Subscriber(number.clone()));
    if identity.is_ok()
        && let Err(reason) = connection.assign_to(&caller)
    {
        tracing::warn!(%caller, %reason, "too many connections");
        let headers = [(RETRY_AFTER, "5"), (CONNECTION, "close")];
        return (StatusCode::SERVICE_UNAVAILABLE, headers, format!("{reason}\n")).into_response();
    }
    let client = Client { connection, identity, caller };
    reading_as(client.caller.clone(), route(&mm1, &client, &request, body)).await
}

async fn route(mm1: &Mm1, client: &Client, request: &Parts, body: Body) -> Response {
    match (&request.method, request.uri.path()) {
        (&Method::POST, path) => mm1.post(client, path, body).await,
        (&Method::GET, path) if path.ends_with("/push") => {
            Box::pin(mm1.poll(client, &request.uri)).await
        }
        // This answer is for an operator who tries the MMSC's URL in a browser.
        (&Method::GET | &Method::HEAD, "/") => {
            "This is an MMSC. Handsets post MMS PDUs here.\n".into_response()
        }
        (&Method::GET | &Method::HEAD, _) => mm1.fetch(client, request).await,
        _ => (StatusCode::METHOD_NOT_ALLOWED, [(ALLOW, "GET, HEAD, POST")]).into_response(),
    }
}

fn pdu_response(pdu: Bytes) -> Response {
    ([(CONTENT_TYPE, mmsc_pdu::MEDIA_TYPE), (CACHE_CONTROL, "no-store")], pdu).into_response()
}
