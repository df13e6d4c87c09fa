//! The `webhook` and `pap` bearers.

use base64::prelude::*;
use hmac::{Hmac, KeyInit, Mac};
use mmsc_pdu::sms::{self, Segment};
use mmsc_pdu::{Header, Pdu};
use serde_json::Value;

use crate::support::*;

#[tokio::test]
async fn a_webhook_is_signed_holds_the_short_messages_and_is_repeated_under_one_id() {
    let mut web = Web::start().await;
    web.answer_with(500, "");
    let config =
        format!("[push]\nbearer = 'webhook'\nurl = '{}/sms?a=b'\nsecret = 'whsec_a2V5'", web.url);
    let server = Server::start(&config).await;
    server.phone(ALICE).text(BOB, [Header::Subject("long ".repeat(10))]).await;
    let failed = web.next_request().await;
    web.answer_with(204, "");
    let request = web.next_request().await;
    assert_eq!(
        (&*request.uri.to_string(), request.header("webhook-id")),
        ("/sms?a=b", failed.header("webhook-id"))
    );

    let signed =
        format!("{}.{}.", request.header("webhook-id"), request.header("webhook-timestamp"));
    let mac = Hmac::<sha2::Sha256>::new_from_slice(b"key")
        .unwrap()
        .chain_update(signed)
        .chain_update(&request.body);
    assert_eq!(
        request.header("webhook-signature"),
        format!("v1,{}", BASE64_STANDARD.encode(mac.finalize().into_bytes()))
    );

    let json: Value = serde_json::from_slice(&request.body).unwrap();
    assert_eq!((&json["type"], &json["to"]), (&"push".into(), &BOB.into()));
    let pdu = BASE64_STANDARD.decode(json["pdu"].as_str().unwrap()).unwrap();
    let bytes = |value: &Value| hex::decode(value.as_str().unwrap()).unwrap();
    let segment =
        |value: &Value| Segment { header: bytes(&value["udh"]), payload: bytes(&value["data"]) };
    let segments: Vec<_> = json["segments"].as_array().unwrap().iter().map(segment).collect();
    assert_eq!((segments.len(), &sms::join(&segments).unwrap()[6..]), (2, &pdu[..]));
    server.phone(BOB).get(&Pdu::decode(pdu).unwrap()).await;
}

#[tokio::test]
async fn a_push_that_the_pap_gateway_refuses_inside_a_202_is_sent_again() {
    let mut web = Web::start().await;
    web.answer_with(
        202,
        r#"<pap><push-response><response-result code="4001"/></push-response></pap>"#,
    );
    let url = web.url.replace("//", "//user:hunter2@");
    let server = Server::start(&format!("[push]\nbearer = 'pap'\nurl = '{url}/pap'")).await;
    server.phone(ALICE).text(BOB, []).await;
    server.logs("the PAP code 4001").await;
    web.answer_with(202, r#"<response-result code="1001"/>"#);
    server.logs("notified").await;
    let request = web.next_request().await;
    assert_eq!(request.header("authorization"), "Basic dXNlcjpodW50ZXIy");
    assert!(contains(&request.body, "\"WAPPUSH=+12025550102/TYPE=PLMN@ppg\""));
}
