//! Today's server opens a store of format 1 and finishes the work that waits in it.

use std::time::Duration;

use base64::prelude::*;
use mmsc_client::{Draft, Reporting};
use mmsc_pdu::{Field, Header, MessageType, Pdu, Version};
use serde_json::Value;

use super::fixture::Fixture;
use super::site::Site;
use crate::charging::exported_after_crashes;
use crate::support::*;

/// After this time every retry is due, and so are the timers that the fixtures set for one hour.
const DOWNTIME: Duration = Duration::from_secs(2 * 3600);

#[tokio::test]
async fn an_untouched_sqlite_store_opens_whole() {
    opens_whole(Fixture::sqlite()).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_untouched_postgres_store_opens_whole() {
    opens_whole(Fixture::postgres().await).await;
}

#[tokio::test]
async fn the_work_in_a_sqlite_store_is_finished() {
    finishes_its_work(Fixture::sqlite()).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_work_in_a_postgres_store_is_finished() {
    finishes_its_work(Fixture::postgres().await).await;
}

/// The times in the fixture lie in the future, so nothing is due and each state can be seen.
async fn opens_whole(fixture: Fixture) {
    let site = Site::start(fixture).await;
    for (state, cases) in [
        ("scheduled", &["scheduled", "scheduled_for_days"][..]),
        ("queued", &["queued", "invited", "mail", "peer", "provider", "lookup", "leased"]),
        ("notified", &["notified", "linked"]),
        ("deferred", &["deferred"]),
        ("fetched", &["fetched"]),
        ("relayed", &["unanswered", "relayed"]),
        ("retrieved", &["read", "from_provider", "recalled"]),
        ("forwarded", &["forwarded"]),
        ("rejected", &["bounce"]),
    ] {
        for case in cases {
            assert_eq!(site.server.recipient_of(site.id(case)).await["state"], state, "{case}");
        }
    }
    // The migration has counted the campaign's deliveries, and the server has kept that up.
    let (database, campaign) =
        (&site.server.database, format!("message_id = '{}'", site.id("campaign")));
    let difference = format!(
        "SELECT CAST(sum(deliveries) AS BIGINT) - (SELECT count(*) FROM deliveries WHERE {campaign}) \
         FROM campaign_stages WHERE {campaign}"
    );
    assert_eq!(database.query(&difference).await, Some(0));
    for case in ["notified", "deferred", "fetched"] {
        let location = site.location(&Pdu::decode(site.old_notification(case)).unwrap());
        site.check_message(case, &site.recipient(case).fetch(&location).await.unwrap());
    }
    let refusals = site.server.api("GET refusals").await;
    assert_eq!(refusals["refusals"][0]["from"], "+12025550190");
    says(&site.server.operate("subscribers list").await.1, "Gate camera");
}

async fn finishes_its_work(fixture: Fixture) {
    // These kinds of waiting work cannot be seen from outside, so the fixture must show them.
    for rows in [
        "outbox WHERE leased_until > 0",
        "outbox WHERE failures > 0",
        "outbox WHERE record LIKE '%\"recipients\":[]%'",
        "outbox WHERE record LIKE '%\"recipients\":[[%'",
        "bodies WHERE external = 1",
        "charges",
    ] {
        assert!(fixture.database.count(rows).await > 0, "the fixture has no {rows}");
    }
    fixture.set_age(DOWNTIME).await;
    let charges = fixture.records("charges").await;
    let mut site = Site::start(fixture).await;
    a_repeated_request_gets_its_first_answer(&site).await;
    handsets_get_their_messages(&site).await;
    a_texted_link_still_opens(&site).await;
    the_campaign_reaches_everyone(&site).await;
    mail_goes_out(&mut site).await;
    peers_get_their_requests_and_answers(&mut site).await;
    providers_get_their_messages_and_reports(&mut site).await;
    the_sender_hears_of_every_message(&site).await;
    mmboxes_give_back_their_messages(&site).await;
    stored_charges_are_exported_once(&site, &charges).await;
    callers_are_still_identified(&site).await;
    the_version_of_a_handset_is_remembered(&site).await;

    // A body that stays was held once too often, for example by the half-done replacement.
    let database = &site.server.database;
    eventually("the outbox is empty", async || database.count("outbox").await == 0).await;
    eventually("every body is released", async || database.holds_no_body().await).await;
}

async fn a_repeated_request_gets_its_first_answer(site: &Site) {
    let request = hex::decode(site.recorded("queued", "request")).unwrap();
    // The request has no Date, so it is a retry only if the upgrade has taken less than a minute.
    let now = mmsc_engine::now().millis();
    site.server.database.query(&format!("UPDATE receipts SET at = {now}")).await;
    assert_eq!(site.server.phone(ALICE).submit(&request).await, site.id("queued"));
}

/// The cases whose notification is queued, or is queued once the server runs.
const TO_BE_NOTIFIED: [&str; 11] = [
    "queued",
    "large",
    "scheduled",
    "invited",
    "auto_stored",
    "forward",
    "replaced",
    "half_replaced",
    "kept",
    "not_kept",
    "lookup",
];

async fn handsets_get_their_messages(site: &Site) {
    for case in TO_BE_NOTIFIED {
        let phone = site.recipient(case);
        let notification = phone.notification().await;
        site.check_message(case, &site.retrieve(&phone, &notification).await);
        if case == "invited" {
            // A message with a web page keeps its body until it expires or is deleted.
            assert_eq!(phone.delete(&[site.location(&notification)]).await.unwrap(), []);
        }
    }

    let phone = site.recipient("notified");
    let repeated = phone.push_bytes().await;
    assert_eq!(repeated, site.old_notification("notified"), "a repeat must be the same bytes");
    site.check_message("notified", &site.retrieve(&phone, &Pdu::decode(repeated).unwrap()).await);

    let phone = site.recipient("deferred");
    let location = site.location(&Pdu::decode(site.old_notification("deferred")).unwrap());
    let message = phone.fetch(&location).await.unwrap();
    site.check_message("deferred", &message);
    phone.acknowledge(&message, Reporting::Allowed).await.unwrap();

    // A message that was never acknowledged can be fetched again until it expires.
    let phone = site.recipient("fetched");
    let location = site.location(&Pdu::decode(site.old_notification("fetched")).unwrap());
    site.check_message("fetched", &phone.fetch(&location).await.unwrap());
    assert_eq!(phone.delete(&[location]).await.unwrap(), []);

    // A forwarded message also stays until it expires or is deleted.
    let location = site.location(&Pdu::decode(site.old_notification("forwarded")).unwrap());
    assert_eq!(site.recipient("forwarded").delete(&[location]).await.unwrap(), []);

    let recall = site.recipient("recalled").push(MessageType::CancelReq).await;
    assert_eq!(recall.cancel_id(), Some(site.id("recalled")));

    let id = site.id("scheduled_for_days");
    assert_eq!(site.server.recipient_of(id).await["state"], "scheduled");
    assert_eq!(site.server.api(&format!("POST messages/{id}/cancel")).await["recipients"], 1);
}

async fn a_texted_link_still_opens(site: &Site) {
    let link = site.local_url(site.recorded("linked", "link"));
    assert_eq!(get_as(&link, &[]).await.status, 200);
    site.check_part("linked", &get_as(&format!("{link}/0"), &[]).await.bytes);
    // A page counts as viewed when a browser loads its style sheet.
    assert_eq!(get_as(&format!("{link}/style.css"), &[]).await.status, 200);
    let is_viewed =
        async || site.server.recipient_of(site.id("linked")).await["state"] == "retrieved";
    eventually("the view is recorded", is_viewed).await;
    let location = format!("{}/{}", site.server.url, site.recorded("linked", "token"));
    assert_eq!(site.recipient("linked").delete(&[location]).await.unwrap(), []);
}

async fn the_campaign_reaches_everyone(site: &Site) {
    let audience = site.cases["campaign"]["audience"].as_array().unwrap();
    assert_eq!(audience.len(), 201);
    // Building a handset for each number would be slow, and a location needs no identity.
    let (client, anyone) = (http_client(), site.server.phone(""));
    let poll = format!("{}/push?wait={}", site.server.url, PATIENCE.as_secs());
    for number in audience {
        let push = Answer::to(client.get(&poll), &[("X-MSISDN", number.as_str().unwrap())]).await;
        assert_eq!(push.status, 200, "no notification for {number}");
        let message = site.retrieve(&anyone, &Pdu::decode(push.bytes).unwrap()).await;
        site.check_message("campaign", &message);
    }
}

/// Receives one mail for each of `marks`, in any order, and returns them in the order of `marks`.
async fn mails<const N: usize>(server: &mut MailServer, marks: [&str; N]) -> [Mail; N] {
    let mut received = Vec::new();
    for _ in marks {
        received.push(server.next().await);
    }
    marks.map(|mark| {
        let mail = received.iter().find(|mail| mail.text.contains(mark));
        mail.unwrap_or_else(|| panic!("no {mark:?} in {received:?}")).clone()
    })
}

fn check_attachment(site: &Site, case: &str, mail: &Mail) {
    site.check_part(case, mail.entity().leaves().last().unwrap().1);
}

async fn mail_goes_out(site: &mut Site) {
    let marks = ["Subject: mail", "message/delivery-status", "message/disposition-notification"];
    let [message, dsn, mdn] = mails(&mut site.relay, marks).await;
    for mail in [&message, &dsn, &mdn] {
        says(&mail.commands, "RCPT TO:<box@mail.example>");
    }
    check_attachment(site, "mail", &message);
    has_lines(&dsn.text, "Original-Envelope-Id: envelope-1\nAction: delivered");
    has_lines(&mdn.text, "Original-Message-ID: <1@mail.example>");
}

async fn peers_get_their_requests_and_answers(site: &mut Site) {
    let marks = [
        "MM4_forward.REQ",
        "MM4_forward.RES",
        "MM4_delivery_report.REQ",
        "MM4_read_reply_report.REQ",
    ];
    let [forward, answer, delivered, read] = mails(&mut site.near_peer, marks).await;
    check_attachment(site, "peer", &forward);
    has_lines(&answer.text, "X-Mms-Transaction-ID: \"T1\"\nX-Mms-Request-Status-Code: Ok");
    has_lines(&delivered.text, "X-Mms-Message-ID: \"near/1\"\nX-Mms-MM-Status-Code: Retrieved");
    has_lines(&read.text, "X-Mms-Message-ID: \"near/1\"\nX-Mms-Read-Status: Read");

    let repeat = site.far_peer.next().await;
    check_attachment(site, "unanswered", &repeat);
    assert_eq!(repeat.header("X-Mms-Transaction-ID"), site.recorded("unanswered", "transaction"));

    for (peer, request) in [("near", forward), ("near", delivered), ("near", read), ("far", repeat)]
    {
        let response = format!(
            "X-Mms-Message-Type: {}\nX-Mms-Transaction-ID: {}\nX-Mms-Message-ID: {}\n\
             X-Mms-Request-Status-Code: Ok",
            request.header("X-Mms-Message-Type").replace("REQ", "RES"),
            request.header("X-Mms-Transaction-ID"),
            request.header("X-Mms-Message-ID"),
        );
        send_as_peer(site, peer, response).await;
    }
    for (peer, case) in [("near", "peer"), ("far", "unanswered"), ("far", "relayed")] {
        let report = format!(
            "X-Mms-Message-Type: MM4_delivery_report.REQ\nX-Mms-Transaction-ID: \"{case}\"\n\
             X-Mms-Message-ID: \"{}\"\nFrom: {}\nTo: {}\nX-Mms-MM-Status-Code: Retrieved",
            site.id(case),
            plmn(site.recorded(case, "to")),
            plmn(ALICE),
        );
        send_as_peer(site, peer, report).await;
    }
}

async fn send_as_peer(site: &Site, peer: &str, text: String) {
    let from = format!("<system-user@{peer}.example>");
    site.server.mail(&from, &["<system-user@localhost>"], text).await;
}

async fn providers_get_their_messages_and_reports(site: &mut Site) {
    let mut webhooks = Vec::new();
    for _ in 0..3 {
        webhooks.push(site.json_provider.next_request().await.json());
    }
    let webhook = |kind: &str| webhooks.iter().find(|json| json["type"] == kind).unwrap();
    assert_eq!(webhook("message")["id"], site.id("provider"));
    let data = webhook("message")["media"][0]["data"].as_str().unwrap();
    site.check_part("provider", &BASE64_STANDARD.decode(data).unwrap());
    for (kind, status) in [("delivery_report", "retrieved"), ("read_report", "read")] {
        assert_eq!(webhook(kind)["id"], site.id("from_provider"));
        assert_eq!(webhook(kind)["status"], status);
    }

    let request = site.mm7_provider.next_request().await;
    assert_eq!(element(&request.text(), "LinkedID"), site.id("leased"));
    site.check_part("leased", request.entity().leaves().last().unwrap().1);
}

async fn the_sender_hears_of_every_message(site: &Site) {
    let retrieved = "queued large scheduled notified deferred fetched invited auto_stored read \
        linked kept not_kept lookup peer unanswered relayed provider leased";
    let others = [
        ("forwarded", "Forwarded"),
        ("expiring", "Expired"),
        ("scheduled_for_days", "Rejected"),
        ("relayed", "Indeterminate"),
        ("read", "Read"),
    ];
    let reports = retrieved.split(' ').map(|case| (case, "Retrieved")).chain(others);
    let mut awaited: Vec<_> =
        reports.map(|(case, status)| format!("{} {status}", site.id(case))).collect();
    awaited.push(format!("Your message to {} was not delivered", site.recorded("bounce", "to")));

    let alice = site.server.phone(ALICE);
    while !awaited.is_empty() {
        let push = alice.poll(PATIENCE).await.unwrap();
        let push = push.unwrap_or_else(|| panic!("these never came: {awaited:?}"));
        let heard = match (push.message_id(), push.status(), push.read_status()) {
            (Some(id), Some(status), _) => format!("{id} {status}"),
            (Some(id), _, Some(status)) => format!("{id} {status}"),
            _ => String::from_utf8(parts(&site.retrieve(&alice, &push).await).remove(0).1).unwrap(),
        };
        let index = awaited.iter().position(|start| heard.starts_with(start));
        awaited.remove(index.unwrap_or_else(|| panic!("{heard:?} is not among {awaited:?}")));
    }
    alice.expect_no_push().await;
}

async fn mmboxes_give_back_their_messages(site: &Site) {
    let alice = site.server.phone(ALICE);
    let locations: Vec<_> = alice.mmbox().await.iter().map(|entry| site.location(entry)).collect();
    assert_eq!(locations.len(), 4);
    let kept = alice.fetch(&locations[0]).await.unwrap();
    site.check_message("kept", &kept);
    assert_eq!(kept.mm_flags().map(|flag| &*flag.keyword).collect::<Vec<_>>(), ["work"]);
    // The text of each upload is the name of its state.
    for (location, state) in locations[1..].iter().zip(["Draft", "Retrieved", "Forwarded"]) {
        let wanted =
            [Header::ContentLocation(location.clone()), Header::Attributes(Field::Content)];
        let upload = alice.view(wanted).await.unwrap().messages.remove(0);
        assert_eq!(upload.mm_states().next().unwrap().to_string(), state);
        assert_eq!(parts(&upload).pop().unwrap().1, state.as_bytes());
    }
    assert_eq!(alice.delete_stored(&locations).await.unwrap(), []);

    let owner = site.recipient("auto_stored");
    let location = site.location(&owner.mmbox().await[0]);
    site.check_message("auto_stored", &owner.fetch(&location).await.unwrap());
    assert_eq!(owner.delete_stored(&[location]).await.unwrap(), []);
}

async fn stored_charges_are_exported_once(site: &Site, rows: &[String]) {
    let files = exported_after_crashes(&site.server).await;
    let exported: Vec<Value> = files.lines().map(|line| line.parse().unwrap()).collect();
    for charge in rows.iter().flat_map(|row| serde_json::from_str::<Vec<Value>>(row).unwrap()) {
        let recipient = charge["to"].as_object().unwrap().values().next().unwrap();
        let is_same = |record: &&Value| {
            ["event", "message_id"].iter().all(|name| record[name] == charge[name])
                && record["to"] == *recipient
                && record["size"] == charge["terms"]["size"]
        };
        assert_eq!(exported.iter().filter(is_same).count(), 1, "{charge}");
    }
}

/// One caller has a RADIUS session, and the other a fixed address and a secret.
async fn callers_are_still_identified(site: &Site) {
    let server = &site.server;
    assert_eq!(server.holder_of("10.45.0.2").await.unwrap(), "+12025550110");
    assert_eq!(server.holder_of("10.45.0.3").await.unwrap(), "+12025550119");
    assert_eq!(server.sender_of("/s/secret-of-format-1", &[]).await.unwrap(), "+12025550119");
    // Each of those calls has sent a message, which must not stay in the store.
    let dave = server.phone(DAVE);
    for _ in 0..3 {
        site.retrieve(&dave, &dave.notification().await).await;
    }
}

async fn the_version_of_a_handset_is_remembered(site: &Site) {
    let draft = Draft::new().to(site.recorded("from_provider", "to"));
    site.server.phone(BOB).send(draft).await.unwrap();
    let phone = site.recipient("from_provider");
    let notification = phone.notification().await;
    assert_eq!(notification.version, Some(Version::V1_1));
    site.retrieve(&phone, &notification).await;
}
