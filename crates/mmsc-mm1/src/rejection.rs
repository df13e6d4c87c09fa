//! Why a request is refused, as a status and a text for the handset.

use mmsc_core::{Exhausted, Refusal, Unroutable};
use mmsc_engine::{StoreError, SubmitError};
use mmsc_http::UploadProblem;
use mmsc_pdu::{DecodeError, Field, Problem, ResponseStatus};

use crate::identity::Unidentified;

/// The error of an MM1 request, which may be transient or permanent.
#[derive(Debug, Clone)]
pub(crate) struct Rejection {
    pub(crate) status: ResponseStatus,
    pub(crate) text: String,
    /// Further detail for the operator. The caller does not see it.
    pub(crate) detail: Option<String>,
    /// Whether the engine has already recorded this refusal.
    pub(crate) is_recorded: bool,
    /// The locations that a refused request to delete has named, which its answer must list.
    pub(crate) locations: Vec<String>,
}

impl Rejection {
    pub(crate) fn new(status: ResponseStatus, text: impl ToString) -> Self {
        Self {
            status,
            text: text.to_string(),
            detail: None,
            is_recorded: false,
            locations: Vec::new(),
        }
    }

    pub(crate) fn corrupt(text: impl ToString) -> Self {
        Self::new(ResponseStatus::PermanentMessageFormatCorrupt, text)
    }

    pub(crate) fn missing(field: Field) -> Self {
        Self::corrupt(format!("{field} is missing"))
    }

    pub(crate) fn of_upload(problem: UploadProblem, limit: usize) -> Self {
        use ResponseStatus::*;
        match problem {
            UploadProblem::TooLarge => Self::new(
                PermanentContentNotAccepted,
                format!("the message is larger than the limit of {limit} bytes"),
            ),
            UploadProblem::Busy(exhausted) => exhausted.into(),
            UploadProblem::TooSlow => Self::new(TransientNetworkProblem, "the upload is too slow"),
            UploadProblem::Broken => Self::new(TransientNetworkProblem, "the upload broke off"),
        }
    }

    fn because(self, detail: impl ToString) -> Self {
        Self { detail: Some(detail.to_string()), ..self }
    }
}

impl From<Unidentified> for Rejection {
    fn from(why: Unidentified) -> Self {
        let text = match why {
            Unidentified::Store(error) => return error.into(),
            Unidentified::SourceAway(..) => {
                let text = "the network cannot identify the sender now; try again soon";
                return Self::new(ResponseStatus::TransientFailure, text).because(why);
            }
            Unidentified::NotProvisioned(_) => "the sender is not a subscriber of this service",
            _ => "the network has not identified the sender",
        };
        Self::new(ResponseStatus::PermanentServiceDenied, text).because(why)
    }
}

impl From<DecodeError> for Rejection {
    fn from(error: DecodeError) -> Self {
        match error.problem() {
            Problem::TooMany { .. } => {
                Self::new(ResponseStatus::PermanentContentNotAccepted, error)
            }
            _ => Self::corrupt(error),
        }
    }
}

impl From<StoreError> for Rejection {
    fn from(error: StoreError) -> Self {
        let text = "the server cannot use its storage now; try again soon";
        Self::new(ResponseStatus::TransientFailure, text).because(error)
    }
}

impl From<Exhausted> for Rejection {
    fn from(exhausted: Exhausted) -> Self {
        Self::new(ResponseStatus::TransientNetworkProblem, exhausted)
    }
}

impl From<Refusal> for Rejection {
    fn from(refusal: Refusal) -> Self {
        use ResponseStatus::*;
        let status = match refusal {
            Refusal::NoRecipients => PermanentMessageFormatCorrupt,
            Refusal::TooManyRecipients(_)
            | Refusal::ApplicationTooLong(_)
            | Refusal::Unroutable(_, Unroutable::TooLarge | Unroutable::Protected) => {
                PermanentContentNotAccepted
            }
            Refusal::HidingOff | Refusal::Unroutable(_, Unroutable::NoHiding) => {
                PermanentAddressHidingNotSupported
            }
            Refusal::Unroutable(..) => PermanentSendingAddressUnresolved,
            Refusal::Expired(_) | Refusal::ExpiresBeforeDelivery(_) => PermanentFailure,
            Refusal::NotFound => PermanentMessageNotFound,
            Refusal::NoCredit(_) => PermanentLackOfPrepaid,
            Refusal::Barred
            | Refusal::Blocked
            | Refusal::ForwardingOff
            | Refusal::Protected
            | Refusal::Sensitive
            | Refusal::NotAuthorised(_) => PermanentServiceDenied,
            Refusal::ReplyChargingOff => PermanentReplyChargingNotSupported,
            Refusal::BadOffer(_) => PermanentReplyChargingRequestNotAccepted,
            Refusal::ReplyNotFree(_) => PermanentReplyChargingLimitationsNotMet,
        };
        Self::new(status, refusal)
    }
}

impl From<SubmitError> for Rejection {
    fn from(error: SubmitError) -> Self {
        let rejection = match error {
            SubmitError::Refused(refusal) => refusal.into(),
            SubmitError::TooFast
            | SubmitError::LowSpace(_)
            | SubmitError::SourceReplaced
            | SubmitError::SenderBeingErased
            | SubmitError::LookupFailed
            | SubmitError::Undecided => Self::new(ResponseStatus::TransientFailure, error),
            SubmitError::Overloaded(error) => error.into(),
            SubmitError::Store(error) => error.into(),
        };
        Self { is_recorded: true, ..rejection }
    }
}
