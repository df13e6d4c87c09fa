//! The confirmations that answer requests. Each PDU type has its own fields for a status.

use mmsc_core::{MmsVersion, NotStored};
use mmsc_engine::EntryResult;
use mmsc_http::Reservation;
use mmsc_pdu::{Content, Header, MessageType, Numbered, ResponseStatus, StoreStatus};

use super::description;
use crate::Locations;
use crate::rejection::Rejection;

/// The part of a confirmation that follows the version field.
#[derive(Default)]
pub(crate) struct ConfirmationFields {
    pub(crate) headers: Vec<Header>,
    pub(crate) content: Option<Content>,
    /// The share of the memory budget that the content takes.
    pub(crate) reservation: Option<Reservation>,
}

impl From<Vec<Header>> for ConfirmationFields {
    fn from(headers: Vec<Header>) -> Self {
        Self { headers, ..Self::default() }
    }
}

/// The type of the confirmation for a request, or `None` if there is none that this server sends.
pub(crate) fn type_for(request: MessageType) -> Option<MessageType> {
    use MessageType::*;
    Some(match request {
        SendReq => SendConf,
        ForwardReq => ForwardConf,
        MboxStoreReq => MboxStoreConf,
        MboxViewReq => MboxViewConf,
        MboxUploadReq => MboxUploadConf,
        MboxDeleteReq => MboxDeleteConf,
        DeleteReq => DeleteConf,
        _ => return None,
    })
}

pub(crate) fn of_rejection(
    kind: MessageType,
    rejection: Rejection,
    version: MmsVersion,
) -> ConfirmationFields {
    use MessageType::*;
    let Rejection { status, text, locations, .. } = rejection;
    let status = in_table_of(kind, status);
    let known = if version == MmsVersion::V1_0 { status.in_version_1_0() } else { status };
    let headers = match kind {
        MboxStoreConf | MboxUploadConf => {
            vec![Header::StoreStatus(store_status(status)), Header::StoreStatusText(text)]
        }
        MboxDeleteConf | DeleteConf => of_delete(known, Some(text), locations),
        _ => vec![Header::ResponseStatus(known), Header::ResponseText(text)],
    };
    ConfirmationFields {
        content: (kind == MboxViewConf).then(|| description::empty("*/*")),
        ..headers.into()
    }
}

/// The nearest status that the standard allows in this confirmation (OMA-MMS-ENC, tables 24 to 26).
fn in_table_of(kind: MessageType, status: ResponseStatus) -> ResponseStatus {
    use ResponseStatus::*;
    match status {
        _ if kind == MessageType::SendConf => status,
        PermanentContentNotAccepted => PermanentFailure,
        PermanentAddressHidingNotSupported
        | PermanentReplyChargingLimitationsNotMet
        | PermanentReplyChargingRequestNotAccepted
        | PermanentReplyChargingNotSupported => PermanentServiceDenied,
        _ => status,
    }
}

/// The fields of a confirmation of deletion. One status covers all the `failed` locations.
pub(crate) fn of_delete(
    status: ResponseStatus,
    text: Option<String>,
    failed: impl IntoIterator<Item = String>,
) -> Vec<Header> {
    fn numbered<T>(value: T) -> Numbered<T> {
        Numbered { number: 0, value }
    }
    let mut headers: Vec<_> =
        failed.into_iter().map(numbered).map(Header::DeleteLocation).collect();
    headers.push(Header::DeleteStatus(numbered(status)));
    headers.extend(text.map(numbered).map(Header::DeleteText));
    headers
}

pub(crate) fn of_stored(stored: EntryResult, locations: &Locations) -> Vec<Header> {
    let why = match stored {
        Ok(token) => {
            return vec![
                Header::ContentLocation(locations.of(&token)),
                Header::StoreStatus(StoreStatus::Success),
            ];
        }
        Err(why) => why,
    };
    let status = match why {
        NotStored::Full => StoreStatus::PermanentMmboxFull,
        NotStored::NotFound => StoreStatus::PermanentMessageNotFound,
        NotStored::BadFlags => StoreStatus::PermanentFailure,
    };
    vec![Header::StoreStatus(status), Header::StoreStatusText(why.to_string())]
}

fn store_status(status: ResponseStatus) -> StoreStatus {
    match status {
        ResponseStatus::TransientNetworkProblem => StoreStatus::TransientNetworkProblem,
        status if status.is_transient() => StoreStatus::TransientFailure,
        ResponseStatus::PermanentServiceDenied => StoreStatus::PermanentServiceDenied,
        ResponseStatus::PermanentMessageFormatCorrupt => StoreStatus::PermanentMessageFormatCorrupt,
        _ => StoreStatus::PermanentFailure,
    }
}
