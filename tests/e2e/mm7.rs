//! A provider's SOAP requests.

use base64::prelude::*;
use mmsc_pdu::{Header, MessageType, ReadStatus, Status};

use crate::support::*;

pub(crate) const TO_BOB: &str = "<Recipients><To><Number>+12025550102</Number></To></Recipients>";
const TO_BOTH: &str =
    "<Recipients><Bcc><Number>2025550102</Number><Number>2025550103</Number></Bcc></Recipients>";

/// A request whose content is `text`.
pub(crate) fn with_text(operation: &str, elements: &str, text: &str) -> String {
    with_content(
        &soap(LATEST, operation, &format!("{elements}<Content href='cid:content'/>")),
        &format!("\r\n{text}"),
    )
}

async fn submit(server: &Server, elements: &str) -> String {
    element(&server.mm7(&with_text("SubmitReq", elements, "Old")).await.text, "MessageID")
}

#[tokio::test]
async fn a_submission_reaches_the_handset_with_every_element_and_both_reports_come_back() {
    let (server, mut web) = Server::with_providers("", "third_party_charging = true").await;
    let elements = "<SenderIdentification><VASPID>news</VASPID><VASID>weather</VASID><SenderAddress><ShortCode>40404</ShortCode></SenderAddress></SenderIdentification>
        <Recipients><To><Number>12025550102/TYPE=PLMN</Number><RFC2822Address displayOnly='TRUE'>zoe@mail.example</RFC2822Address></To>
        <Cc><Number displayOnly='true'>+12025550104</Number></Cc><Bcc><Number>+12025550103</Number></Bcc></Recipients>
        <ServiceCode>gold</ServiceCode><MessageClass>Advertisement</MessageClass><TimeStamp>2020-01-01T01:00:00+01:00</TimeStamp>
        <ReplyCharging replyChargingSize='500' replyDeadline='P1D'/><ExpiryDate>PT1H</ExpiryDate><DeliveryReport>True</DeliveryReport>
        <ReadReply>1</ReadReply><Priority>High</Priority><Subject>Caf&#233; &amp; more</Subject><ChargedParty>ThirdParty</ChargedParty>
        <ChargedPartyID>acme</ChargedPartyID><DistributionIndicator>false</DistributionIndicator><Unknown/><ApplicID>in</ApplicID>
        <ReplyApplicID>back</ReplyApplicID><ContentClass>image-basic</ContentClass><ContentStream>sky</ContentStream>
        <ContentAction>Erase</ContentAction><Content href='cid:content' allowAdaptations='false'/>";
    let content = format!(
        "Content-Type: multipart/mixed; boundary=a\r\n\r\n--a\r\nContent-Type: multipart/related; boundary=b\r\n\r\n--b\r\nContent-Type: image/jpeg\r\n\
         Content-Transfer-Encoding: BASE64\r\n\r\n{}\r\n--b--\r\n--a\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\na=3Db\r\n--a--",
        BASE64_STANDARD.encode(PICTURE)
    );
    let request = with_content(&soap(LATEST, "SubmitReq", elements), &content);
    let (answer, again) = (server.mm7(&request).await, server.mm7(&request).await);
    assert_eq!((answer.status, answer.code(), &answer.text), (200, 1000, &again.text));
    assert_eq!(element(&answer.text, "TransactionID"), element(&request, "m:TransactionID").trim());
    let (id, bob) = (element(&answer.text, "MessageID"), server.phone(BOB));

    let notification = bob.notification().await;
    assert_eq!(
        (notification.expiry(), notification.reply_charging_size()),
        (Some(after(3600)), Some(500))
    );
    let message = bob.get(&notification).await;
    let expected = "From: 40404
        To: zoe@mail.example
        Cc: +12025550104/TYPE=PLMN
        Subject: Café & more
        X-Mms-Message-Class: Advertisement
        X-Mms-Priority: High
        X-Mms-Distribution-Indicator: No
        X-Mms-Applic-ID: in
        X-Mms-Content-Stream: sky
        X-Mms-Content-Action: Erase";
    has_lines(&fields(&message), expected);
    assert_eq!(message.date().unwrap().unix_seconds(), 1_577_836_800);
    assert!(!fields(&message).contains(CAROL));
    assert_eq!(
        parts(&message),
        [("image/jpeg".into(), PICTURE.into()), ("text/plain".into(), "a=b".into())]
    );
    server.phone(CAROL).notification().await;
    server.phone(DAVE).expect_no_push().await;
    assert_eq!(
        server.database.count("messages WHERE record LIKE '%gold%third_party%acme%'").await,
        1
    );

    bob.answer(&notification, Status::Retrieved).await;
    let delivered = web.next_request().await;
    bob.report_read(&message, ReadStatus::Read).await.unwrap();
    for (report, kind, status) in [
        (delivered, "DeliveryReportReq", "Retrieved"),
        (web.next_request().await, "ReadReplyReq", "Read"),
    ] {
        says(&report.text(), kind);
        let values = ["MessageID", "Number", "ShortCode", "MMStatus", "ApplicID"]
            .map(|name| element(&report.text(), name));
        assert_eq!(values, [&*id, BOB, "40404", status, "back"]);
        assert_eq!(report.header("authorization"), "Basic bW1zYzpvdXJz");
    }
    bob.text("40404", [Header::ReplyChargingId(id.clone())]).await;
    assert_eq!(element(&web.next_request().await.text(), "ReplyChargingID"), id);
}

#[tokio::test]
async fn a_fault_has_its_code_and_names_the_element() {
    let (server, _web) =
        Server::with_providers("limits.message_size = '10KiB'", "recipients = 2").await;
    let submit = |elements: &str| soap(LATEST, "SubmitReq", &format!("{TO_BOB}{elements}"));
    let entities = format!(
        "<!DOCTYPE a [<!ENTITY x SYSTEM 'file:///nothing'>]>{}",
        submit("<Subject>&x;</Subject>").split_once("?>").unwrap().1
    );
    for (request, code, said) in [
        (submit("<Priority>Loud</Priority>"), 2007, "Priority: expected one of High, Normal, Low"),
        (submit("<ExpiryDate>2015-05-24T18:54:48Z</ExpiryDate>"), 2007, "ExpiryDate: the expiry"),
        (
            submit("<EarliestDeliveryTime>soon</EarliestDeliveryTime>"),
            2007,
            "EarliestDeliveryTime: expected a date",
        ),
        (submit("<LinkedID>x</LinkedID>"), 2006, "LinkedID"),
        (submit("<ChargedPartyID>x</ChargedPartyID>"), 2001, "ChargedParty"),
        (
            submit(
                "<SenderIdentification><SenderAddress><ShortCode>50505</ShortCode></SenderAddress></SenderIdentification>",
            ),
            2001,
            "SenderAddress",
        ),
        (
            submit("<SenderIdentification><VASPID>other</VASPID></SenderIdentification>"),
            4001,
            "VASPID",
        ),
        (submit("<Content href='http://127.0.0.1:1/a.jpg'/>"), 2004, "Content: its href"),
        (with_text("SubmitReq", TO_BOB, &"a".repeat(11_000)), 2004, "Content: it is larger"),
        (
            submit("")
                .replace("</To>", "<Number>2025550103</Number><Number>2025550104</Number></To>"),
            2001,
            "Recipients",
        ),
        (submit("").replace("+12025550102", "1337"), 2003, "Recipients: cannot send"),
        (submit("").replace("+12025550102", "not an address"), 2002, "Recipients"),
        (soap(LATEST, "SubmitReq", ""), 4004, "Recipients"),
        (soap(LATEST, "CancelReq", ""), 4004, "MessageID is missing"),
        (soap(LATEST, "DeliverReq", ""), 4003, "DeliverReq"),
        (soap("REL-9", "SubmitReq", TO_BOB).replace("5.3.0", "9.0.0"), 4002, "MM7Version"),
        (entities, 4004, "DTD"),
        ("<a>".repeat(200_000), 4004, "XML"),
        (String::new(), 4004, "XML"),
    ] {
        let answer = server.mm7(&request).await;
        assert_eq!((answer.status, answer.code()), (500, code), "{}", answer.text);
        says(&element(&answer.text, "StatusText"), said);
        says(&answer.text, "<detail>\r\n<RSErrorRsp ");
    }
    assert_eq!(server.database.count("messages").await, 0);
}

#[tokio::test]
async fn the_answer_is_in_the_callers_dialect_and_tells_of_partial_success() {
    let (server, _web) = Server::with_providers("", "").await;
    let partly = TO_BOB.replace("</To>", "<ShortCode>1337</ShortCode></To>");
    let answer =
        server.mm7(&soap("REL-6-MM7-6-7", "SubmitReq", &partly).replace("5.3.0", "6.5.0")).await;
    says(&answer.text, "schema/REL-6-MM7-6-7\">\r\n<MM7Version>6.5.0<");
    assert_eq!(answer.code(), 1100);

    let request = soap("REL-5-MM7-1-2", "SubmitReq", &format!("{TO_BOB}<Subject>é</Subject>"))
        .replace("TransactionID", "Other");
    let utf16: Vec<u8> =
        format!("\u{FEFF}{request}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let first = server.call(NEWS, "POST /mm7", &[], utf16).await;
    assert_ne!(
        element(&first.text, "MessageID"),
        element(&server.mm7(&request).await.text, "MessageID"),
        "nothing marks a retry"
    );
}

#[tokio::test]
async fn a_provider_needs_its_password_its_address_and_room_in_its_rate() {
    let mut hasher = mmsc()
        .arg("password")
        .stdin(std::process::Stdio::piped())
        .stdout(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    std::io::Write::write_all(&mut hasher.stdin.take().unwrap(), b"hashed\n").unwrap();
    let hash = String::from_utf8(hasher.wait_with_output().unwrap().stdout).unwrap();
    let more = format!(
        "allow = ['192.0.2.1']\n[[vasp]]\nid = 'slow'\npassword = '{}'\nrequests_per_minute = 1",
        hash.trim()
    );
    let (server, _web) = Server::with_providers("", &more).await;
    for (who, code) in [
        (("slow", "guess"), 4001),
        (("nobody", ""), 4001),
        (NEWS, 4007),
        (("slow", "hashed"), 1000),
        (("slow", "guess"), 4001),
        (("slow", "hashed"), 4006),
    ] {
        let answer = server.mm7_as(who, &soap(LATEST, "SubmitReq", TO_BOB)).await;
        assert_eq!(
            (answer.code(), answer.status == 401, answer.headers.contains_key("www-authenticate")),
            (code, code == 4001, code == 4001)
        );
    }
}

#[tokio::test]
async fn cancel_is_in_time_before_retrieval_and_the_extended_one_reaches_the_handset_after() {
    let (server, _web) = Server::with_providers("", "").await;
    let (bob, carol, id) = (server.phone(BOB), server.phone(CAROL), submit(&server, TO_BOTH).await);
    let cancel = soap(LATEST, "CancelReq", &format!("<MessageID>{id}</MessageID>"));
    bob.receive().await;
    let waiting = carol.notification().await;
    assert_eq!(server.mm7_as(("other", "theirs"), &cancel).await.code(), 2005);
    assert!(server.mm7(&cancel).await.code() == 1000 && !carol.can_get(&waiting).await);
    assert_eq!(server.mm7(&cancel).await.code(), 3001);
    bob.expect_no_push().await;

    let id = submit(&server, TO_BOB).await;
    bob.receive().await;
    assert_eq!(
        server
            .mm7(&soap(LATEST, "CancelReq", &format!("<MessageID>{id}</MessageID>")))
            .await
            .code(),
        3001
    );
    assert_eq!(
        server
            .mm7(&soap(LATEST, "extendedCancelReq", &format!("<CancelID>{id}</CancelID>")))
            .await
            .code(),
        1000
    );
    assert_eq!(bob.push(MessageType::CancelReq).await.cancel_id(), Some(&*id));
}

#[tokio::test]
async fn replace_changes_a_waiting_message_in_place_and_the_extended_one_follows_a_retrieved_one() {
    let (server, mut web) = Server::with_providers("mmbox.auto_store = true", "").await;
    let (bob, carol, id) = (server.phone(BOB), server.phone(CAROL), submit(&server, TO_BOTH).await);
    let old = bob.receive().await;
    let waiting = carol.notification().await;
    let replace = |text| {
        with_text(
            "ReplaceReq",
            &format!("<MessageID>{id}</MessageID><ReadReply>true</ReadReply>"),
            text,
        )
    };
    for text in ["Newer", "Newest"] {
        assert_eq!(server.mm7(&replace(text)).await.code(), 1000);
    }
    let new = carol.get(&waiting).await;
    assert_eq!(
        (new.message_id(), &parts(&new)[0].1[..], &parts(&old)[0].1[..]),
        (Some(&*id), &b"Newest"[..], &b"Old"[..])
    );
    assert_eq!(server.database.count("bodies").await, 2);
    carol.answer(&waiting, Status::Retrieved).await;
    carol.report_read(&new, ReadStatus::Read).await.unwrap();
    assert_eq!(element(&web.next_request().await.text(), "MessageID"), id);
    assert_eq!(server.mm7(&replace("Too late")).await.code(), 3001);

    let answer = server
        .mm7(&with_text("extendedReplaceReq", &format!("<ReplaceID>{id}</ReplaceID>"), "Better"))
        .await;
    for (phone, number) in [(bob, BOB), (carol, CAROL)] {
        let message = phone.receive().await;
        assert_eq!(
            (message.replace_id(), message.message_id()),
            (Some(&*id), Some(&*element(&answer.text, "MessageID")))
        );
        assert_eq!(
            (message.to().collect::<Vec<_>>(), &parts(&message)[0].1[..]),
            (vec![&*plmn(number)], &b"Better"[..])
        );
    }
}

#[tokio::test]
async fn a_replacement_keeps_the_times_and_revives_nothing() {
    let (server, _web) = Server::with_providers("", "").await;
    let times = "<EarliestDeliveryTime>PT5H</EarliestDeliveryTime><ExpiryDate>PT6H</ExpiryDate>";
    let id = submit(&server, &format!("{TO_BOB}{times}")).await;
    let replace =
        || with_text("extendedReplaceReq", &format!("<ReplaceID>{id}</ReplaceID>"), "New");
    let request = replace();
    let new = element(&server.mm7(&request).await.text, "MessageID");
    server.phone(BOB).expect_no_push().await;
    assert_eq!(server.state_of(&new).await["expires_at"], server.state_of(&id).await["expires_at"]);
    assert_eq!(element(&server.mm7(&request).await.text, "MessageID"), new, "a retry");
    assert_eq!(server.mm7(&replace()).await.code(), 3001);
}

#[tokio::test]
async fn doubtful_values_are_refused_and_a_stream_may_stand_in_the_header() {
    let (server, _web) = Server::with_providers("", "").await;
    let typo = TO_BOB.replace("<Number>", "<Number displayOnly='ture'>");
    assert_eq!(server.mm7(&with_text("SubmitReq", &typo, "Hi")).await.code(), 2007);
    let empty = serde_json::json!({"to": BOB, "media": [{"name": "a.jpg", "data": ""}]});
    assert_eq!(server.post_json(empty).await.json()["field"], "media");
    let no_offer = serde_json::json!({"to": BOB, "text": "Hi", "reply_size": 1});
    assert_eq!(server.post_json(no_offer).await.json()["field"], "reply_charging");
    for (line, status) in [("GET /v1/messages", 405), ("GET /v1/messages/%ff", 404)] {
        assert_eq!(server.call(NEWS, line, &[], "").await.json()["status"], status);
    }
    let stream = "<ContentStream>s</ContentStream></e:Header>";
    server.mm7(&with_text("SubmitReq", TO_BOB, "Hi").replace("</e:Header>", stream)).await;
    has_lines(&fields(&server.phone(BOB).receive().await), "X-Mms-Content-Stream: s");
}

#[tokio::test]
async fn replace_may_bring_a_later_delivery_forward() {
    let (server, _web) = Server::with_providers("", "").await;
    let (bob, id) = (
        server.phone(BOB),
        submit(&server, &format!("{TO_BOB}<EarliestDeliveryTime>P1D</EarliestDeliveryTime>")).await,
    );
    bob.expect_no_push().await;
    server
        .mm7(&soap(
            LATEST,
            "ReplaceReq",
            &format!(
                "<MessageID>{id}</MessageID><EarliestDeliveryTime>PT0S</EarliestDeliveryTime>"
            ),
        ))
        .await;
    assert_eq!(parts(&bob.receive().await)[0].1, b"Old");
}
