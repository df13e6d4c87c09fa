//! The PDUs that handsets are sent.

mod notification;
mod report;
pub(crate) mod retrieval;

use bytes::Bytes;
use mmsc_core::Head;
use mmsc_engine::Work;
use mmsc_pdu::{Header, Sender};

use crate::{Locations, translate};

/// The PDU that is pushed for `work`.
pub(crate) fn push(work: &Work, locations: &Locations) -> Bytes {
    match work {
        Work::Notification { token, notice, message, .. } => {
            notification::render(message, token, *notice, locations)
        }
        Work::Report { version, report, .. } => report::render(report, *version).encode(),
    }
}

fn from(head: &Head) -> Option<Header> {
    let address = head.shown_originator().map(translate::wire_address);
    address.map(|address| Header::From(Sender::Address(address)))
}
