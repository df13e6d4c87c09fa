//! Who is calling, and whether their request is read.

use std::sync::Arc;

use axum::body::Body;
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::Response;
use bytes::Bytes;
use mmsc_content::mime::{Entity, Headers};
use mmsc_core::{RefusalRecord, Via};
use mmsc_engine::{Engine, now};
use mmsc_http::{Budget, Connection, UploadProblem, read_upload};

use crate::fault::{Code, Fault};
use crate::service::Service;
use crate::{RateLimits, Settings};

pub(crate) struct Gate {
    engine: Arc<Engine>,
    pub(crate) settings: Settings,
    budget: Budget,
    rate_limits: RateLimits,
}

impl Gate {
    pub(crate) fn new(
        engine: Arc<Engine>,
        settings: Settings,
        budget: Budget,
        rate_limits: RateLimits,
    ) -> Self {
        Self { engine, settings, budget, rate_limits }
    }

    pub(crate) async fn identify(
        &self,
        connection: &Connection,
        headers: &HeaderMap,
    ) -> Result<Service<'_>, Fault> {
        let (user, password) = credentials(headers)
            .ok_or_else(|| Code::Unidentified.because("HTTP Basic credentials are needed"))?;
        match self.settings.providers.iter().find(|provider| provider.name.as_str() == user) {
            Some(provider) if provider.password.accepts(&password).await => {
                if !provider.allow.is_empty()
                    && !provider.allow.iter().any(|network| network.contains(&connection.peer()))
                {
                    return Err(Code::Denied.because(format_args!(
                        "{} may not call for this provider",
                        connection.peer()
                    )));
                }
                Ok(Service {
                    engine: &self.engine,
                    provider,
                    limiter: self.rate_limits.of(&provider.name),
                    message_size: self.settings.message_size,
                })
            }
            _ => Err(Code::Unidentified.because("the user or the password is wrong")),
        }
    }

    /// Identifies the caller, and counts the request against its rate.
    pub(crate) async fn admit(
        &self,
        connection: &Connection,
        headers: &HeaderMap,
    ) -> Result<Service<'_>, Fault> {
        let service = self.identify(connection, headers).await?;
        service.check_rate()?;
        Ok(service)
    }

    /// Keeps a record of a refusal that has none yet. A client's first try has no credentials.
    pub(crate) fn note(&self, headers: &HeaderMap, fault: &Fault) {
        let Some((user, _)) = credentials(headers).filter(|_| !fault.is_noted) else { return };
        let provider =
            self.settings.providers.iter().find(|provider| provider.name.as_str() == user);
        let via = Via::Provider(provider.map(|provider| provider.name.clone()));
        let from = provider.and_then(|provider| provider.short_codes.first().cloned());
        let cause = fault
            .field
            .map_or(fault.text.clone(), |field| format!("{}: {}", field.json, fault.text));
        let is_transient = fault.code == Code::Unavailable;
        self.engine.note_refusal(RefusalRecord {
            is_transient,
            ..RefusalRecord::new(via, from, &cause, now())
        });
    }

    /// The body, and the same as MIME.
    pub(crate) async fn read(
        &self,
        headers: &HeaderMap,
        body: Body,
    ) -> Result<(Bytes, Entity), Fault> {
        let limit = self.settings.request_size;
        let bytes =
            read_upload(body, limit, self.settings.pace, &self.budget).await.map_err(|error| {
                match error.problem {
                    UploadProblem::TooLarge => Code::ContentRefused
                        .because(format_args!("the request is larger than {limit} bytes"))
                        .with_status(StatusCode::PAYLOAD_TOO_LARGE),
                    UploadProblem::Busy => {
                        Code::Unavailable.because("the server is busy; try again soon")
                    }
                    _ => Code::Unavailable
                        .because("the upload is too slow, or broke off")
                        .with_status(StatusCode::REQUEST_TIMEOUT),
                }
            })?;
        let mut mime = Headers::default();
        headers.get(CONTENT_TYPE).into_iter().for_each(|value| {
            mime.keep("Content-Type", &String::from_utf8_lossy(value.as_bytes()))
        });
        let entity = tokio::task::block_in_place(|| Entity::read_body(mime, bytes.clone()));
        Ok((bytes, entity.map_err(|limit| Code::ContentRefused.because(limit))?))
    }
}

fn credentials(headers: &HeaderMap) -> Option<(String, String)> {
    mmsc_http::basic_credentials(headers.get(AUTHORIZATION)?.to_str().ok()?)
}

/// Logs a refusal, and tells the caller's HTTP library what to do about it.
pub(crate) fn refuse(connection: &Connection, fault: &Fault, mut response: Response) -> Response {
    let field = fault.field.map(|field| field.json);
    tracing::warn!(peer = %connection.peer(), code = fault.code as u16, field, why = fault.text, "a provider's request is refused");
    match fault.code {
        Code::Unidentified => {
            _ = response
                .headers_mut()
                .insert(WWW_AUTHENTICATE, HeaderValue::from_static("Basic realm=\"mmsc\""))
        }
        Code::Unavailable => {
            _ = response.headers_mut().insert(RETRY_AFTER, HeaderValue::from_static("5"))
        }
        _ => {}
    }
    response
}
