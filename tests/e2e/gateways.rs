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
    assert!(contains(&request.body, " deliver-before-timestamp=\"2"));
    assert!(contains(&request.body, "\"WAPPUSH=+12025550102/TYPE=PLMN@ppg\""));
}

#[tokio::test]
async fn each_notification_by_webhook_has_a_new_id_and_is_valid_until_the_next() {
    let mut web = Web::start().await;
    let config = format!(
        "[push]\nbearer = 'webhook'\nurl = '{}'\nsecret = 'whsec_a2V5'\nretry = ['10ms', '5m']",
        web.url
    );
    let server = Server::start(&config).await;
    let id = server.phone(ALICE).text(BOB, [Header::Expiry(after(3600))]).await;
    let mut requests = vec![web.next_request().await, web.next_request().await];
    eventually("both are recorded", async || server.log().matches("notified").count() == 2).await;
    server.api(&format!("POST messages/{id}/notify")).await;
    requests.push(web.next_request().await);
    let ids: std::collections::HashSet<_> =
        requests.iter().map(|request| request.header("webhook-id")).collect();
    assert_eq!(ids.len(), 3);
    assert!(requests.iter().all(|request| request.json()["pdu"] == requests[0].json()["pdu"]));
    let validities: Vec<_> = requests
        .iter()
        .map(|request| request.json()["validity_seconds"].as_u64().unwrap())
        .collect();
    assert!(matches!(validities[..], [60, 300, 3400..=3600]), "{validities:?}");
    assert!(!server.log().contains("whsec_"));
}

#[tokio::test]
async fn a_secret_that_the_webhook_libraries_cannot_use_is_warned_of() {
    let web = Web::start().await;
    let config = format!(
        "push = {{ bearer = 'webhook', url = '{0}', secret = 'hunter2' }}\n\
         charging = {{ authorise_url = '{0}', authorise_secret = 'hunter2' }}\n\
         [[vasp]]\nid = 'news'\npassword = 'hunter2'\nshort_codes = ['40404']\nprotocol = 'json'\nurl = '{0}'",
        web.url
    );
    let server = Server::start(&config).await;
    let (status, output) = server.operate("check").await;
    assert_eq!(status, 0, "{output}");
    for key in [
        "push.secret: it does not",
        "charging.authorise_secret: it does not",
        "vasp.0.password: it also signs",
    ] {
        server.logs(key).await;
        says(&output, key);
    }
    assert!(!(output + &server.log()).contains("hunter2"));
}

#[tokio::test]
async fn the_last_notification_before_a_pickup_text_is_valid_until_its_message_expires() {
    let mut web = Web::start().await;
    let config = format!(
        "pickup.after = '1m'\npush = {{ bearer = 'webhook', url = '{}', secret = 's' }}",
        web.url
    );
    let server = Server::start(&config).await;
    server.phone(ALICE).text(BOB, []).await;
    assert!(web.next_request().await.json()["validity_seconds"].as_u64() > Some(6 * 86_400));
}
