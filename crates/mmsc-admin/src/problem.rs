//! The error response of the API and the console, and the request extractors that return it.

use axum::body::Body;
use axum::extract::{FromRequestParts, Path};
use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, WWW_AUTHENTICATE};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use mmsc_core::{Caller, Exhausted, text};
use mmsc_engine::{StoreError, SubmitError};
use mmsc_http::{UploadProblem, read_upload};
use mmsc_web::Unreadable;
use serde::Serialize;
use serde::de::DeserializeOwned;
use utoipa::ToSchema;

use crate::{Admin, ReloadError};

/// An error response, in the "problem details" format of RFC 9457.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub(crate) struct Problem {
    pub(crate) title: &'static str,
    pub(crate) status: u16,
    pub(crate) detail: String,
    /// The field of the request that is at fault, if one is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) field: Option<String>,
}

pub(crate) type Result<T> = std::result::Result<T, Problem>;

impl Problem {
    pub(crate) fn new(status: StatusCode, detail: impl ToString) -> Self {
        let title = status.canonical_reason().unwrap_or_default();
        Self {
            title,
            status: status.as_u16(),
            detail: text::one_line(&detail.to_string(), 500),
            field: None,
        }
    }

    pub(crate) fn bad(detail: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    /// The problem of a request that is well-formed, and has a value that cannot be used.
    pub(crate) fn invalid(field: &str, why: impl std::fmt::Display) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, why.to_string()).in_field(field)
    }

    pub(crate) fn conflict(detail: impl ToString) -> Self {
        Self::new(StatusCode::CONFLICT, detail)
    }

    /// Names the field that is at fault, also at the start of the detail.
    pub(crate) fn in_field(self, field: &str) -> Self {
        let field = text::one_line(field, 100);
        Self { detail: format!("{field}: {}", self.detail), field: Some(field), ..self }
    }

    pub(crate) fn missing(detail: &str) -> Self {
        Self::new(StatusCode::NOT_FOUND, detail)
    }

    pub(crate) fn status(&self) -> StatusCode {
        StatusCode::from_u16(self.status).unwrap_or_default()
    }
}

impl IntoResponse for Problem {
    /// The problem is also put into the response's extensions, where the console finds it to render
    /// it as a page.
    fn into_response(self) -> Response {
        let challenge = (self.status == 401).then_some([(WWW_AUTHENTICATE, "Bearer")]);
        let body = serde_json::to_string(&self).unwrap_or_default() + "\n";
        (
            self.status(),
            challenge,
            [(CONTENT_TYPE, "application/problem+json")],
            axum::Extension(self),
            body,
        )
            .into_response()
    }
}

impl From<ReloadError> for Problem {
    fn from(error: ReloadError) -> Self {
        match error {
            // The detail is kept whole, since each of its lines names one fault.
            ReloadError::BadConfiguration(detail) => {
                Self { detail, ..Self::new(StatusCode::UNPROCESSABLE_ENTITY, "") }
            }
            ReloadError::Stopping => Self::new(StatusCode::SERVICE_UNAVAILABLE, error),
        }
    }
}

impl From<StoreError> for Problem {
    fn from(error: StoreError) -> Self {
        tracing::error!(%error, "cannot serve the operator");
        Self::new(StatusCode::SERVICE_UNAVAILABLE, format!("the store cannot be used: {error}"))
    }
}

impl From<SubmitError> for Problem {
    fn from(error: SubmitError) -> Self {
        let is_permanent = matches!(error, SubmitError::Refused(_));
        Self::new(
            if is_permanent {
                StatusCode::UNPROCESSABLE_ENTITY
            } else {
                StatusCode::SERVICE_UNAVAILABLE
            },
            error,
        )
    }
}

impl From<Unreadable> for Problem {
    fn from(why: Unreadable) -> Self {
        match why {
            Unreadable::Gone => {
                Self::missing("the content is gone, since nobody can fetch it any more")
            }
            Unreadable::Protected => {
                Self::new(StatusCode::FORBIDDEN, "DRM-protected content is not shown")
            }
            Unreadable::Busy(exhausted) => exhausted.into(),
            Unreadable::Store(error) => error.into(),
        }
    }
}

impl From<Exhausted> for Problem {
    fn from(reason: Exhausted) -> Self {
        tracing::warn!(%reason, "a request to the admin listener is refused");
        Self::new(StatusCode::SERVICE_UNAVAILABLE, reason)
    }
}

/// The parameters in a request's path.
pub(crate) struct InPath<T>(pub(crate) T);

impl<S: Send + Sync, T: DeserializeOwned + Send> FromRequestParts<S> for InPath<T> {
    type Rejection = Problem;

    async fn from_request_parts(request: &mut Parts, state: &S) -> Result<Self> {
        let path = Path::from_request_parts(request, state).await;
        path.map(|Path(values)| Self(values))
            .map_err(|rejection| Problem::missing(&rejection.body_text()))
    }
}

/// The parameters in a request's query.
pub(crate) struct InQuery<T>(pub(crate) T);

impl<S: Send + Sync, T: DeserializeOwned> FromRequestParts<S> for InQuery<T> {
    type Rejection = Problem;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self> {
        serde_urlencoded::from_str(request.uri.query().unwrap_or_default())
            .map(Self)
            .map_err(Problem::bad)
    }
}

impl Admin {
    pub(crate) async fn read_body(&self, body: Body, limit: usize) -> Result<Bytes> {
        let reservation = self.settings.budget.reserve_nothing(&Caller::Operator);
        let read = read_upload(body, limit, self.settings.pace, reservation).await;
        read.map_err(|error| match error.problem {
            UploadProblem::TooLarge => Problem::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("the request is larger than {limit} bytes"),
            ),
            UploadProblem::Busy(exhausted) => exhausted.into(),
            _ => Problem::new(StatusCode::REQUEST_TIMEOUT, "the upload is too slow, or broke off"),
        })
    }
}
