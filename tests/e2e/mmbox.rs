//! The MMBox.

use FlagAction::{Add, Filter, Remove};
use mmsc_client::{Attachment, Draft};
use mmsc_pdu::*;

use crate::support::*;

const STORE: Header = Header::Store(true);

fn entry_update(pdu: &Pdu) -> (MmState, Vec<&str>) {
    (pdu.mm_states().next().unwrap(), pdu.mm_flags().map(|flag| &*flag.keyword).collect())
}

async fn upload(phone: &Phone, subject: &str, headers: impl IntoIterator<Item = Header>) -> String {
    phone.upload(Draft::new().subject(subject), headers).await.unwrap()
}

async fn subjects(phone: &Phone, headers: impl IntoIterator<Item = Header>) -> String {
    phone
        .view(headers)
        .await
        .unwrap()
        .messages
        .iter()
        .map(|message| message.subject().unwrap())
        .collect()
}

#[tokio::test]
async fn a_sent_message_is_kept_with_its_flags_until_it_is_deleted() {
    let server = Server::start("delivery.refetch = '1ms'\nstore.history = '1ms'").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let draft = Draft::new().bcc(BOB).attach(Attachment::new("a.jpg", noise(200_000)));
    let sent =
        alice.send(draft.with(STORE).with(flag(Add, "bé")).with(flag(Add, "a"))).await.unwrap();
    let location = sent.stored().unwrap().unwrap();
    assert_eq!(bob.receive().await.mm_states().next(), None);
    eventually("the record is gone", async || server.database.count("messages").await == 0).await;

    let listed = alice.view([Header::Attributes(Field::Bcc)]).await.unwrap().messages.remove(0);
    assert_eq!(
        (listed.message_id(), listed.bcc().next()),
        (Some(&*sent.message_id), Some(&*plmn(BOB)))
    );
    let message = alice.fetch(&location).await.unwrap();
    assert_eq!(
        entry_update(&message),
        (MmState::Sent, vec!["a", "bé"]),
        "the state before the retrieval"
    );
    assert_eq!(message.content.unwrap().leaves()[1].data().unwrap(), &noise(200_000));
    eventually("it is Retrieved", async || {
        entry_update(&alice.mmbox().await[0]).0 == MmState::Retrieved
    })
    .await;

    assert_eq!(alice.delete_stored(&[&location]).await.unwrap(), []);
    assert_eq!(refused(alice.fetch(&location).await).0, 0xE2);
    eventually("the body is gone", async || server.database.holds_no_body().await).await;
}

#[tokio::test]
async fn a_notified_message_is_stored_once_and_outlives_its_expiry() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let hidden = Header::SenderVisibility(SenderVisibility::Hide);
    let id = alice.text(BOB, [Header::Expiry(after(3)), Header::Bcc(plmn(CAROL)), hidden]).await;
    let location =
        bob.store(&bob.location().await, [flag(Add, "a"), flag(Add, "b")]).await.unwrap();
    assert_eq!(entry_update(&bob.mmbox().await[0]), (MmState::New, vec!["a", "b"]));
    assert_eq!(bob.store(&location, [flag(Remove, "a")]).await.unwrap(), location);
    assert_eq!(entry_update(&bob.mmbox().await[0]), (MmState::New, vec!["b"]));
    bob.store(&location, [Header::MmState(MmState::Draft)]).await.unwrap();

    assert_eq!(alice.push(MessageType::DeliveryInd).await.status(), Some(Status::Expired));
    let everything = bob.view(Field::ALL.iter().copied().map(Header::Attributes)).await.unwrap();
    assert_eq!((everything.messages.len(), everything.messages[0].message_id()), (1, Some(&*id)));
    let message = bob.fetch(&location).await.unwrap();
    assert_eq!(entry_update(&message), (MmState::Draft, vec!["b"]));
    for bytes in [message.encode(), everything.confirmation.encode()] {
        assert!(
            contains(&bytes, "Hello")
                && !contains(&bytes, &ALICE[1..])
                && !contains(&bytes, &CAROL[1..])
        );
    }
}

#[tokio::test]
async fn messages_are_stored_automatically_when_their_time_comes_and_while_there_is_room() {
    let server = Server::start("mmbox.auto_store = true\nmmbox.quota_messages = 2").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    alice.text(BOB, [Header::DeliveryTime(after(3600))]).await;
    assert_eq!(bob.mmbox().await, []);
    for (wishes, stored) in
        [(vec![], Some(true)), (vec![Header::DeliveryTime(after(1))], Some(true)), (vec![], None)]
    {
        let id = alice.text(BOB, wishes).await;
        let notification = bob.notification().await;
        assert_eq!(notification.stored(), stored);
        let listed = bob
            .view([Header::ContentLocation(notification.content_location().unwrap().into())])
            .await;
        assert_eq!(listed.unwrap().messages.len(), usize::from(stored.is_some()));
        assert_eq!(bob.get(&notification).await.mm_states().next(), stored.map(|_| MmState::New));
        bob.answer(&notification, Status::Retrieved).await;
        alice.expect_report(&id, BOB, Status::Retrieved).await;
    }
}

#[tokio::test]
async fn a_view_selects_the_union_and_gives_a_page_of_it() {
    let server = Server::start("").await;
    let alice = server.phone(ALICE);
    let mut locations = Vec::new();
    for (subject, state, keyword) in [
        ("a", MmState::Draft, "x"),
        ("b", MmState::Sent, "y"),
        ("c", MmState::New, "x"),
        ("d", MmState::New, "z"),
    ] {
        locations.push(upload(&alice, subject, [Header::MmState(state), flag(Add, keyword)]).await);
    }
    let theirs = upload(&server.phone(BOB), "theirs", [flag(Add, "x")]).await;
    let (new, at) = (Header::MmState(MmState::New), |location: &String| {
        Header::ContentLocation(location.clone())
    });
    for (headers, expected) in [
        (vec![], "abcd"),
        (vec![new.clone()], "cd"),
        (vec![flag(Filter, "x")], "ac"),
        (vec![flag(Filter, "x"), new.clone()], "acd"),
        (vec![at(&locations[1]), flag(Filter, "z"), at(&theirs)], "bd"),
        (vec![at(&"nonsense".into())], ""),
        (vec![Header::Start(1), Header::Limit(2)], "bc"),
        (vec![flag(Filter, "x"), new, Header::Start(2)], "d"),
        (vec![Header::Start(u64::MAX), Header::Limit(u64::MAX)], ""),
        (vec![Header::Limit(0)], ""),
    ] {
        assert_eq!(subjects(&alice, headers.clone()).await, expected, "{headers:?}");
    }
}

#[tokio::test]
async fn an_upload_and_its_view_have_the_bytes_of_the_standard_and_nothing_is_delivered() {
    let server = Server::start("mmbox.quota_messages = 5\nmmbox.quota_bytes = 100").await;
    let alice = server.phone(ALICE);
    let fields = b"\x89\x01\x81\x97202 555 0102\0";
    let request = |id: &[u8]| {
        [
            b"\x8C\x8F\x98",
            id,
            b"\0\x8D\x92\xA4\x03\x80k\0\x84\xBE\x8C\x93\x8Bown\0\xA3\x83",
            fields,
            b"X-A\0b\0\x84\x83hi",
        ]
        .concat()
    };
    let confirmation = alice.post_bytes(&request(b"U1")).await;
    let location =
        Pdu::decode(confirmation.clone()).unwrap().content_location().unwrap().to_owned();
    assert_eq!(
        confirmation,
        [b"\x8C\x90\x98U1\0\x8D\x92\x83", location.as_bytes(), b"\0\xA5\x80"].concat()
    );
    assert_eq!(alice.post_bytes(&request(b"U1")).await, confirmation);
    server.phone(BOB).expect_no_push().await;
    assert_eq!(refused(alice.fetch(&location).await).0, 0xE1);

    let attributes = b"\xA8\x89\xA8\x97\xA8\xAE";
    let view = alice
        .post_bytes(&[b"\x8C\x8D\x98V\0\x8D\x92", &attributes[..], b"\xA9\x80\xAB\x80"].concat())
        .await;
    let described = [
        b"\x8C\x93\x83",
        location.as_bytes(),
        b"\0\x8Bown\0\xA3\x83\xA4\x03\x82k\0",
        fields,
        b"\x84\x83hi",
    ]
    .concat();
    let amounts =
        b"\xAA\x02\x80\x81\xAA\x02\x81\xA3\xAC\x02\x80\x85\xAC\x02\x81\xE4\xAD\x81\x84\xA3\x01\x20";
    assert_eq!(
        view,
        [
            b"\x8C\x8E\x98V\0\x8D\x92\x92\x80",
            &attributes[..],
            amounts,
            &[described.len() as u8],
            b"application/vnd.wap.mms-message\0",
            &described
        ]
        .concat()
    );
    let none = alice.post_bytes(b"\x8C\x8D\x98V\0\x8D\x92\xB3\x80").await;
    assert_eq!(none, &b"\x8C\x8E\x98V\0\x8D\x92\x92\x80\xB3\x80\xAD\x80\x84\x80"[..]);

    alice.post_bytes(&request(b"U2")).await;
    let listed = alice
        .view([
            Header::Attributes(Field::AdditionalHeaders),
            Header::Attributes(Field::ContentType),
        ])
        .await;
    let second = listed.unwrap().messages.remove(1);
    assert!(
        second.message_id().unwrap().ends_with("@localhost"),
        "a Message-ID is unique in its MMBox"
    );
    assert_eq!((second.text_header("X-A"), second.to().next()), (Some("b"), None));
    assert_eq!(
        second.content,
        Some(Content::new(ContentType::new("text/plain"), Body::Data("".into())))
    );
}

#[tokio::test]
async fn a_full_mmbox_has_its_own_status_and_the_message_is_still_sent() {
    for quota in ["mmbox.quota_messages = 1", "mmbox.quota_bytes = 600"] {
        let server = Server::start(quota).await;
        let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
        let first = upload(&alice, "a", []).await;
        let sent = alice.send(Draft::new().to(BOB).with(STORE)).await.unwrap();
        assert_eq!(refused(sent.stored().unwrap()), (0xE4, "the MMBox is full".into()));
        assert_eq!(bob.receive().await.message_id(), Some(&*sent.message_id));
        assert_eq!(refused(alice.upload(Draft::new(), []).await).0, 0xE4);

        bob.text(ALICE, []).await;
        let waiting = alice.location().await;
        assert_eq!(refused(alice.store(&waiting, []).await).0, 0xE4);
        alice.delete_stored(&[first]).await.unwrap();
        alice.store(&waiting, []).await.unwrap();
    }
}

#[tokio::test]
async fn racing_uploads_keep_to_the_quota() {
    let server = Server::start("mmbox.quota_messages = 3").await;
    let alice = server.phone(ALICE);
    let results =
        futures_util::future::join_all((0..12).map(|_| alice.upload(Draft::new(), []))).await;
    assert_eq!((results.iter().flatten().count(), server.database.count("bodies").await), (3, 3));
}

#[tokio::test]
async fn a_delete_lists_what_failed_and_anothers_message_is_like_none() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let own = upload(&alice, "a", []).await;
    let theirs =
        bob.send(Draft::new().to(CAROL).with(STORE)).await.unwrap().stored().unwrap().unwrap();
    let missing = format!("{}/{}", server.url, "A".repeat(24));
    assert_eq!(refused(alice.store(&theirs, []).await), refused(alice.store(&missing, []).await));
    assert_eq!(refused(alice.fetch(&theirs).await), refused(alice.fetch(&missing).await));
    assert_eq!(refused(alice.store(&missing, []).await).0, 0xE3);

    let request = [b"\x8C\x91\x98D\0\x8D\x92\x83", own.as_bytes(), b"\0\x83x\0"].concat();
    let partly = b"\x8C\x92\x98D\0\x8D\x92\x83\x03\x80x\0\x92\x02\x80\xC4\x93\x1A\x80there is no such message\0";
    assert_eq!(alice.post_bytes(&request).await, &partly[..]);
    let left = alice.delete_stored(&[&theirs, &missing]).await.unwrap();
    assert_eq!(left.iter().map(|left| &left.location).collect::<Vec<_>>(), [&theirs, &missing]);
    assert_eq!((left[0].status, &left[0].text), (left[1].status, &left[1].text));
    assert_eq!((alice.mmbox().await.len(), bob.mmbox().await.len()), (0, 1));
}

#[tokio::test]
async fn a_waiting_message_is_deleted_by_its_recipient_alone_and_reported_as_rejected() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let id = alice.text(BOB, []).await;
    let location = [bob.location().await];
    assert_eq!(server.phone(CAROL).delete(&location).await.unwrap().len(), 1);
    assert_eq!(refused(server.phone("").delete(&location).await).0, 0xE1);
    assert_eq!(bob.delete_stored(&location).await.unwrap().len(), 1, "it is not in the MMBox");

    let request = [b"\x8C\x94\x98D\0\x8D\x93\x83", location[0].as_bytes(), b"\0"].concat();
    assert_eq!(bob.post_bytes(&request).await, &b"\x8C\x95\x98D\0\x8D\x93\x92\x02\x80\x80"[..]);
    alice.expect_report(&id, BOB, Status::Rejected).await;
    assert!(server.database.holds_no_body().await);
}

#[tokio::test]
async fn bad_requests_are_refused_in_the_confirmation_of_their_kind() {
    let server = Server::start("").await;
    let alice = server.phone(ALICE);
    let answer = async |request: &[u8]| Pdu::decode(alice.post_bytes(request).await).unwrap();
    let corrupt = Some(StoreStatus::PermanentMessageFormatCorrupt);
    assert_eq!(answer(b"\x8C\x8B\x98T\0\x8D\x92").await.store_status(), corrupt);
    assert_eq!(
        answer(b"\x8C\x8F\x98T\0\x8D\x92\x84\xBE\x8C\x93\x84\xA3\x05").await.store_status(),
        corrupt
    );
    for request in [0x89, 0x8B, 0x8D, 0x8F, 0x91, 0x94] {
        let confirmation = answer(&[0x8C, request, 0x8D, 0x93]).await;
        assert_eq!(
            (confirmation.message_type.octet(), confirmation.missing_fields().next()),
            (request + 1, None)
        );
    }
    let flags = (0..33).map(|number| flag(Add, &number.to_string()));
    assert!(refused(alice.upload(Draft::new(), flags).await).1.contains("32 flags"));
    assert_eq!(refused(alice.upload(Draft::new(), [flag(Add, "two words")]).await).0, 0xE0);
    assert_eq!(server.database.count("bodies").await, 0);
}

#[tokio::test]
async fn without_the_service_store_is_ignored_and_the_rest_denied() {
    let server = Server::start("services.mmbox = false\nmmbox.auto_store = true").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    assert!(alice.send(Draft::new().to(BOB).with(STORE)).await.unwrap().stored().is_none());
    let location = bob.location().await;
    assert_eq!(refused(bob.store(&location, []).await).0, 0xE1);
    assert_eq!(refused(bob.upload(Draft::new(), []).await).0, 0xE1);
    assert_eq!(refused(bob.view([]).await).0, 0xE1);
    let left = bob.delete_stored(&[&location]).await.unwrap();
    assert_eq!(left.len(), 1);
    assert_eq!(left[0].status, ResponseStatus::PermanentServiceDenied);
    assert_eq!(server.database.count("mmbox_entries").await, 0);
}

#[tokio::test]
async fn a_view_of_much_content_ends_early_and_says_so() {
    let server = Server::start("").await;
    let alice = server.phone(ALICE);
    for _ in 0..4 {
        alice
            .upload(Draft::new().attach(Attachment::new("a.jpg", vec![1; 5_000_000])), [])
            .await
            .unwrap();
    }
    let listing = alice.view([Header::Attributes(Field::Content)]).await.unwrap();
    assert_eq!((listing.messages.len(), listing.confirmation.message_count()), (3, Some(3)));
    assert!(listing.confirmation.response_text().unwrap().contains("X-Mms-Start"));
}

#[tokio::test]
async fn a_stored_message_takes_its_id_back_from_an_upload() {
    let server = Server::start("").await;
    let bob = server.phone(BOB);
    let id = server.phone(ALICE).text(BOB, []).await;
    bob.upload(Draft::new().with(Header::MessageId(id.clone())), []).await.unwrap();
    bob.store(&bob.location().await, []).await.unwrap();
    let has_it: Vec<_> =
        bob.mmbox().await.iter().map(|listed| listed.message_id() == Some(&id)).collect();
    assert_eq!(has_it, [false, true]);
}

#[tokio::test]
async fn a_view_selects_by_many_flags_and_locations_up_to_a_stated_limit() {
    let server = Server::start("").await;
    let bob = server.phone(BOB);
    let mut locations = Vec::new();
    for keyword in ["f0", "f255", "other"] {
        server.phone(ALICE).text(BOB, []).await;
        locations.push(
            bob.store(&bob.location().await, [flag(FlagAction::Add, keyword)]).await.unwrap(),
        );
    }
    let flags = |count| (0..count).map(|index| flag(FlagAction::Filter, &format!("f{index}")));
    for (count, found) in [(1, 1), (8, 1), (9, 1), (256, 2)] {
        assert_eq!(bob.view(flags(count)).await.unwrap().messages.len(), found, "{count}");
    }
    let last = std::iter::repeat_n(Header::ContentLocation(locations[2].clone()), 20);
    assert_eq!(bob.view(last.chain(flags(1))).await.unwrap().messages.len(), 2);
    says(&refused(bob.view(flags(7000)).await).1, "at most 1000 locations and 256 flags");
}
