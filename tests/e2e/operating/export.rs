//! The export of one subscriber's data.

use std::io::{Cursor, Read};

use mmsc_client::Draft;
use mmsc_pdu::{Header, SenderVisibility};

use crate::support::*;

/// The names and the contents of all files in a zip file, as one text.
fn unpacked(file: impl AsRef<[u8]>) -> String {
    let (mut zip, mut all) = (zip::ZipArchive::new(Cursor::new(file)).unwrap(), Vec::new());
    for index in 0..zip.len() {
        zip.by_index(index).unwrap().read_to_end(&mut all).unwrap();
    }
    String::from_utf8_lossy(&all).into()
}

#[tokio::test]
async fn an_export_has_the_records_and_the_allowed_content_and_no_hidden_sender() {
    let server = Server::start("mmbox.auto_store = true").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let hidden = || Draft::new().to(BOB).with(Header::SenderVisibility(SenderVisibility::Hide));
    alice.send(hidden().to(ALICE).subject("A subject").text("For Bob")).await.unwrap();
    refused(alice.send(hidden().text("a").with(Header::DeliveryTime(after(9_999_999)))).await);
    server
        .phone(CAROL)
        .send(
            Draft::new()
                .to(BOB)
                .text("Not yet")
                .with(Header::Bcc(plmn("+12025550177")))
                .with(Header::DeliveryTime(after(3600))),
        )
        .await
        .unwrap();
    bob.send(Draft::new().to(DAVE).text("From Bob")).await.unwrap();
    refused(bob.send(Draft::new().to("1337").text("a")).await);
    server.phone(CAROL).send(Draft::new().to(DAVE).text("Of others")).await.unwrap();
    server.api("GET refusals").await;

    says(
        &server.succeed(&format!("messages export {BOB} a.zip")).await,
        "Messages: 3. MMBox entries: 1. Refusals: 1.",
    );
    server.logs("the operator exports a subscriber's data").await;
    let records = unpacked(std::fs::read(server.database.folder().join("a.zip")).unwrap());
    server.fail(&format!("messages export {BOB} a.zip"), "exists already").await;
    server.fail(&format!("messages export {BOB} a.csv"), "ends in .zip").await;
    server.reload("admin.show_content = true").await;
    let whole = unpacked(
        server.with_token(&format!("GET /api/v1/subscribers/{BOB}/export"), "").await.bytes,
    );
    for content in ["A subject", "For Bob", "From Bob"] {
        assert!(whole.contains(content) && !records.contains(content), "{content}");
    }
    for text in [&records, &whole] {
        [DAVE, CAROL, "\"from\": null", "1337"].iter().for_each(|expected| says(text, expected));
        for secret in ["2025550101", "2025550177", "Not yet", "Of others"] {
            assert!(!text.contains(secret), "{secret} in {text}");
        }
    }
}
