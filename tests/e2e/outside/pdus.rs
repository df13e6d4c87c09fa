//! Wireshark's reading of each kind of PDU that we send.

use mmsc_client::{Attachment, Draft, Reporting};
use mmsc_pdu::*;

use super::wireshark::{Tapped, dissect, dissect_push, shows};
use crate::cancel::{address, engine};
use crate::support::*;

#[tokio::test]
#[ignore = "needs tshark"]
async fn wireshark_reads_a_whole_exchange() {
    let mut kannel = Sendsms::start().await;
    let server = Server::start(&kannel.config()).await;
    let (alice, bob) = (Tapped::new(&server, ALICE), Tapped::new(&server, BOB));
    let draft = (Draft::new().to(BOB).cc("1337").subject("Sunset").text("Look"))
        .attach(Attachment::new("a.jpg", PICTURE))
        .with(Header::Date(Date::from_unix_seconds(1_893_488_400)))
        .with(Header::Priority(Priority::High))
        .with(Header::Expiry(Time::Relative(std::time::Duration::from_secs(3600))))
        .with(Header::DeliveryReport(true));
    let id = alice.handset.send(draft).await.unwrap().message_id;
    let message = "Date: Jan  1, 2030 09:00:00
        From: +12025550101/TYPE=PLMN
        To: +12025550102/TYPE=PLMN
        Cc: 1337
        Subject: Sunset
        Priority: High
        Delivery-Report: Yes
        Content-Type: application/vnd.wap.multipart.related; type=application/smil; start=<presentation.smil>
        Part: 2, content-type: image/jpeg
        Content-Id: \"<a.jpg>\"
        Content-Location: a.jpg
        Part: 3, content-type: text/plain
        Charset: UTF-8";
    alice.next_shows(&format!("Message-Type: m-send-req\nMMS-Version: 1.3\n{message}"));
    alice.next_shows(&format!("Message-Type: m-send-conf\nResponse-Status: Ok\nMessage-Id: {id}"));

    let mut pushes = [kannel.next_accepted().await, kannel.next_accepted().await];
    pushes.sort_by_key(|sms| sms.to.clone());
    let [report, sms] = pushes;
    let expected = format!(
        "Message-Type: m-delivery-ind\nMessage-Id: {id}\nTo: 1337\nDate: \nStatus: Unreachable"
    );
    shows(&dissect_push(&report.text), &expected);
    let notification = sms.pdu();
    let (location, token) =
        (notification.content_location().unwrap(), notification.transaction_id.as_ref().unwrap());
    let expected = format!(
        "X-Wap-Application-Id: x-wap-application:mms.ua
        Message-Type: m-notification-ind
        Transaction-ID: {token}
        MMS-Version: 1.2
        From: +12025550101/TYPE=PLMN
        Subject: Sunset
        Message-Class: Personal
        Message-Size: {}
        Expiry: 3600.0
        Content-Location: {location}",
        notification.message_size().unwrap(),
    );
    shows(&dissect_push(&sms.text), &expected);

    bob.handset.respond(&notification, Status::Deferred, Reporting::Allowed).await.unwrap();
    bob.next_shows(&format!(
        "Message-Type: m-notifyresp-ind\nTransaction-ID: {token}\nStatus: Deferred"
    ));
    let retrieved = bob.handset.fetch(location).await.unwrap();
    bob.next_shows(&format!(
        "Message-Type: m-retrieve-conf\nMessage-Id: {id}\nRetrieve-Status: Ok\n{message}"
    ));
    bob.handset.acknowledge(&retrieved, Reporting::Allowed).await.unwrap();
    bob.next_shows("Message-Type: m-acknowledge-ind\nReport-Allowed: Yes");
    shows(
        &dissect_push(&kannel.next_accepted().await.text),
        "To: +12025550102/TYPE=PLMN\nStatus: Retrieved",
    );
}

#[tokio::test]
#[ignore = "needs tshark"]
async fn wireshark_reads_our_refusals() {
    let server = Server::start("").await;
    let expected = "Message-Type: m-send-conf
        Transaction-ID: T1
        Response-Status: Permanent: service denied
        Response-Text: the network has not identified the sender";
    shows(&dissect(&server.phone("").post_bytes(&text_request(b"")).await), expected);
    let expected = "Message-Type: m-retrieve-conf
        Retrieve-Status: Permanent: message not found
        Retrieve-Text: This message has expired
        Part: 1, content-type: text/plain";
    shows(&dissect(&server.phone(BOB).http(&format!("{}/gone", server.url), None).await), expected);
}

#[tokio::test]
#[ignore = "needs tshark"]
async fn wireshark_reads_a_forward_a_read_report_and_an_offer() {
    let server = Server::start("mmbox.auto_store = true").await;
    let (bob, carol) = (Tapped::new(&server, BOB), Tapped::new(&server, CAROL));
    let date = Header::Date(Date::from_unix_seconds(1_893_488_400));
    let offer =
        [Header::ReplyCharging(ReplyCharging::RequestedTextOnly), Header::ReplyChargingSize(999)];
    let first = server.phone(ALICE).text(BOB, offer.into_iter().chain([date])).await;
    let notification = bob.handset.poll(PATIENCE).await.unwrap().unwrap();
    bob.next_shows("Message-Type: m-notification-ind\nReply-Charging: Accepted text only\nReply-Charging-Deadline: \nReply-Charging-Size: 999");

    let location = notification.content_location().unwrap();
    let id = bob
        .handset
        .forward(location, [to(CAROL), Header::ReadReport(true)])
        .await
        .unwrap()
        .message_id;
    bob.next_shows(&format!(
        "Message-Type: m-forward-req\nTo: {CAROL}\nContent-Location: {location}"
    ));
    bob.next_shows(&format!("Message-Type: m-forward-conf\nResponse-Status: Ok\nMessage-Id: {id}"));
    shows(
        &dissect(&server.phone(ALICE).push_bytes().await),
        &format!("Message-Id: {first}\nStatus: Forwarded"),
    );

    let message = carol.handset.fetch(&server.phone(CAROL).location().await).await.unwrap();
    carol.next_shows(&format!(
        "From: {BOB}\n{ALICE}/TYPE=PLMN (Forwarded-count=0)
        Jan  1, 2030 09:00:00.000000000 UTC (Forwarded-count=0)\nPart: 2, content-type: text/plain"
    ));
    carol.handset.report_read(&message, ReadStatus::Read).await.unwrap();
    let report = format!("Message-Id: {id}\nTo: {BOB}\nFrom: {CAROL}\nRead-Status: Read");
    carol.next_shows(&format!("Message-Type: m-read-rec-ind\n{report}"));
    bob.handset.poll(PATIENCE).await.unwrap();
    bob.next_shows(&format!("Message-Type: m-read-orig-ind\nDate: \n{report}"));

    server.phone(CAROL).acknowledge(&message, Reporting::Allowed).await.unwrap();
    engine(&server)
        .await
        .cancel(&id.as_str().into(), &address(BOB), mmsc_core::CancelScope::Everywhere)
        .await
        .unwrap();
    carol.handset.poll(PATIENCE).await.unwrap();
    carol.next_shows(&format!(
        "MMS-Version: 1.3\nTransaction-ID: {}",
        message.transaction_id.unwrap()
    ));
}

#[tokio::test]
#[ignore = "needs tshark"]
async fn wireshark_reads_the_mmbox_transactions() {
    let server = Server::start("").await;
    let alice = Tapped::new(&server, ALICE);
    let location = alice.handset.upload(Draft::new().subject("Kept"), []).await.unwrap();
    alice.next_shows(
        "Message-Type: m-mbox-upload-req\nContent-Type: application/vnd.wap.mms-message",
    );
    alice.next_shows(&format!("Message-Type: m-mbox-upload-conf\nContent-Location: {location}"));
    alice.handset.store(&location, [Header::MmState(MmState::Sent)]).await.unwrap();
    alice.next_shows(&format!("Message-Type: m-mbox-store-req\nContent-Location: {location}"));
    alice.next_shows(&format!("Message-Type: m-mbox-store-conf\nContent-Location: {location}"));
    let listing = alice.handset.view([]).await.unwrap();
    alice.next_shows("Message-Type: m-mbox-view-req");
    alice.next_shows("Message-Type: m-mbox-view-conf\nResponse-Status: Ok\nContent-Type: application/vnd.wap.multipart.mixed");
    // Wireshark does not look into a PDU that is inside another.
    let part = listing.confirmation.content.unwrap().leaves().remove(0);
    let described = format!(
        "Message-Type: m-mbox-descr\nContent-Location: {location}\nSubject: Kept\nMessage-Size: "
    );
    shows(&dissect(part.data().unwrap()), &described);
    alice.handset.delete_stored(&[&location]).await.unwrap();
    alice.next_shows(&format!("Message-Type: m-mbox-delete-req\nContent-Location: {location}"));
    alice.next_shows("Message-Type: m-mbox-delete-conf");
    // Wireshark has no name for these two.
    alice.handset.delete(&[&location]).await.unwrap();
    alice.next_shows(&format!("Message-Type: Unknown (0x94)\nContent-Location: {location}"));
    alice.next_shows("Message-Type: Unknown (0x95)\nMMS-Version: 1.3");
}
