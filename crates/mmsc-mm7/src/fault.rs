//! The error with which a request is refused, in MM7 and in the JSON API alike.

use axum::http::StatusCode;
use mmsc_core::{Exhausted, Refusal, Unroutable, text};
use mmsc_engine::{StoreError, SubmitError};

use crate::field::Field;

/// The MM7 status codes for errors. The JSON API reports them too.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Code {
    Restricted = 2001,
    AddressError = 2002,
    AddressNotFound = 2003,
    ContentRefused = 2004,
    MessageNotFound = 2005,
    LinkedIdNotFound = 2006,
    FormatCorrupt = 2007,
    NotPossible = 3001,
    Rejected = 3002,
    Unidentified = 4001,
    UnsupportedVersion = 4002,
    UnsupportedOperation = 4003,
    Invalid = 4004,
    Unavailable = 4006,
    Denied = 4007,
}

/// The reason why a request is refused. It is sent as a SOAP fault or as a JSON problem.
#[derive(Debug, Clone)]
pub(crate) struct Fault {
    pub(crate) code: Code,
    /// The HTTP status that the JSON API responds with.
    pub(crate) status: StatusCode,
    pub(crate) field: Option<Field>,
    pub(crate) text: String,
    /// Whether the engine has already recorded this refusal.
    pub(crate) is_recorded: bool,
}

impl Code {
    pub(crate) fn because(self, why: impl ToString) -> Fault {
        let status = match self {
            Self::Unidentified => StatusCode::UNAUTHORIZED,
            Self::Restricted | Self::Denied | Self::Rejected => StatusCode::FORBIDDEN,
            Self::MessageNotFound => StatusCode::NOT_FOUND,
            Self::NotPossible => StatusCode::CONFLICT,
            Self::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            Self::AddressNotFound | Self::LinkedIdNotFound | Self::ContentRefused => {
                StatusCode::UNPROCESSABLE_ENTITY
            }
            _ => StatusCode::BAD_REQUEST,
        };
        Fault {
            code: self,
            status,
            field: None,
            text: text::one_line(&why.to_string(), 300),
            is_recorded: false,
        }
    }

    pub(crate) fn in_field(self, field: Field, why: impl ToString) -> Fault {
        Fault { field: Some(field), ..self.because(why) }
    }
}

impl Fault {
    pub(crate) fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }
}

impl From<Exhausted> for Fault {
    fn from(exhausted: Exhausted) -> Self {
        Code::Unavailable.because(exhausted)
    }
}

impl From<StoreError> for Fault {
    fn from(error: StoreError) -> Self {
        tracing::error!(%error, "cannot serve a provider");
        Code::Unavailable.because("the server cannot use its storage now; try again soon")
    }
}

impl From<SubmitError> for Fault {
    fn from(error: SubmitError) -> Self {
        Self { is_recorded: true, ..Self::of_submission(error) }
    }
}

impl Fault {
    fn of_submission(error: SubmitError) -> Self {
        let refusal = match error {
            SubmitError::Refused(refusal) => refusal,
            SubmitError::Store(error) => return error.into(),
            transient => return Code::Unavailable.because(transient),
        };
        let (code, field) = match refusal {
            Refusal::NoRecipients => (Code::Invalid, Field::TO),
            Refusal::Unroutable(_, Unroutable::UnsupportedType) => (Code::AddressError, Field::TO),
            Refusal::Unroutable(_, Unroutable::TooLarge | Unroutable::Protected) => {
                (Code::ContentRefused, Field::MEDIA)
            }
            Refusal::Unroutable(..) => (Code::AddressNotFound, Field::TO),
            Refusal::Expired(_) => (Code::FormatCorrupt, Field::EXPIRY),
            Refusal::ExpiresBeforeDelivery(_) => (Code::FormatCorrupt, Field::DELIVER_AT),
            Refusal::ApplicationTooLong(_) => (Code::FormatCorrupt, Field::AUX_APPLIC_INFO),
            Refusal::ReplyChargingOff => (Code::Restricted, Field::REPLY_CHARGING),
            Refusal::BadOffer(_) => (Code::FormatCorrupt, Field::REPLY_DEADLINE),
            Refusal::NotFound => return Code::MessageNotFound.because(refusal),
            Refusal::NoCredit(_) => {
                return Code::Denied.because(refusal).with_status(StatusCode::PAYMENT_REQUIRED);
            }
            Refusal::NotAuthorised(_) => return Code::Rejected.because(refusal),
            _ => return Code::Denied.because(refusal),
        };
        code.in_field(field, refusal)
    }
}
