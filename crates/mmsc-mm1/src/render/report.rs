//! M-Delivery.ind and M-Read-Orig.ind.

use mmsc_core::{MmsVersion, Msisdn, ReadReport, ReadStatus, Report, Status, text};
use mmsc_pdu::{self as pdu, Header, MessageType, Pdu, Sender};

use crate::translate;

pub(super) fn delivery(report: &Report, version: MmsVersion) -> Pdu {
    Pdu::new(MessageType::DeliveryInd, translate::wire_version(version))
        .with(Header::MessageId(report.message_id.to_string()))
        .with(Header::To(translate::wire_address(&report.recipient)))
        .with(Header::Date(translate::wire_date(report.date)))
        .with(Header::Status(wire_status(report.status, version)))
        .with_all(translate::wire_application(&report.application))
        .with_all(report.reason.as_deref().map(status_text))
}

/// The reason is made ASCII, so that a handset that does not know the field skips it as text. It is
/// also shortened, because it travels by SMS.
fn status_text(reason: &str) -> Header {
    let ascii = reason.replace(|c| !matches!(c, ' '..='~'), "?");
    Header::StatusText(text::shorten(&ascii, 100).into())
}

pub(super) fn read(report: &ReadReport, to: &Msisdn, version: MmsVersion) -> Pdu {
    Pdu::new(MessageType::ReadOrigInd, translate::wire_version(version))
        .with(Header::MessageId(report.message_id.to_string()))
        .with(Header::To(translate::wire_address(&to.clone().into())))
        .with(Header::From(Sender::Address(translate::wire_address(&report.recipient))))
        .with(Header::Date(translate::wire_date(report.date)))
        .with(Header::ReadStatus(match report.status {
            ReadStatus::Read => pdu::ReadStatus::Read,
            ReadStatus::DeletedUnread => pdu::ReadStatus::DeletedWithoutBeingRead,
        }))
        .with_all(translate::wire_application(&report.application))
}

/// The closest correct status that `version` has. A report must never say Unrecognised.
fn wire_status(status: Status, version: MmsVersion) -> pdu::Status {
    match (status, version) {
        (Status::Retrieved, _) | (Status::Forwarded, MmsVersion::V1_0) => pdu::Status::Retrieved,
        (Status::Forwarded, _) => pdu::Status::Forwarded,
        (Status::Expired, _) => pdu::Status::Expired,
        (Status::Deferred, _) => pdu::Status::Deferred,
        (Status::Rejected, _) | (Status::Unreachable | Status::Unrecognised, MmsVersion::V1_0) => {
            pdu::Status::Rejected
        }
        (Status::Unreachable, _) => pdu::Status::Unreachable,
        (Status::Unrecognised | Status::Indeterminate, _) => pdu::Status::Indeterminate,
    }
}
