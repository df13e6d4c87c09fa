//! The console and the pickup page, in Chromium.

use serde_json::json;

use super::chromium::{Browser, ENTER, TAB};
use crate::pickup::{SCRIPT, hostile, next_link, with_kannel};
use crate::support::*;

async fn logged_in(server: &Server) -> Browser {
    let browser = Browser::start().await;
    browser.open(&server.listener("admin")).await;
    browser.inspect("login").await;
    browser.fill("[name=token]", &(server.token() + ENTER)).await;
    browser.shows("Latest messages").await;
    browser
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn an_operator_sends_a_test_finds_it_and_follows_it_to_its_pickup_page() {
    let (server, mut sendsms) = with_kannel("").await;
    let (browser, admin) = (logged_in(&server).await, server.listener("admin"));
    browser.click("nav [href='/send']").await;
    browser.fill("[name=to]", "202 555 0102").await;
    browser.inspect("send").await;
    browser.press(ENTER).await;
    browser.shows("The link has gone out, and has not been opened").await;
    browser.inspect("waiting").await;

    // By keyboard alone.
    browser.press(&format!("/{BOB}{ENTER}")).await;
    browser.shows("Settings and MMBox of +12025550102").await;
    browser.inspect("search").await;
    for _ in 0..50 {
        browser.press(TAB).await;
        if browser.evaluate("document.activeElement.matches('.open')").await == true {
            break;
        }
    }
    browser.press(ENTER).await;
    browser.shows("Text with a link queued").await;

    let phone = Browser::start().await;
    phone.narrow().await;
    phone.open(&next_link(&mut sendsms).await).await;
    phone.shows("This is a test.").await;
    assert!(phone.evaluate("document.images[0].naturalWidth").await.as_u64() > Some(100));
    phone.inspect("pickup").await;
    browser.shows("Ended as Retrieved").await;
    browser.shows("Viewed on the web by").await;
    browser.inspect("timeline").await;

    browser.open(&admin).await;
    refused(server.phone(ALICE).send(mmsc_client::Draft::new().to("1337").text("a")).await);
    browser.shows("Refused\n1").await;
    browser.inspect("overview").await;
    let background =
        async || browser.evaluate("getComputedStyle(document.body).backgroundColor").await;
    let light = background().await;
    browser.click("#theme").await;
    browser.open(&format!("{admin}/decode")).await;
    assert_ne!(background().await, light);
    browser.fill("[name=hex]", &hex::encode(text_request(b""))).await;
    browser.click("main button").await;
    browser.shows("To: +12025550102/TYPE=PLMN").await;
    browser.inspect("decode").await;
    browser.open(&format!("{admin}/subscribers/{CAROL}")).await;
    browser.click("[name=bar_sending]").await;
    browser.click("button.primary").await;
    browser.shows("The settings are saved").await;
    assert_eq!(server.api(&format!("GET subscribers/{CAROL}")).await["bar_sending"], true);
    browser.inspect("subscriber").await;

    let id = server.phone(ALICE).text(DAVE, [to(CAROL)]).await;
    browser.narrow().await;
    let pages = [
        "",
        "messages",
        &format!("messages/{id}"),
        "refusals",
        "subscribers",
        "subscribers/2025550102",
        "send",
        "decode",
        "phone",
    ];
    for (index, path) in pages.iter().enumerate() {
        browser.open(&format!("{admin}/{path}")).await;
        browser.inspect(&format!("narrow-{index}")).await;
    }
    browser.open(&format!("{admin}/messages?q={id}")).await;
    browser.click(".recipient .danger").await;
    browser.post("/alert/accept", json!({})).await;
    browser.shows("Cancelled by the operator").await;
    browser.click("[action='/logout'] button").await;
    browser.shows("Admin token").await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn script_in_a_message_stays_inert() {
    let (server, mut sendsms) = with_kannel("admin.show_content = true").await;
    let (browser, admin) = (logged_in(&server).await, server.listener("admin"));
    let id = server.phone(ALICE).send(hostile()).await.unwrap().message_id;
    let link = next_link(&mut sendsms).await;
    get_as(&format!("{link}/style.css"), &[("User-Agent", SCRIPT)]).await;
    let content = format!("{admin}/messages/{id}/content");
    for url in [&link, &content, &format!("{admin}/messages/{id}")] {
        browser.open(url).await;
        browser.shows("<script>document.title='run'</script>").await;
        let injected =
            "[document.title == 'run', document.querySelector('main script, [onerror]')]";
        assert_eq!(browser.evaluate(injected).await, json!([false, null]), "{url}");
    }
    browser
        .post(
            "/goog/cdp/execute",
            json!({"cmd": "Browser.setDownloadBehavior", "params": {"behavior": "deny"}}),
        )
        .await;
    for (base, part) in
        [&link, &content].into_iter().flat_map(|base| (1..5).map(move |part| (base, part)))
    {
        browser.open(&format!("{base}/{part}")).await;
        assert_ne!(browser.evaluate("document.title").await, "run");
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn an_operator_moves_a_queue_stops_a_spammer_and_adds_a_subscriber() {
    use crate::operating::{DEAD, peer};
    let server = Server::start(&peer("old", DEAD, "+44")).await;
    let (mut hub, alice) = (MailServer::start("DSN").await, server.phone(ALICE));
    alice.text("+447700900123", []).await;
    alice.text(BOB, []).await;
    let (browser, admin) = (logged_in(&server).await, server.listener("admin"));
    let act = async |selector: &str, result: &str| {
        browser.click(selector).await;
        browser.shows(result).await;
    };
    act("nav [href='/queues']", "Open a link").await;
    act("[href='/queues/peer%3Aold']", "Retry now").await;
    act("[value=flush]", "are due now").await;
    act("[value=pause]", "The link peer:old is paused").await;
    browser.inspect("queue").await;
    server.reload(&peer("hub", &hub.address, "+44")).await;
    act("[value=reroute]", "Moved 1 job").await;
    hub.next().await;
    act("[value=resume]", "no longer paused").await;

    browser.open(&admin).await;
    act("[href^='/blocks?sender']", "Block a sender").await;
    act("[action='/blocks'] button", "is blocked").await;
    browser.click("[action='/blocks/cancel'] button").await;
    browser.post("/alert/accept", json!({})).await;
    browser.shows("Cancelled 1 message").await;
    browser.inspect("blocks").await;
    act("[action='/blocks/remove'] button", "no longer on the block list").await;

    act("nav [href='/subscribers']", "Nobody is provisioned").await;
    act("[href='/subscribers/new']", "Phone number").await;
    browser.fill("[name=number]", "202 555 0103").await;
    browser.fill("[name=name]", "Front desk").await;
    browser.fill("[name=ip_addresses]", "10.45.0").await;
    act("main button.primary", "Expected an IP address").await;
    // The browser logs the status of a form that is shown again as an error.
    browser.post("/se/log", json!({"type": "browser"})).await;
    browser.inspect("add").await;
    browser.fill("[name=ip_addresses]", ".9").await;
    act("main button.primary", "The subscriber is added").await;
    assert_eq!(server.holder_of("10.45.0.9").await.as_deref(), Some(CAROL));
    let export = "fetch(document.querySelector('[download]').href).then(answer => answer.headers.get('content-type'))";
    assert_eq!(browser.evaluate(export).await, "application/zip");
    act("nav [href='/subscribers']", "Front desk").await;
    browser.fill("main [name=q]", &format!("desk{ENTER}")).await;
    act("nav [href='/traffic']", "peer:hub").await;

    let pages = ["", "queues", "queues/push", "traffic", "blocks", "subscribers/2025550103"];
    for look in ["light", "dark", "narrow-dark", "narrow-light"] {
        match look {
            "light" => {}
            "narrow-dark" => browser.narrow().await,
            _ => browser.click("#theme").await,
        }
        for (index, path) in pages.iter().enumerate() {
            browser.open(&format!("{admin}/{path}")).await;
            browser.inspect(&format!("{look}-{index}")).await;
        }
    }
    browser.open(&format!("{admin}/queues")).await;
    let label = "getComputedStyle(document.querySelector('td'), '::before').content";
    assert_eq!(browser.evaluate(label).await, "\"Link\"");
}
