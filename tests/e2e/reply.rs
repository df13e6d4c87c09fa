//! Reply charging.

use mmsc_client::{Attachment, Draft};
use mmsc_pdu::*;

use crate::support::*;

const OFFER: Header = Header::ReplyCharging(ReplyCharging::Requested);

fn reply(id: &str) -> Draft {
    Draft::new().to(ALICE).text("Yes").with(Header::ReplyChargingId(id.into()))
}

#[tokio::test]
async fn the_offer_is_shown_as_accepted_and_the_reply_names_the_original() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let deadline = Time::Absolute(Date::from(
        std::time::SystemTime::now() + std::time::Duration::from_secs(3600),
    ));
    let offer = [
        Header::ReplyCharging(ReplyCharging::RequestedTextOnly),
        Header::ReplyChargingDeadline(deadline),
        Header::ReplyChargingSize(1000),
    ];
    let id = alice.text(BOB, offer).await;
    let notification = bob.notification().await;
    for pdu in [bob.get(&notification).await, notification] {
        let shown =
            (pdu.reply_charging(), pdu.reply_charging_deadline(), pdu.reply_charging_size());
        assert_eq!(shown, (Some(ReplyCharging::AcceptedTextOnly), Some(deadline), Some(1000)));
    }

    for (draft, cause) in [
        (reply(&id).text("x".repeat(1000)), "too large"),
        (reply(&id).attach(Attachment::new("a.gif", "GIF")), "text alone"),
        (reply(&id).cc(CAROL), "the sender of the message alone"),
    ] {
        let (status, text) = refused(bob.send(draft).await);
        assert!(status == 0xE6 && text.contains(cause), "{text}");
    }
    bob.send(reply(&id)).await.unwrap();
    let notification = alice.notification().await;
    for pdu in [alice.get(&notification).await, notification] {
        assert_eq!((pdu.reply_charging_id(), pdu.reply_charging()), (Some(&*id), None));
    }
}

#[tokio::test]
async fn each_recipient_has_one_free_reply_even_when_several_race() {
    let server = Server::start("").await;
    let id = server.phone(ALICE).text(BOB, [OFFER, to(CAROL)]).await;
    for phone in [BOB, CAROL].map(|number| server.phone(number)) {
        let requests: Vec<_> = (0..8).map(|_| phone.compose(reply(&id))).collect();
        let post = async |request: &Pdu| phone.post(request).await.unwrap().unwrap();
        let answers = futures_util::future::join_all(requests.iter().map(post)).await;
        let mut statuses: Vec<_> =
            answers.iter().map(|answer| answer.response_status().unwrap().octet()).collect();
        let winner = statuses.iter().position(|&status| status == 0x80).unwrap();
        assert_eq!(post(&requests[winner]).await, answers[winner], "a retry is no second reply");
        statuses.remove(winner);
        assert_eq!(statuses, [0xE6; 7]);
    }
    assert_eq!(server.database.count("messages").await, 3);
}

#[tokio::test]
async fn each_misuse_has_its_status() {
    let server = Server::start("").await;
    let [alice, bob, carol] = [ALICE, BOB, CAROL].map(|number| server.phone(number));
    let offering = async |headers: &[Header]| {
        refused(alice.send(headers.iter().cloned().fold(Draft::new().to(BOB), Draft::with)).await).0
    };
    for accepted in [ReplyCharging::Accepted, ReplyCharging::AcceptedTextOnly] {
        assert_eq!(offering(&[Header::ReplyCharging(accepted)]).await, 0xE7);
    }
    assert_eq!(offering(&[OFFER, Header::SenderVisibility(SenderVisibility::Hide)]).await, 0xE7);
    assert_eq!(
        offering(&[
            OFFER,
            Header::ReplyChargingDeadline(Time::Absolute(Date::from_unix_seconds(1)))
        ])
        .await,
        0xE7
    );

    let missing = refused(carol.send(reply("unknown@localhost")).await);
    assert_eq!(missing.0, 0xE6);
    assert_eq!(refused(carol.send(reply(&alice.text(BOB, [OFFER]).await)).await), missing);
    assert_eq!(refused(bob.send(reply(&alice.text(BOB, []).await)).await).0, 0xE6);

    // The report of the expiry shows that the deadline has come too.
    let id = alice
        .text(BOB, [OFFER, Header::ReplyChargingDeadline(after(1)), Header::Expiry(after(2))])
        .await;
    alice.expect_report(&id, BOB, Status::Expired).await;
    assert_eq!(
        refused(bob.send(reply(&id)).await),
        (0xE6, "the reply is not free: the deadline has passed".into())
    );
}

#[tokio::test]
async fn it_is_refused_where_it_is_turned_off() {
    let server = Server::start("services.reply_charging = false").await;
    assert_eq!(refused(server.phone(ALICE).send(Draft::new().to(BOB).with(OFFER)).await).0, 0xE9);
    assert_eq!(refused(server.phone(BOB).send(reply("any")).await).0, 0xE9);
}
