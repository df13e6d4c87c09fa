//! Fields that handsets write oddly, application addressing, and the statuses of a forward.

use mmsc_pdu::*;

use crate::support::site::*;
use crate::support::*;

#[tokio::test]
async fn a_response_is_taken_however_its_version_is_written() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    for version in [&b"\x8D\x12"[..], b"\x8D\x01\x12", b"\x8D1.2\0", b""] {
        let id = alice.text(BOB, []).await;
        let transaction = bob.notification().await.transaction_id.unwrap();
        bob.post_bytes(
            &[b"\x8C\x83\x98", transaction.as_bytes(), b"\0", version, b"\x95\x81"].concat(),
        )
        .await;
        alice.expect_report(&id, BOB, Status::Retrieved).await;
    }
}

#[tokio::test]
async fn a_value_in_the_wrong_form_does_not_swallow_the_fields_after_it() {
    let server = Server::start("").await;
    for odd in [&b"\x8FHigh\0"[..], b"\x86Yes\0", b"\x8F\x01\x05"] {
        server
            .phone(ALICE)
            .submit(&text_request(&[odd, b"\x94\x80\x81+12025550103\0"].concat()))
            .await;
        let message = server.phone(BOB).receive().await;
        assert!(
            message.from().is_none()
                && message.headers.iter().all(|header| header.field().is_some())
        );
        server.phone(CAROL).receive().await;
    }
}

#[tokio::test]
async fn a_refusal_of_reports_counts_beside_an_unknown_status() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    alice.text(BOB, []).await;
    let notification = bob.notification().await;
    let transaction = notification.transaction_id.as_ref().unwrap().as_bytes();
    bob.post_bytes(&[b"\x8C\x83\x98", transaction, b"\0\x8D\x92\x95\x90\x91\x81"].concat()).await;
    bob.answer(&notification, Status::Retrieved).await;
    alice.expect_no_push().await;
}

#[tokio::test]
async fn application_fields_as_text_headers_count_as_the_binary_ones() {
    let site = Site::start("").await;
    let (bob, wrong) = (site.server.phone(BOB), [file("image/jpg", "a.mms", PICTURE)]);
    for (id, reply_id) in [
        ("X-Mms-Applic-ID", "X-Mms-Reply-Applic-ID"),
        ("x-mms-application-id", "X-Mms-Reply-To-Application-ID"),
    ] {
        let headers =
            [(id, "\"a.in\""), (reply_id, "a.back"), ("X-Mms-Aux-Applic-Info", "\" player 1 \"")];
        let request = Pdu::decode(submission(BOB, "1", &wrong)).unwrap();
        site.server
            .phone(ALICE)
            .submit(
                &request.with_all(headers.map(|(name, value)| text_header(name, value))).encode(),
            )
            .await;
        let lines = headers.map(|(name, value)| format!("{name}: {value}\n")).concat();
        site.mail_to_bob(lines.clone() + &multipart(&wrong)).await;
        site.forward_to(BOB, &lines, &multipart(&wrong)).await;
        for _ in 0..3 {
            let notification = bob.notification().await;
            let message = bob.get(&notification).await;
            for pdu in [&notification, &message] {
                assert_eq!(
                    (pdu.applic_id(), pdu.reply_applic_id(), pdu.aux_applic_info()),
                    (Some("a.in"), Some("a.back"), Some(" player 1 "))
                );
            }
            assert_eq!(parts(&message), [("image/jpg".into(), PICTURE.into())]);
        }
    }
}

#[tokio::test]
async fn aux_applic_info_keeps_its_bytes() {
    let site = Site::start("").await;
    let bob = site.server.phone(BOB);
    for (field, value) in [
        (&b"\xB9"[..], &b"a\xE9\x01\0"[..]),
        (b"\xB9", b"\x7F\xFF\xFE\0"),
        (b"X-Mms-Aux-Applic-Info\0", b"a\x80\0"),
        (b"\xB9", b"\x7F\xC3\xA9\t\0"),
    ] {
        site.server.phone(ALICE).submit(&text_request(&[field, value].concat())).await;
        let push = bob.push_bytes().await;
        let retrieval =
            bob.http(Pdu::decode(push.clone()).unwrap().content_location().unwrap(), None).await;
        let expected = [b"\xB9", value].concat();
        assert!(
            [push, retrieval]
                .iter()
                .all(|pdu| pdu.windows(expected.len()).any(|bytes| bytes == expected)),
            "{value:?}"
        );
    }
    site.server
        .submit_json(serde_json::json!({"to": [BOB], "text": "Hi", "aux_applic_info": " a\nb "}))
        .await;
    assert_eq!(bob.receive().await.aux_applic_info(), Some(" a\nb "));
}

#[tokio::test]
async fn a_message_for_a_midlet_is_announced_whole_and_keeps_its_parameter() {
    let server = Server::start("adaptation.max_size = '10kB'").await;
    let mut request =
        Pdu::decode(submission(BOB, "1", &[file("image/jpeg", "a.jpg", noise(20_000))])).unwrap();
    request
        .content
        .as_mut()
        .unwrap()
        .content_type
        .parameters
        .push(Parameter::named("Application-ID", "com.x:chat"));
    server.phone(ALICE).submit(&request.encode()).await;
    let notification = server.phone(BOB).notification().await;
    assert!(notification.message_size().unwrap() > 20_000);
    let retrieval = server.phone(BOB).http(notification.content_location().unwrap(), None).await;
    assert!(contains(&retrieval, "Application-ID\0com.x:chat\0"));
}

#[tokio::test]
async fn a_forward_is_refused_only_with_a_status_of_its_own_table() {
    let site = Site::start("services.reply_charging = false").await;
    site.server.provision(&format!("number,secret_number\n{BOB},yes")).await;
    site.server.phone(ALICE).text(BOB, []).await;
    let bob = site.server.phone(BOB);
    let location = bob.location().await;
    for (headers, cause) in [
        (vec![Header::To(ZOE.into())], "cannot be hidden"),
        (vec![to(CAROL), Header::ReplyCharging(ReplyCharging::Requested)], "reply charging"),
        (vec![to(CAROL), Header::ReplyCharging(ReplyCharging::Accepted)], "only the server"),
    ] {
        let (status, text) = refused(bob.forward(&location, headers).await);
        assert_eq!(status, 0xE1);
        says(&text, cause);
    }
}

#[tokio::test]
async fn a_sensitive_message_is_delivered_and_cannot_be_forwarded() {
    let site = Site::start("").await;
    let (alice, bob, hide) = (
        site.server.phone(ALICE),
        site.server.phone(BOB),
        Header::SenderVisibility(SenderVisibility::Hide),
    );
    alice.text(BOB, [text_header("Sensitivity", "Private")]).await;
    alice.text(BOB, [text_header("sensitivity", "company-confidential"), hide]).await;
    site.forward_to(BOB, "Sensitivity: Personal\n", "\nHi").await;
    for _ in 0..3 {
        let (status, text) = refused(bob.forward(&bob.location().await, [to(CAROL)]).await);
        assert_eq!((status, text.contains("private")), (0xE1, true));
    }
    alice.text(BOB, [text_header("Sensitivity", "Normal")]).await;
    bob.forward(&bob.location().await, [to(CAROL)]).await.unwrap();
}
