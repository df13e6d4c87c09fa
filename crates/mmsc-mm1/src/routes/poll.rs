//! The `poll` bearer: `GET /push?wait=SECONDS`.

use std::time::Duration;

use axum::extract::Query;
use axum::http::{StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use mmsc_engine::StoreError;
use serde::Deserialize;

use super::{Client, Mm1, pdu_response};
use crate::identity::Unidentified;
use crate::render;

const MAX_WAIT: Duration = Duration::from_secs(300);

/// The query of a poll. `wait` is in seconds.
#[derive(Deserialize)]
struct Parameters {
    #[serde(default)]
    wait: f64,
}

impl Mm1 {
    pub(super) async fn poll(&self, client: &Client, uri: &Uri) -> Response {
        let Some(polling) = &self.settings.polling else {
            return (StatusCode::NOT_FOUND, "this server's push.bearer is not poll\n")
                .into_response();
        };
        let number = match &client.identity {
            Ok(number) => number,
            Err(Unidentified::Store(error)) => return store_failure(error),
            Err(why) => {
                tracing::warn!(peer = %client.connection.peer(), detail = %why, "a poll is refused");
                let status = if why.is_transient() {
                    StatusCode::SERVICE_UNAVAILABLE
                } else {
                    StatusCode::FORBIDDEN
                };
                return (status, "the network has not identified the caller\n").into_response();
            }
        };
        let seconds = Query::try_from_uri(uri).ok().map(|Query(Parameters { wait })| wait);
        let Some(wait) = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        else {
            return (StatusCode::BAD_REQUEST, "wait must be a number of seconds\n").into_response();
        };
        // A caller who has closed the connection has probably gone, and must not be given a push.
        let is_over = polling.run_until_cancelled(client.connection.closed_by_peer());
        let give_up = async { _ = tokio::time::timeout(wait.min(MAX_WAIT), is_over).await };
        match self.engine.poll(number, give_up).await {
            Ok(None) => StatusCode::NO_CONTENT.into_response(),
            Ok(Some(polled)) => {
                let pdu = render::push(&polled.payload, &self.settings.urls.locations);
                let engine = self.engine.clone();
                client.connection.track_response(|mut transfer| async move {
                    if transfer.was_sent().await {
                        engine.confirm(polled).await;
                    }
                });
                pdu_response(pdu)
            }
            Err(error) => store_failure(&error),
        }
    }
}

fn store_failure(error: &StoreError) -> Response {
    tracing::error!(%error, "cannot serve a poll");
    (StatusCode::SERVICE_UNAVAILABLE, "the store does not answer\n").into_response()
}
