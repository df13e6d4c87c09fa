//! The PDUs that handsets are sent.

pub(crate) mod confirmation;
pub(crate) mod description;
mod fields;
mod notification;
mod report;
pub(crate) mod retrieval;

use bytes::Bytes;
use mmsc_engine::PushPayload;
use mmsc_pdu::{Header, MessageType, Pdu, Version};

use crate::Locations;

/// The PDU that is pushed for `payload`.
pub(crate) fn push(payload: &PushPayload, locations: &Locations) -> Bytes {
    match payload {
        PushPayload::Notification { token, notice, message, .. }
        | PushPayload::PickupText { token, notice, message, .. } => {
            notification::render(message, token, notice, locations)
        }
        PushPayload::Report { version, report, .. } => report::delivery(report, *version).encode(),
        PushPayload::ReadReport { to, version, report } => {
            report::read(report, to, *version).encode()
        }
        // Only version 1.3 has this PDU. An older handset answers Unrecognised.
        PushPayload::Recall { token, message_id, .. } => {
            Pdu::new(MessageType::CancelReq, Version::V1_3)
                .with_transaction_id(token.reveal())
                .with(Header::CancelId(message_id.to_string()))
                .encode()
        }
    }
}
