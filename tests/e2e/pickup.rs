//! Web pickup.

use mmsc_client::{Attachment, Draft};
use mmsc_pdu::{ContentType, Header, SenderVisibility, Status};

use crate::adaptation::link_in;
use crate::support::*;

pub(crate) const SCRIPT: &str =
    "<script>document.title='run'</script><img src=x onerror=\"document.title='run'\">";

/// A server on which Bob has no MMS.
pub(crate) async fn with_kannel(config: &str) -> (Server, Sendsms) {
    let sendsms = Sendsms::start().await;
    let server = Server::start(&format!(
        "push = {{ bearer = 'kannel', url = 'http://{}/' }}\n{config}",
        sendsms.address
    ))
    .await;
    server.provision(&format!("number,no_mms\n{BOB},yes")).await;
    (server, sendsms)
}

pub(crate) async fn next_link(sendsms: &mut Sendsms) -> String {
    let sms = soon(sendsms.requests.recv()).await.unwrap();
    assert!(sms.udh.is_empty() && sms.text.len() <= 160, "{sms:?}");
    link_in(&sms.text)
}

/// With script wherever a sender can put it.
pub(crate) fn hostile() -> Draft {
    let svg = "<svg xmlns='http://www.w3.org/2000/svg'><script>document.title='run'</script></svg>";
    let typed = |name: &str, kind, data: &'static str| {
        Attachment::new(name, data).with_content_type(ContentType::new(kind))
    };
    (Draft::new()
        .to(BOB)
        .subject(SCRIPT)
        .text(SCRIPT)
        .attach(Attachment::new("sunset.jpg", PICTURE)))
    .attach(typed("\"><img src=x onerror=document.title='run'>.html", "text/html", SCRIPT))
    .attach(typed("a.svg", "image/svg+xml", svg))
    .attach(typed("b.png", "image/png", SCRIPT))
}

#[tokio::test]
async fn viewing_the_page_counts_as_retrieval_and_a_preview_does_not() {
    let (server, mut sendsms) = with_kannel("delivery.refetch = '1ms'").await;
    let draft = Draft::new().to(BOB).text("Look").attach(Attachment::new("a.jpg", PICTURE));
    let draft = draft
        .with(Header::DeliveryReport(true))
        .with(Header::SenderVisibility(SenderVisibility::Hide));
    let id = server.phone(ALICE).send(draft).await.unwrap().message_id;
    let link = next_link(&mut sendsms).await;
    let page = get_as(&link, &[]).await;
    assert!(
        page.text.contains("Look")
            && page.text.contains("a hidden number")
            && !page.text.contains("5550101")
    );
    assert_eq!(get_as(&format!("{link}/0"), &[]).await.bytes, PICTURE);
    assert_eq!(get_as(&format!("{link}/0"), &[("Range", "bytes=1-2")]).await.bytes, PICTURE[1..3]);
    for preview in [
        ("User-Agent", "Safari/601 facebookexternalhit/1.1 Twitterbot/1.0"),
        ("User-Agent", "WhatsApp/2.2"),
        ("Sec-Purpose", "prefetch"),
    ] {
        assert!(!get_as(&link, &[preview]).await.text.contains("Look"));
        get_as(&format!("{link}/style.css"), &[preview]).await;
    }
    assert_ne!(server.recipient_of(&id).await["state"], "retrieved");

    get_as(&format!("{link}/style.css"), &[]).await;
    assert_eq!(
        soon(sendsms.requests.recv()).await.unwrap().pdu().status(),
        Some(Status::Retrieved)
    );
    assert_eq!(get_as(&link, &[]).await.text, page.text, "it stays until it expires");
    let wrong = format!("{}{}", &link[..link.len() - 1], if link.ends_with('0') { 1 } else { 0 });
    for url in [wrong, format!("{link}/9"), format!("{}/m/short", server.url)] {
        assert_eq!(get_as(&url, &[]).await.status, 404, "{url}");
    }
}

#[tokio::test]
async fn script_in_a_message_is_served_as_text_or_as_a_download() {
    let (server, mut sendsms) = with_kannel("pickup.listen = '127.0.0.1:0'").await;
    server.phone(ALICE).send(hostile()).await.unwrap();
    let link = next_link(&mut sendsms).await;
    assert!(link.starts_with(&server.listener("pickup")));
    let page = get_as(&link, &[]).await;
    assert!(
        page.text.contains("&lt;script&gt;")
            && !page.text.contains("<script")
            && !page.text.contains("<img src=x")
    );
    assert!(!page.header("content-security-policy").contains("script-src"));
    for (index, kind) in
        [(2, "application/octet-stream"), (3, "application/octet-stream"), (4, "image/png")]
    {
        let part = get_as(&format!("{link}/{index}"), &[]).await;
        assert_eq!(
            [part.header("content-type"), part.header("x-content-type-options")],
            [kind, "nosniff"]
        );
        says(part.header("content-security-policy"), "sandbox");
    }
    assert_eq!(get_as(&server.listener("pickup"), &[]).await.status, 404);
}

#[tokio::test]
async fn a_silent_handset_gets_the_link_and_the_page_ends_with_the_message() {
    let (server, mut sendsms) = with_kannel("pickup.after = '300ms'").await;
    let id = server.phone(ALICE).text(CAROL, []).await;
    let notification = soon(sendsms.requests.recv()).await.unwrap().pdu();
    let link = next_link(&mut sendsms).await;
    assert_eq!(get_as(&link, &[]).await.status, 200);
    assert!(server.phone(CAROL).can_get(&notification).await);
    server.phone(CAROL).answer(&notification, Status::Rejected).await;
    assert_eq!(
        (get_as(&link, &[]).await.status, server.recipient_of(&id).await["state"].as_str()),
        (404, Some("rejected"))
    );

    let (server, mut sendsms) = with_kannel("").await;
    server.phone(ALICE).text(BOB, [Header::Expiry(after(2))]).await;
    let link = next_link(&mut sendsms).await;
    assert_eq!(soon(sendsms.requests.recv()).await.unwrap().pdu().status(), Some(Status::Expired));
    assert_eq!(get_as(&link, &[]).await.status, 404);
    let protected = Draft::new().to(BOB).text("a").with(Header::DrmContent(true));
    says(&refused(server.phone(ALICE).send(protected).await).1, "shown on the web");
}

#[tokio::test]
async fn a_message_has_no_page_until_its_link_is_given_out() {
    let server = Server::start("").await;
    server.phone(ALICE).text(BOB, []).await;
    let token = server.phone(BOB).notification().await.transaction_id.unwrap();
    let secret = mmsc_core::PickupToken(mmsc_core::Token::parse(token.as_bytes()).unwrap());
    assert_eq!(get_as(&format!("{}/m/{secret}", server.url), &[]).await.status, 404);
}

#[tokio::test]
async fn smpp_and_the_webhook_carry_the_text() {
    let smsc = Smsc::start().await;
    let server = Server::start(&smsc.config()).await;
    let mut bind = smsc.bound().await;
    let mut web = Web::start().await;
    let config = format!(
        "push = {{ bearer = 'webhook', url = '{}', secret = 's' }}\npickup.text = 'Bild für dich: {{link}}'",
        web.url
    );
    let other = Server::start(&config).await;
    for server in [&server, &other] {
        server.provision(&format!("number,no_mms\n{BOB},yes")).await;
        server.phone(ALICE).text(BOB, []).await;
    }
    // From the destination on: no header, a receipt wanted, and the default alphabet.
    let submit = bind.take().await;
    let fields = format!("12025550102\0\0\0\0\0{}\0\x01\0\0\0", submit.validity());
    let submit = submit.body;
    assert!(contains(&submit, &fields), "{}", submit.escape_ascii());
    assert!(contains(&submit, "You have a picture message from +12025550101. See it at http://"));
    assert_eq!(get_as(&link_in(&submit), &[]).await.status, 200);
    let request = web.next_request().await.json();
    assert_eq!((request["type"].as_str(), request["to"].as_str()), (Some("text"), Some(BOB)));
    says(request["text"].as_str().unwrap(), &format!("Bild für dich: {}/m/", other.url));
}

#[tokio::test]
async fn notifying_again_follows_the_present_settings_and_a_deferral_does_not_stop_the_link() {
    let (server, mut sendsms) = with_kannel("").await;
    let id = server.phone(ALICE).text(CAROL, []).await;
    soon(sendsms.requests.recv()).await.unwrap().pdu();
    server.provision(&format!("number,no_mms\n{CAROL},yes")).await;
    server.api(&format!("POST messages/{id}/notify")).await;
    assert_eq!(get_as(&next_link(&mut sendsms).await, &[]).await.status, 200);

    let (server, mut sendsms) = with_kannel("pickup.after = '2s'").await;
    server.phone(ALICE).text(CAROL, []).await;
    let notification = soon(sendsms.requests.recv()).await.unwrap().pdu();
    server.phone(CAROL).answer(&notification, Status::Deferred).await;
    next_link(&mut sendsms).await;
}
