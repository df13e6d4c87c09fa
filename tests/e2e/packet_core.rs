//! Identity from Open5GS's SMF, and from a look-up service.

use std::time::{Duration, Instant};

use axum::http::StatusCode;
use futures_util::future::join_all;
use mmsc_client::{Draft, Handset};
use serde_json::Value;

use crate::support::*;

const IMSIS: [&str; 2] = ["001010000000001", "001010000000002"];
const SECRET: &str = "carols-own-secret";

/// The time within which an address must stop speaking for its former holder.
const PROMISE: Duration = Duration::from_secs(2);

async fn with_smf(more: &str) -> (Server, Smf) {
    let smf = Smf::start().await;
    let server = Server::start(&format!("identity.open5gs.url = '{}'\n{more}", smf.url)).await;
    let [alices, bobs] = IMSIS;
    let csv = format!(
        "number,imsi,ip_address,secret\n{ALICE},{alices},10.45.0.8,\n{BOB},imsi-{bobs},,\n{CAROL},,10.45.0.9,{SECRET}"
    );
    server.provision(&csv).await;
    (server, smf)
}

fn strangers(count: usize) -> Vec<Value> {
    (0..count)
        .map(|index| {
            Smf::phone(&format!("99970{index:010}"), "internet", &format!("10.46.0.{index}"))
        })
        .collect()
}

/// The status of a submission from `address`, which must be refused.
async fn refusal_at(server: &Server, address: String) -> u8 {
    let handset = Handset::builder(&server.url, "")
        .identity_headers(None::<&str>)
        .header("X-Forwarded-For", &address);
    refused(handset.build().unwrap().send(Draft::new().to(DAVE).text("Hi")).await).0
}

/// Asks until the address is `new`'s. No request that starts after the promised time may be `old`'s.
async fn changes_hands(server: &Server, address: &str, old: &str, new: &str) {
    let changed_at = Instant::now();
    eventually("the address changes hands", async || {
        let is_late = changed_at.elapsed() >= PROMISE;
        let holder = server.holder_of(address).await.unwrap();
        assert!(holder == new || holder == old && !is_late, "{holder}");
        holder == new
    })
    .await;
}

#[tokio::test]
async fn a_phone_is_known_by_its_imsi_on_any_page_as_soon_as_it_has_attached() {
    let (server, smf) = with_smf("").await;
    smf.state().phones = strangers(230);
    assert_eq!(server.holder_of("10.45.0.2").await, None);
    smf.state().phones.extend([
        Smf::phone(IMSIS[0], "internet", "10.45.0.2"),
        Smf::phone(&format!("imsi-{}", IMSIS[1]), "internet", "2001:db8:cafe:2::3"),
    ]);
    assert_eq!(server.holder_of("10.45.0.2").await.unwrap(), ALICE);
    assert_eq!(server.holder_of("2001:db8:cafe:2:aaaa::1").await.unwrap(), BOB);
    assert_eq!(server.holder_of("10.46.0.7").await, None);
    server.logs("the IMSI 999700000000007, which is in no subscriber's imsi column").await;
    assert_eq!(server.api(&format!("GET subscribers/{BOB}")).await["imsi"], IMSIS[1]);

    smf.state().phones = vec![Smf::phone(IMSIS[1], "internet", "10.45.0.2")];
    changes_hands(&server, "10.45.0.2", ALICE, BOB).await;
}

#[tokio::test]
async fn a_phone_that_slips_between_two_pages_is_still_found() {
    let (server, smf) = with_smf("").await;
    smf.state().phones =
        [strangers(100), vec![Smf::phone(IMSIS[0], "internet", "10.45.0.2")]].concat();
    smf.state().first_leaves = true;
    assert_eq!(server.holder_of("10.45.0.2").await.unwrap(), ALICE);
}

#[tokio::test]
async fn a_fixed_address_counts_unless_the_smf_knows_better() {
    let (server, smf) = with_smf("identity.open5gs.dnn = ['Internet']").await;
    smf.state().phones = vec![
        Smf::phone("999700000000001", "internet", "10.45.0.8"),
        Smf::phone("999700000000002", "internet", "10.45.0.9"),
        Smf::phone(IMSIS[0], "ims", "10.45.0.2"),
        Smf::phone(IMSIS[1], "internet", "10.45.0.2"),
        Smf::phone(IMSIS[0], "internet", "10.45.0.3"),
        Smf::phone(IMSIS[1], "internet", "10.45.0.3"),
        Smf::phone(IMSIS[1], "internet", "no address"),
    ];
    assert_eq!(server.holder_of("10.45.0.8").await, None, "its owner has another IMSI");
    assert_eq!(server.holder_of("10.45.0.9").await.unwrap(), CAROL);
    assert_eq!(server.holder_of("10.45.0.2").await.unwrap(), BOB);
    assert_eq!(refusal_at(&server, "10.45.0.3".into()).await, 0xC0);
    server.logs("for two phones").await;
    server.logs("a session's IP address cannot be read").await;
}

#[tokio::test]
async fn while_the_smf_is_away_or_talks_nonsense_the_error_is_transient_and_fetching_goes_on() {
    let truncated = r#"{"items": [], "pager": {"truncated": true}}"#;
    let (endless, huge) = (r#"{"items": [{}], "pager": {"next": "/"}}"#, " ".repeat(2 << 20));
    let (server, smf) = with_smf("").await;
    server.phone(ALICE).text(BOB, []).await;
    let notification = server.phone(BOB).notification().await;
    for (status, body, logged) in [
        (500, "Out of memory", "it answers 500"),
        (200, "{}", "missing field"),
        (200, "<html>", "expected value"),
        (200, truncated, "has cut it off"),
        (200, &huge, "larger than the limit"),
        (200, endless, "identity.open5gs.url cannot be used"),
    ] {
        smf.state().fault = Some((StatusCode::from_u16(status).unwrap(), body.into()));
        eventually(logged, async || {
            assert_eq!(refusal_at(&server, "10.45.0.9".into()).await, 0xC0);
            server.log().contains(logged)
        })
        .await;
    }
    assert!(!server.metrics().await.contains("kind=\"smf_page\"} 0"));
    smf.state().fault = Some((StatusCode::BAD_GATEWAY, String::new()));
    assert_eq!(server.sender_of(&format!("/s/{SECRET}"), &[]).await.unwrap(), CAROL);
    Phone::new(&server.url, "", mmsc_pdu::Version::V1_2).get(&notification).await;
}

#[tokio::test]
async fn a_flood_of_unknown_callers_shares_two_listings_a_second() {
    let (server, smf) = with_smf("").await;
    let start = Instant::now();
    let statuses =
        join_all((0..100).map(|index| refusal_at(&server, format!("10.9.0.{index}")))).await;
    assert_eq!(statuses, [0xE1; 100]);
    assert!(smf.state().listings as u128 <= start.elapsed().as_millis() / 500 + 1);
}

async fn with_lookup() -> (Server, Web) {
    let web = Web::start().await;
    (Server::start(&format!("identity.lookup.url = '{}/who?key=hunter2'", web.url)).await, web)
}

#[tokio::test]
async fn a_lookup_names_the_holder_and_anything_but_a_number_or_204_is_transient() {
    let (server, mut web) = with_lookup().await;
    web.answer_with(200, "\u{FEFF}12025550101\r\n");
    assert_eq!(server.holder_of("2001:db8::2").await.unwrap(), ALICE);
    assert_eq!(web.next_request().await.uri, "/who?key=hunter2&ip=2001%3Adb8%3A%3A2");
    web.answer_with(200, BOB);
    changes_hands(&server, "2001:db8::2", ALICE, BOB).await;

    let long = "1".repeat(2000);
    let answers = [
        (204, "", 0xE1),
        (404, BOB, 0xC0),
        (200, "<p>Hi", 0xC0),
        (200, "202555\n0101", 0xC0),
        (200, &long, 0xC0),
        (200, IMSIS[0], 0xC0),
    ];
    for (index, (status, body, refusal)) in answers.into_iter().enumerate() {
        web.answer_with(status, body);
        assert_eq!(
            refusal_at(&server, format!("10.45.0.{index}")).await,
            refusal,
            "{status} {body}"
        );
    }
    server.has_faults("lookup_reply", 4).await;
    assert!(!server.log().contains("hunter2"));
}

#[tokio::test]
async fn unknown_callers_cause_a_bounded_number_of_lookups_and_known_ones_are_still_served() {
    let (server, web) = with_lookup().await;
    web.answer_with(200, ALICE);
    assert_eq!(server.holder_of("10.45.0.2").await.unwrap(), ALICE);
    web.answer_with(204, "");
    let start = Instant::now();
    join_all((0..40).map(|_| refusal_at(&server, "10.9.0.1".into()))).await;
    assert!(
        web.requests.len() as u64 <= start.elapsed().as_secs() + 2,
        "one address shares its look-up"
    );

    let (url, client) = (format!("{}/push", server.url), http_client());
    let poll = |address: String| client.get(&url).header("X-Forwarded-For", address).send();
    let (start, before) = (Instant::now(), web.requests.len());
    join_all((1..100).map(|index| poll(format!("2001:db8::{index}")))).await;
    assert!(
        (web.requests.len() - before) as u128 <= start.elapsed().as_millis() / 200 + 6,
        "one /64"
    );
    let (start, before) = (Instant::now(), web.requests.len());
    for round in 0..5 {
        join_all((0..100).map(|index| poll(format!("10.8.{round}.{index}")))).await;
    }
    assert!((web.requests.len() - before) as u128 <= start.elapsed().as_millis() / 20 + 52);
    web.answer_with(200, ALICE);
    assert_eq!(server.holder_of("10.45.0.2").await.unwrap(), ALICE);
}

#[tokio::test]
async fn check_tries_both_sources_and_says_what_to_fix() {
    let (server, smf) = with_smf("").await;
    let (web, smf_key) = (Web::start().await, format!("identity.open5gs.url = '{}'", smf.url));
    smf.state().phones = strangers(3);
    web.answer_with(404, "");
    for (config, status, said) in [
        (&*smf_key, 0, "note  none of the SMF's IMSIs, such as 99970"),
        (
            &format!("{smf_key}\nidentity.open5gs.dnn = ['intrenet']"),
            0,
            "note  no phone has a session on identity.open5gs.dnn",
        ),
        (&smf_key.replace("pdu-info", "metric"), 1, "the path is /pdu-info"),
        (
            "identity.open5gs.url = 'http://127.0.0.1:1/pdu-info'",
            1,
            "under metrics in the SMF's smf.yaml",
        ),
        (
            &format!("identity.lookup.url = '{}'", web.url),
            1,
            "or by 204 for an address that nobody has",
        ),
        ("[identity.open5gs]", 1, "it needs identity.open5gs.url"),
    ] {
        server.configure(config);
        let checked = server.operate("check").await;
        says(&checked.1, said);
        assert_eq!(checked.0, status, "{}", checked.1);
    }
}

#[tokio::test]
async fn an_imsi_that_a_spreadsheet_has_damaged_or_that_is_taken_is_refused() {
    let (server, _) = with_smf("").await;
    for (imsi, said) in [
        ("1010000000003", "leading zeros"),
        ("1.01E+12", "rounded away"),
        ("x", "an IMSI"),
        (IMSIS[0], "the IMSI 001010000000001 belongs to +12025550101"),
    ] {
        std::fs::write(
            server.database.folder().join("in.csv"),
            format!("number,IMSI\n{DAVE},{imsi}"),
        )
        .unwrap();
        let (status, output) = server.operate("subscribers import in.csv").await;
        says(&output, said);
        assert_eq!(status, 1);
    }
    assert_eq!(server.operate("subscribers export out.csv").await.0, 0);
    assert_eq!(server.operate("subscribers import out.csv").await.0, 0);
    says(&server.operate("subscribers list").await.1, IMSIS[1]);
}
