//! What the tests are written with.

mod authority;
mod caller;
mod database;
mod ims;
mod mail_client;
mod mail_server;
mod operator;
mod phone;
mod pictures;
mod provider;
mod readiness;
mod sendsms;
mod server;
pub(crate) mod site;
mod smf;
mod smsc;
mod socket;
mod web;
mod wire;

use std::fmt::Debug;
use std::time::Duration;

pub(crate) use authority::Authority;
pub(crate) use database::{Database, lease_query};
pub(crate) use ims::{Ims, Sip};
pub(crate) use mail_client::Smtp;
pub(crate) use mail_server::{Mail, MailServer};
use mmsc_pdu::{FlagAction, Header, MmFlag, Time};
pub(crate) use operator::get_as;
pub(crate) use phone::{Phone, request, text_request};
pub(crate) use pictures::{encoded, photo};
pub(crate) use provider::{Answer, LATEST, NEWS, element, soap, with_content};
pub(crate) use sendsms::{FAILING_NUMBER, Sendsms};
pub(crate) use server::{Server, mmsc, s3_variables};
pub(crate) use smf::Smf;
pub(crate) use smsc::{Bind, SmppPdu, Smsc};
pub(crate) use socket::Socket;
pub(crate) use web::Web;
pub(crate) use wire::Wire;

pub(crate) const ALICE: &str = "+12025550101";
pub(crate) const BOB: &str = "+12025550102";
pub(crate) const CAROL: &str = "+12025550103";
pub(crate) const DAVE: &str = "+12025550104";

pub(crate) const PICTURE: &[u8] = include_bytes!("../../../assets/sunset.jpg");

/// Only a test that fails waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

/// Waits until `condition` holds.
pub(crate) async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let wait = async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    assert!(tokio::time::timeout(PATIENCE, wait).await.is_ok(), "it never happened that {what}");
}

/// What `future` gives, which must come.
pub(crate) async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, future).await.expect("it never came")
}

#[track_caller]
pub(crate) fn says(text: &str, expected: &str) {
    assert!(text.contains(expected), "no {expected:?} in\n{text}");
}

/// The media type and the data of each part of a message.
pub(crate) fn parts(message: &mmsc_pdu::Pdu) -> Vec<(String, Vec<u8>)> {
    let leaves = message.content.as_ref().unwrap().leaves();
    leaves
        .iter()
        .map(|part| (part.content_type.media_type.clone(), part.data().unwrap().to_vec()))
        .collect()
}

/// A PDU as `mmsc decode` shows its fields.
pub(crate) fn fields(pdu: &mmsc_pdu::Pdu) -> String {
    pdu.headers.iter().map(|header| format!("{}: {}\n", header.name(), header.value())).collect()
}

/// Each line of `expected` must be one of `text`.
#[track_caller]
pub(crate) fn has_lines(text: &str, expected: &str) {
    for line in expected.lines().map(str::trim) {
        assert!(text.lines().any(|found| found.trim() == line), "no {line:?} in\n{text}");
    }
}

pub(crate) fn http_client() -> reqwest::Client {
    reqwest::Client::builder()
        .redirect(reqwest::redirect::Policy::none())
        .no_proxy()
        .tls_certs_only([])
        .build()
        .unwrap()
}

pub(crate) fn plmn(number: &str) -> String {
    format!("{number}/TYPE=PLMN")
}

pub(crate) fn after(seconds: u64) -> Time {
    Time::Relative(Duration::from_secs(seconds))
}

pub(crate) fn contains(bytes: &[u8], text: &str) -> bool {
    bytes.windows(text.len()).any(|window| window == text.as_bytes())
}

pub(crate) fn text_header(name: &str, value: &str) -> Header {
    Header::Text { name: name.into(), value: value.into() }
}

pub(crate) fn to(number: &str) -> Header {
    Header::To(plmn(number))
}

pub(crate) fn flag(action: FlagAction, keyword: &str) -> Header {
    Header::MmFlags(MmFlag { action, keyword: keyword.into() })
}

/// The status and the text of a request that must have been refused.
#[track_caller]
pub(crate) fn refused<T: Debug>(result: Result<T, mmsc_client::Error>) -> (u8, String) {
    use mmsc_client::Error::*;
    match result {
        Err(Refused { status, text, .. }) => (status.octet(), text.unwrap()),
        Err(NotStored { status, text, .. }) => (status.octet(), text.unwrap()),
        Err(NotRetrieved { status, text, .. }) => (status.octet(), text.unwrap()),
        other => panic!("not refused: {other:?}"),
    }
}

/// Bytes that look like a picture's: every value, in no short cycle.
pub(crate) fn noise(length: usize) -> Vec<u8> {
    (0..length as u32).map(|index| (index.wrapping_mul(2_654_435_761) >> 15) as u8).collect()
}
