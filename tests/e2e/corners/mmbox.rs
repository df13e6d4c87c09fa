//! Unique IDs in an MMBox, repeated deletes, and reading by a view.

use mmsc_client::Draft;
use mmsc_pdu::*;

use crate::support::site::*;
use crate::support::*;

async fn upload_as(phone: &Phone, id: &str) {
    phone.upload(Draft::new().text("Mine").with(Header::MessageId(id.into())), []).await.unwrap();
}

#[tokio::test]
async fn an_upload_never_shares_its_id_with_a_message_from_another_system() {
    for (stores_itself, uploads_first) in
        [(false, false), (false, true), (true, false), (true, true)]
    {
        let site = Site::start(&format!("mmbox.auto_store = {stores_itself}")).await;
        let bob = site.server.phone(BOB);
        if uploads_first {
            upload_as(&bob, "one@mail.example").await;
        }
        site.mail_to_bob("Message-ID: <one@mail.example>\nSubject: Theirs\n\nHi").await;
        let location = bob.location().await;
        if !stores_itself {
            bob.store(&location, []).await.unwrap();
        }
        if !uploads_first {
            upload_as(&bob, "one@mail.example").await;
        }
        let entries = bob.mmbox().await;
        let holders: Vec<_> = entries
            .iter()
            .filter(|entry| entry.message_id() == Some("one@mail.example"))
            .map(Pdu::subject)
            .collect();
        assert_eq!(
            (entries.len(), holders),
            (2, vec![Some("Theirs")]),
            "{stores_itself} {uploads_first}"
        );
    }
}

#[tokio::test]
async fn a_resent_delete_gets_its_first_answer() {
    let server = Server::start("mmbox.auto_store = true").await;
    let bob = server.phone(BOB);
    for (kind, has_unknown) in [
        (MessageType::MboxDeleteReq, false),
        (MessageType::DeleteReq, false),
        (MessageType::MboxDeleteReq, true),
    ] {
        server.phone(CAROL).send(Draft::new().to(BOB)).await.unwrap();
        let locations =
            [bob.location().await].into_iter().chain(has_unknown.then(|| "http://a/b".into()));
        let request = bob.request(kind).with_all(locations.map(Header::ContentLocation));
        let first = bob.post(&request).await.unwrap().unwrap();
        let expected =
            if has_unknown { ResponseStatus::TransientPartialSuccess } else { ResponseStatus::Ok };
        assert_eq!(first.delete_statuses().next().unwrap().value, expected);
        assert_eq!(bob.post(&request).await.unwrap().unwrap(), first);
        let another = bob.post(&request.with_transaction_id("another")).await.unwrap().unwrap();
        assert_eq!(
            another.delete_statuses().next().unwrap().value,
            ResponseStatus::PermanentFailure
        );
    }
}

#[tokio::test]
async fn a_refused_delete_lists_its_locations() {
    let server = Server::start("services.mmbox = false").await;
    let bob = server.phone(BOB);
    let answer = bob
        .post(&bob.request(MessageType::MboxDeleteReq).with(Header::ContentLocation("a".into())))
        .await;
    assert_eq!(answer.unwrap().unwrap().delete_locations().next().unwrap().value, "a");
}

#[tokio::test]
async fn a_message_whose_content_is_viewed_counts_as_retrieved() {
    let server = Server::start("mmbox.auto_store = true").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let (read, left) =
        (alice.text(BOB, []).await, alice.text(BOB, [Header::Subject("Left".into())]).await);
    let location = bob.location().await;
    bob.notification().await;
    let unknown_values =
        [Header::MmState(MmState::from_octet(0x90)), Header::Attributes(Field::from_octet(0xF0))];
    assert_eq!(bob.view(unknown_values).await.unwrap().messages[1].subject(), Some("Left"));
    for _ in 0..2 {
        bob.view([Header::ContentLocation(location.clone()), Header::Attributes(Field::Content)])
            .await
            .unwrap();
    }
    alice.expect_report(&read, BOB, Status::Retrieved).await;
    alice.expect_no_push().await;
    says(&server.recipient_of(&read).await.to_string(), "read in a view of the MMBox");
    assert!(!server.recipient_of(&left).await.to_string().contains("retrieved"));
}

#[tokio::test]
async fn the_migration_finds_the_foreign_ids_of_older_entries() {
    let site = Site::start("mmbox.auto_store = true").await;
    site.mail_to_bob("Message-ID: <one@mail.example>\n\nHi").await;
    let (bob, database) = (site.server.phone(BOB), &site.server.database);
    upload_as(&bob, "other@mail.example").await;
    database.query("UPDATE mmbox_entries SET foreign_id = ''").await;
    let migration = match database.url.starts_with("postgres") {
        true => include_str!("../../../migrations/postgres/0003_lookups.sql"),
        false => include_str!("../../../migrations/sqlite/0003_lookups.sql"),
    };
    let backfill = &migration[migration.find("UPDATE mmbox_entries").unwrap()..];
    database.query(backfill.split_once(';').unwrap().0).await;
    assert_eq!(database.count("mmbox_entries WHERE foreign_id = 'one@mail.example'").await, 1);
    assert_eq!(database.count("mmbox_entries WHERE foreign_id = ''").await, 1);
}
