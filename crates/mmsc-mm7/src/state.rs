//! The steps that MM7 and JSON requests share: authentication, reading the body and refusing.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::Request;
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::Response;
use mmsc_content::mime::{Entity, Headers};
use mmsc_core::{Caller, RefusalRecord, Via};
use mmsc_engine::{Engine, now, reading_as};
use mmsc_http::{Budget, Connection, UploadProblem, read_upload_with};

use crate::fault::{Code, Fault};
use crate::memory::RequestMemory;
use crate::rate_limits::RateLimits;
use crate::service::Service;
use crate::settings::Settings;

/// The state that all request handlers share.
pub(crate) struct ApiState {
    engine: Arc<Engine>,
    pub(crate) settings: Settings,
    budget: Budget,
    rate_limits: RateLimits,
}

impl ApiState {
    pub(crate) fn new(
        engine: Arc<Engine>,
        settings: Settings,
        budget: Budget,
        rate_limits: RateLimits,
    ) -> Self {
        Self { engine, settings, budget, rate_limits }
    }

    /// Checks the caller's credentials and IP address.
    pub(crate) async fn authenticate(
        &self,
        connection: &Connection,
        headers: &HeaderMap,
    ) -> Result<Service<'_>, Fault> {
        let (user, password) = credentials(headers)
            .ok_or_else(|| Code::Unidentified.because("HTTP Basic credentials are needed"))?;
        match self.settings.providers.iter().find(|provider| provider.name.as_str() == user) {
            Some(provider)
                if mmsc_http::Password::find(&provider.passwords, connection.peer(), &password)
                    .await?
                    .is_some() =>
            {
                if !provider.allow.is_empty()
                    && !provider.allow.iter().any(|network| network.contains(&connection.peer()))
                {
                    return Err(Code::Denied.because(format_args!(
                        "{} may not call for this provider",
                        connection.peer()
                    )));
                }
                connection.assign_to(&Caller::Provider(provider.name.clone()))?;
                Ok(Service {
                    engine: &self.engine,
                    provider,
                    limiter: self.rate_limits.limiter(&provider.name),
                    message_size: self.settings.message_size,
                })
            }
            _ => Err(Code::Unidentified.because("the user or the password is wrong")),
        }
    }

    /// Authenticates the caller, and counts the request against its rate limit.
    pub(crate) async fn authenticate_and_limit(
        &self,
        connection: &Connection,
        headers: &HeaderMap,
    ) -> Result<Service<'_>, Fault> {
        let service = self.authenticate(connection, headers).await?;
        service.check_rate()?;
        Ok(service)
    }

    /// Records a refusal, unless the engine has already done so. A request without credentials is
    /// not recorded, because many HTTP clients send them only after a 401.
    pub(crate) fn record_refusal(&self, headers: &HeaderMap, fault: &Fault) {
        let Some((user, _)) = credentials(headers).filter(|_| !fault.is_recorded) else { return };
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

    /// Returns the body parsed as MIME, with the part of the memory budget that it holds.
    pub(crate) async fn read_body(
        &self,
        caller: &Caller,
        headers: &HeaderMap,
        body: Body,
    ) -> Result<(RequestMemory, Entity), Fault> {
        let (limit, mut reservation) =
            (self.settings.request_size, self.budget.reserve_nothing(caller));
        let bytes = read_upload_with(body, limit, self.settings.pace, &mut reservation)
            .await
            .map_err(|error| match error.problem {
                UploadProblem::TooLarge => Code::ContentRefused
                    .because(format_args!("the request is larger than {limit} bytes"))
                    .with_status(StatusCode::PAYLOAD_TOO_LARGE),
                UploadProblem::Busy(exhausted) => exhausted.into(),
                _ => Code::Unavailable
                    .because("the upload is too slow, or broke off")
                    .with_status(StatusCode::REQUEST_TIMEOUT),
            })?;
        let memory = RequestMemory::new(reservation, bytes.len(), self.settings.transfer_memory)?;
        let mut mime = Headers::default();
        headers.get(CONTENT_TYPE).into_iter().for_each(|value| {
            mime.keep("Content-Type", &String::from_utf8_lossy(value.as_bytes()))
        });
        let entity = memory.parsing().run(|| Entity::read_body(mime, bytes)).await;
        Ok((memory, entity.map_err(|limit| Code::ContentRefused.because(limit))?))
    }
}

/// Counts a request's reads from the store against the provider that it names. A request with wrong
/// credentials reads nothing, so it cannot use up that provider's share.
pub(crate) async fn read_as_provider(request: Request, next: Next) -> Response {
    match credentials(request.headers()).and_then(|(user, _)| user.parse().ok()) {
        Some(name) => reading_as(Caller::Provider(name), next.run(request)).await,
        None => next.run(request).await,
    }
}

fn credentials(headers: &HeaderMap) -> Option<(String, String)> {
    mmsc_http::basic_credentials(headers.get(AUTHORIZATION)?.to_str().ok()?)
}

/// Logs a refusal, and adds the header that asks the client to authenticate or to retry later.
pub(crate) fn finish_refusal(
    connection: &Connection,
    fault: &Fault,
    mut response: Response,
) -> Response {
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
