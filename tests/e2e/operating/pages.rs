//! The console says nothing untrue, and loses nothing that was typed.

use mmsc_client::Draft;
use mmsc_pdu::Header;
use serde_json::json;

use super::{Console, hidden};
use crate::support::*;

fn query(text: &str) -> String {
    url::form_urlencoded::byte_serialize(text.as_bytes()).collect()
}

#[tokio::test]
async fn a_search_understands_what_is_pasted_and_says_what_it_does_not() {
    let server = Server::start("server.region = 'GB'").await;
    let (id, console) =
        (server.phone(ALICE).text("+447700900102", []).await, Console::of(&server).await);
    let bare = id.split('@').next().unwrap();
    for term in [
        " 07700900102",
        "tel:+44-7700-900102",
        "\u{202A}+44 7700 900102\u{202C}",
        "\u{200E}07700900102",
        bare,
        &format!("\u{200E}<{id}>"),
    ] {
        says(&console.get(&format!("/messages?q={}", query(term))).await, bare);
    }
    says(&console.get("/messages?q=what+is+this").await, "is not understood");
    says(&console.get("/messages?q=07700900999").await, "No message matches +447700900999");
    assert_eq!(hidden(&console.get("/messages?q=typed&since=soon").await, "q"), "typed");
    let unknown =
        server.with_token(&format!("POST /api/v1/messages/{id}/cancel?recipent=1"), "").await;
    assert_eq!((unknown.status, &unknown.json()["field"]), (400, &json!("recipent")));
    says(
        &server.with_token("GET /api/v1/messages?from=1", "").await.text,
        "this route takes address, id, state",
    );
}

#[tokio::test]
async fn each_member_of_a_group_is_found_with_their_own_state() {
    let server = Server::start("limits.message_size = '20kB'").await;
    let (alice, console) = (server.phone(ALICE), Console::of(&server).await);
    let group = |count| (0..count).map(|index| to(&format!("+1303555{index:04}")));
    alice.text(BOB, group(69)).await;
    server.phone("+13035550068").receive().await;
    let page = console.get("/messages?q=3035550068").await;
    says(&page, "?recipient=%2B13035550068");
    assert!(page.contains(">retrieved</span>") && !page.contains("queued</span>"), "{page}");

    let copies =
        || Draft::new().to(BOB).with(Header::Cc(plmn(CAROL))).with(Header::Bcc(plmn(DAVE)));
    refused(alice.send(copies().text("a".repeat(30_000))).await);
    refused(alice.send(group(120).fold(copies(), Draft::with)).await);
    for (number, count) in [(CAROL, 2), (DAVE, 2), ("+13035550119", 1)] {
        let found =
            server.api(&format!("GET refusals?address={}", query(number))).await["refusals"].take();
        assert_eq!(found.as_array().unwrap().len(), count, "{number}");
        says(&found[0]["to"].to_string(), number);
    }
}

#[tokio::test]
async fn a_list_does_not_show_an_erased_recipient() {
    let server = Server::start("").await;
    server.phone(ALICE).text(BOB, [to(CAROL)]).await;
    server.api(&format!("DELETE subscribers/{BOB}")).await;
    server.phone(CAROL).receive().await;
    assert_eq!(server.api("GET messages").await["messages"][0]["to"], json!([CAROL]));
}

#[tokio::test]
async fn cancellations_and_failures_are_told_and_found() {
    let server = Server::start("admin.show_content = true\ndelivery.refetch = '1ms'").await;
    let (alice, console) = (server.phone(ALICE), Console::of(&server).await);
    let fetched = alice.text(BOB, []).await;
    server.phone(BOB).receive().await;
    let (cancelled, failed) =
        (alice.text(BOB, []).await, alice.text(BOB, [Header::To("1337".into())]).await);
    let cancel = async |id: &str| {
        console.post(&format!("/messages/{id}/cancel"), &[("recipient", BOB)]).await.text
    };
    says(&cancel(&fetched).await, "Too late");
    says(&cancel(&cancelled).await, "The message is cancelled for 1 recipient");
    assert!(!console.get("/?notice=Untrue&is_good=true&signature=0").await.contains("Untrue"));
    says(&console.get("/").await, "href=\"/messages?state=failed\"><span>Failed</span><strong>1<");
    for (state, id) in [("cancelled", &cancelled), ("rejected", &cancelled), ("failed", &failed)] {
        let found = server.api(&format!("GET messages?state={state}")).await["messages"].take();
        assert_eq!(
            (found.as_array().unwrap().len(), found[0]["id"].as_str()),
            (1, Some(&**id)),
            "{state}"
        );
    }
    assert_eq!(server.recipient_of(&cancelled).await["state"], "rejected");
    eventually("the content is gone", async || {
        server.api(&format!("GET messages/{fetched}/content")).await["gone"] == true
    })
    .await;
    says(&console.get(&format!("/messages/{fetched}/content")).await, "The content is gone");
}

#[tokio::test]
async fn a_test_keeps_its_file_is_sent_once_and_names_the_size_limit() {
    let server = Server::start("limits.message_size = '100kB'").await;
    let console = Console::of(&server).await;
    let send = async |fields: &[(&str, &str)]| {
        let field = |&(name, value): &(&str, &str)| {
            format!("--b\r\nContent-Disposition: form-data; name={name}\r\n\r\n{value}\r\n")
        };
        let body: String =
            [("csrf", &*console.csrf), ("sample", "on")].iter().chain(fields).map(field).collect();
        console.ask("POST /send", "multipart/form-data; boundary=b", &(body + "--b--")).await
    };
    let page = send(&[("to", "202555"), ("file; filename=own.txt", "My file")]).await.text;
    let kept =
        ["nonce", "kept_name", "kept_type", "kept_data"].map(|name| (name, hidden(&page, name)));
    let again: Vec<_> = kept
        .iter()
        .map(|(name, value)| (*name, &**value))
        .chain([("to", BOB), ("keep", "on")])
        .collect();
    tokio::join!(send(&again), send(&again));
    assert_eq!(
        parts(&server.phone(BOB).receive().await),
        [("text/plain".into(), b"My file".into())]
    );
    for size in [150_000, 7_000_000] {
        let answer =
            send(&[("to", BOB), ("subject", "Typed"), ("file; filename=a.jpg", &"a".repeat(size))])
                .await;
        says(&answer.text, "larger than limits.message_size, which is 100 kB");
        assert_eq!((answer.status, hidden(&answer.text, "subject")), (413, "Typed".into()));
    }
    assert_eq!(server.database.count("messages").await, 1);
}

#[tokio::test]
async fn a_pickup_url_with_a_trailing_slash_leads_to_its_page() {
    let (server, mut sendsms) = crate::pickup::with_kannel("").await;
    server.phone(ALICE).text(BOB, []).await;
    let link = crate::pickup::next_link(&mut sendsms).await;
    let with_slash = url::Url::parse(&format!("{link}/")).unwrap();
    assert_eq!(
        with_slash
            .join(get_as(with_slash.as_str(), &[]).await.header("location"))
            .unwrap()
            .as_str(),
        link
    );
}

#[tokio::test]
async fn the_console_reloads_the_configuration_or_says_why_not() {
    let server = Server::start("").await;
    let console = Console::of(&server).await;
    server.configure("limits.recipients = 7");
    says(&console.post("/reload", &[]).await.text, "reloaded, with 1 changed key");
    server.configure("limits.recipients = 'many'");
    let refusal = console.post("/reload", &[]).await;
    assert_eq!(refusal.status, 422);
    says(&refusal.text, "limits.recipients");
}
