//! What an operator provisions, and the commands for it.

use mmsc_client::Draft;
use mmsc_pdu::{Header, SenderVisibility, Status};

use crate::support::*;

async fn refusal(server: &Server, from: &str, to: &str) -> (u8, String) {
    refused(server.phone(from).send(Draft::new().to(to).text("Hi")).await)
}

#[tokio::test]
async fn with_known_only_a_number_is_served_from_its_import_to_its_removal() {
    let server = Server::start("subscribers.known_only = true").await;
    assert_eq!(refusal(&server, ALICE, BOB).await.0, 0xE1);
    server.provision(&format!("number\n{ALICE}\n{BOB}")).await;
    server.phone(ALICE).text(BOB, []).await;
    let (status, text) = refusal(&server, ALICE, CAROL).await;
    assert_eq!(
        (status, &*text),
        (0xE3, "cannot send to \"+12025550103\": no subscriber has this number")
    );
    assert_eq!(
        server.operate("subscribers remove 2025550102").await,
        (0, "Removed 1 of 1.\n".into())
    );
    assert_eq!(refusal(&server, ALICE, BOB).await.0, 0xE3);
}

#[tokio::test]
async fn barring_refuses_and_a_blocked_sender_is_rejected_even_if_hidden() {
    let server = Server::start("").await;
    let csv = format!(
        "number,bar_sending,bar_receiving,blocked_senders\n{BOB},yes,,\n{CAROL},,yes,\n{DAVE},,,1337|{ALICE}"
    );
    server.provision(&csv).await;
    assert_eq!(
        refusal(&server, BOB, ALICE).await,
        (0xE1, "the sender is barred from sending".into())
    );
    assert_eq!(refusal(&server, ALICE, CAROL).await.0, 0xE3);

    let alice = server.phone(ALICE);
    let id = alice.text(DAVE, [to(BOB), Header::SenderVisibility(SenderVisibility::Hide)]).await;
    alice.expect_report(&id, DAVE, Status::Rejected).await;
    server.phone(BOB).notification().await;
    server.phone(DAVE).expect_no_push().await;
    server.phone(CAROL).text(DAVE, []).await;
    server.phone(DAVE).notification().await;
}

#[tokio::test]
async fn a_secret_number_is_hidden_unless_the_message_says_show() {
    let server = Server::start("").await;
    server.provision(&format!("number,secret_number\n{ALICE},yes")).await;
    for show in [None, Some(Header::SenderVisibility(SenderVisibility::Show))] {
        server.phone(ALICE).text(BOB, show.clone()).await;
        assert_eq!(contains(&server.phone(BOB).receive().await.encode(), ALICE), show.is_some());
    }
}

#[tokio::test]
async fn storing_quota_and_manual_retrieval_are_each_subscribers_own() {
    let server = Server::start("").await;
    server
        .provision(&format!("number,auto_store,quota_messages,manual_retrieval\n{BOB},yes,1,yes"))
        .await;
    for _ in 0..2 {
        server.phone(ALICE).text(BOB, [to(CAROL)]).await;
    }
    for (number, own) in [(BOB, true), (CAROL, false)] {
        let phone = server.phone(number);
        assert_eq!(phone.notification().await.recommended_retrieval_mode().is_some(), own);
        assert_eq!(phone.mmbox().await.len(), usize::from(own));
    }
}

#[tokio::test]
async fn an_import_names_each_bad_row_and_changes_nothing() {
    let server = Server::start("").await;
    server.provision(&format!("number,ip_address\n{DAVE},10.0.0.4")).await;
    let csv = "Number;IP address\n2025550101;10.0.0.1\n1.2E+10;\n+12025550101;\n2025550102;10.0.0.4\n2025550103;10.0.0";
    std::fs::write(server.database.folder().join("bad.csv"), csv).unwrap();
    let (status, output) = server.operate("subscribers import bad.csv").await;
    assert_eq!(status, 1);
    for fault in [
        "line 3: number is \"1.2E+10\"",
        "line 4: +12025550101 is on line 2 too",
        "line 5: 10.0.0.4 belongs to +12025550104",
        "line 6: ip_address is \"10.0.0\"",
        "nothing is imported, for 4 rows are wrong",
    ] {
        says(&output, fault);
    }
    assert_eq!(
        server.operate("subscribers list").await.1,
        format!("{DAVE}  ip_address: 10.0.0.4\n")
    );
}

#[tokio::test]
async fn an_import_changes_only_its_columns_and_may_swap_addresses() {
    let server = Server::start("").await;
    server
        .provision(&format!("number,name,ip_address\n{ALICE},A,10.0.0.1\n{BOB},B,10.0.0.2"))
        .await;
    server.provision(&format!("number,ip_address,name\n{ALICE},10.0.0.2\n{BOB},10.0.0.1,")).await;
    says(
        &server.operate("subscribers list").await.1,
        "+12025550101  name: A  ip_address: 10.0.0.2\n",
    );
    assert_eq!(server.holder_of("10.0.0.1").await.unwrap(), BOB);
}

#[tokio::test]
async fn an_export_imports_again_unchanged() {
    let (first, second) = (Server::start("").await, Server::start("").await);
    let headings = "number,name,bar_sending,bar_receiving,blocked_senders,quota_messages,quota_bytes,\
        auto_store,manual_retrieval,secret_number,ip_address,secret";
    let full = format!(
        "{ALICE},=Zoë,no,x,{BOB}|a@b.example,5,1MiB,no,yes,yes,2001:db8::/64,a-secret-of-alice"
    );
    let plain: String = (10_000..12_500).map(|number| format!("\n+120255{number}")).collect();
    first.provision(&format!("{headings}\n{full}{plain}")).await;
    assert_eq!(first.operate("subscribers export out.csv").await.0, 0);
    let exported = std::fs::read_to_string(first.database.folder().join("out.csv")).unwrap();
    says(
        &exported,
        "'+12025550101,'=Zoë,,yes,'+12025550102 | a@b.example,5,1048576,no,yes,yes,2001:db8::/64,sha256:",
    );
    assert_eq!(exported.lines().count(), 2502);

    second.provision(&exported).await;
    assert_eq!(
        second.operate("subscribers export").await.1,
        exported.trim_start_matches('\u{FEFF}')
    );
    assert_eq!(second.sender_of("/s/a-secret-of-alice", &[]).await.unwrap(), ALICE);
}
