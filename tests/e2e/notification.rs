//! What a notification tells besides the location, and what gives way for lack of room.

use mmsc_client::{Attachment, Draft};
use mmsc_pdu::*;

use crate::support::*;

const MANUAL: &str = "delivery.manual_above = '10KiB'\ndelivery.manual_text = 'Roaming is dear'";

fn picture() -> Draft {
    Draft::new().to(BOB).attach(Attachment::new("a.jpg", PICTURE))
}

#[tokio::test]
async fn manual_retrieval_is_recommended_above_a_size_but_never_for_a_stream() {
    let server = Server::start(MANUAL).await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let stream = Header::Text { name: "X-Mms-Content-Stream".into(), value: "news".into() };
    let mut notifications = Vec::new();
    for draft in [picture(), Draft::new().to(BOB), picture().with(stream)] {
        alice.send(draft).await.unwrap();
        notifications.push(bob.notification().await);
    }
    let modes: Vec<_> = notifications.iter().map(Pdu::recommended_retrieval_mode).collect();
    assert_eq!(modes, [Some(RetrievalMode::Manual), None, None]);
    assert_eq!(notifications[0].recommended_retrieval_mode_text(), Some("Roaming is dear"));
    assert_eq!(notifications[2].text_header("X-Mms-Content-Stream"), Some("news"));
}

#[tokio::test]
async fn the_descriptor_gives_way_first_then_the_text_then_the_subject_and_never_the_application() {
    let server = Server::start(MANUAL).await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let mut stages = Vec::new();
    for length in (1..=300).step_by(4) {
        let application = "a".repeat(length);
        alice
            .send(picture().subject("Subject!").with(Header::ApplicId(application.clone())))
            .await
            .unwrap();
        let bytes = bob.push_bytes().await;
        let pdu = Pdu::decode(bytes.clone()).unwrap();
        assert_eq!(pdu.applic_id(), Some(&*application));
        assert!(bytes.len() + push::OVERHEAD <= 256 || pdu.subject().is_none());
        let described = pdu.element_descriptors().next().map(ToString::to_string);
        assert!(
            described.as_ref().is_none_or(|d| d == "1; type=application/vnd.wap.multipart.related")
        );
        stages.push([
            described.is_some(),
            pdu.recommended_retrieval_mode_text().is_some(),
            pdu.subject() == Some("Subject!"),
        ]);
    }
    stages.dedup();
    assert_eq!(
        stages,
        [[true, true, true], [false, true, true], [false, false, true], [false, false, false]]
    );
}

#[tokio::test]
async fn the_fields_of_version_1_3_reach_the_recipient_in_their_bytes() {
    let server = Server::start("").await;
    let bob = server.phone(BOB);
    let fields = b"\xB1\x81\xB7app\0\xB8back\0\xB9aux\0\xBA\x82\xBB\x80";
    let content =
        b"\x1F\x30\xB3Application-ID\0game\0Reply-To-Application-ID\0me\0\x01\x01\x02\x83hi";
    let headers = [b"\x97+12025550102/TYPE=PLMN\0\xBDforged\0\xBC\x81", &fields[..]].concat();
    server.phone(ALICE).submit(&request(&headers, content)).await;
    let notification = bob.push_bytes().await;
    let retrieval = bob
        .http(Pdu::decode(notification.clone()).unwrap().content_location().unwrap(), None)
        .await;
    for pdu in [&notification, &retrieval] {
        assert!(
            pdu.windows(fields.len()).any(|window| window == fields) && !contains(pdu, "forged")
        );
    }
    assert!(retrieval.ends_with(content));
}
