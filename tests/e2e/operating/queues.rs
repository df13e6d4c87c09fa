//! Listing, pausing, flushing and rerouting queues.

use mmsc_pdu::{Header, Status};

use super::{DEAD, peer};
use crate::support::site::*;
use crate::support::*;

async fn is_down(server: &Server, link: &str) {
    eventually("the link is down", async || server.link(link).await["state"] == "down").await;
}

#[tokio::test]
async fn a_paused_link_sends_nothing_across_a_restart_and_goes_on_when_resumed() {
    let mut site = Site::start("").await;
    says(&site.server.succeed("queue pause far").await, "peer:far is paused");
    let id = site.server.phone(ALICE).text(FAR, [Header::Cc(ZOE.into())]).await;
    site.relay.next().await;
    site.server.kill();
    site.server.restart();
    site.server.phone(ALICE).text(ZOE, []).await;
    site.relay.next().await;
    assert!(site.peer.mails.try_recv().is_err());

    let server = &site.server;
    let job = &server.api("GET links/peer:far/jobs").await["jobs"][0];
    assert_eq!(
        [&job["kind"], &job["message_id"], &job["to"], &job["reason"]],
        ["message", &id, FAR, "the link peer:far is paused"]
    );
    assert_eq!(server.link("peer:far").await["state"], "paused");
    says(&server.succeed("queue list peer:far").await, "the link peer:far is paused");
    says(&server.operate("check").await.1, "peer:far is paused");
    server.has_metric("mmsc_link_paused{link=\"peer:far\"} 1").await;
    server.fail("queue flush peer:far", "resume it first").await;
    server.fail("queue pause peer:near", "the links are mail, peer:far, push").await;
    server.api("POST links/peer:far/resume").await;
    says(&site.peer.next().await.commands, FAR);
    site.server.logs("the operator resumes a link").await;
}

#[tokio::test]
async fn a_pause_holds_polled_pushes_and_can_be_made_while_no_server_runs() {
    let mut server = Server::start("").await;
    server.kill();
    says(&server.succeed("queue pause push").await, "no server answers here");
    server.fail("queue reroute mail", "only a running server reroutes").await;
    server.restart();
    server.phone(ALICE).text(BOB, []).await;
    let bob = server.phone(BOB);
    assert!(bob.poll(std::time::Duration::ZERO).await.unwrap().is_none());
    server.succeed("queue resume push").await;
    bob.receive().await;
}

#[tokio::test]
async fn a_flush_ends_the_wait_after_a_failure() {
    let (server, mut web) = Server::with_providers("", "").await;
    web.answer_with(503, "");
    server.phone(ALICE).text("40404", []).await;
    web.next_request().await;
    // The job waits for a day, as if it had failed very often.
    let postpone = "UPDATE outbox SET due = queued_at + 86400000 WHERE failures > 0 AND leased_until = 0 RETURNING failures";
    eventually("the job has failed", async || server.database.query(postpone).await.is_some())
        .await;
    while web.requests.try_recv().is_ok() {}
    web.answer_with(200, "");
    assert_eq!(server.api("POST links/vasp:news/flush").await["jobs"], 1);
    web.next_request().await;
    says(&server.succeed("queue list").await, "vasp:news");
}

#[tokio::test]
async fn the_queue_of_a_removed_peer_is_shown_and_moves_to_its_new_route() {
    let local = "routing.local_prefixes = ['+1202']\nlimits.submits_per_minute = 0\nlimits.recipients = 300\n";
    let server = Server::start(&(local.to_owned() + &peer("old", DEAD, "+4"))).await;
    let (alice, mut hub) = (server.phone(ALICE), MailServer::start("DSN").await);
    alice.text(FAR, (1..270).map(|index| to(&format!("+447700901{index:03}")))).await;
    let unroutable = alice.text("+4915112345678", [Header::DeliveryReport(true)]).await;
    is_down(&server, "peer:old").await;
    says(&server.succeed("queue list old").await, "the link peer:old is down");
    says(
        &server.succeed("queue reroute old").await,
        "Moved 0 jobs from peer:old. Left 271 jobs whose route is still",
    );

    server.reload(&(local.to_owned() + &peer("hub", &hub.address, "+44"))).await;
    eventually("the link has stopped", async || {
        server.link("peer:old").await["state"] == "unconfigured"
    })
    .await;
    says(&server.operate("check").await.1, "warn  queue  peer:old is not in the configuration");
    server
        .fail("queue reroute peer:old", "Moved 270 jobs from peer:old. Left 1 job without a route")
        .await;
    let mut recipients = std::collections::HashSet::new();
    for _ in 0..270 {
        assert!(recipients.insert(hub.next().await.commands), "a recipient gets it twice");
    }
    // A number that has been ported to us goes to its handset.
    server
        .reload(&(local.replace("'+1202'", "'+1202', '+49'") + &peer("hub", &hub.address, "+44")))
        .await;
    assert_eq!(server.api("POST links/peer:old/reroute").await["jobs"], 1);
    server.phone("+4915112345678").receive().await;
    alice.expect_report(&unroutable, "+4915112345678", Status::Retrieved).await;
    says(&server.recipient_of(&unroutable).await.to_string(), "routed again by the operator");
    assert!(server.link("peer:old").await.is_null());
    server.fail("queue reroute push", "only peers, providers and mail").await;
}

#[tokio::test]
async fn the_reports_for_a_renamed_peer_follow_it() {
    let mut far = MailServer::start("DSN").await;
    let config = |name: &str, address: &str| {
        format!(
            "smtp.listen = '127.0.0.1:0'\n{}allow = ['127.0.0.1']",
            peer("far", address, "+44").replacen("'far'", name, 1)
        )
    };
    let server = Server::start(&config("'far'", DEAD)).await;
    let request = forward_request(BOB, "X-Mms-Delivery-Report: Yes\n", "\nHi");
    server.mail(FROM_FAR, &[&format!("<{BOB}/TYPE=PLMN@localhost>")], request).await;
    server.phone(BOB).receive().await;
    is_down(&server, "peer:far").await;
    server.reload(&config("'renamed'", &far.address)).await;
    eventually("the link has stopped", async || {
        server.link("peer:far").await["state"] == "unconfigured"
    })
    .await;
    says(&server.succeed("queue reroute peer:far").await, "Moved 1 job");
    assert_eq!(far.next().await.header("X-Mms-MM-Status-Code"), "Retrieved");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn pauses_blocks_traffic_and_logouts_hold_on_every_node() {
    let one = Server::start("").await;
    let other = Server::start_on(
        one.database.for_another_node(),
        &format!("admin.token = '{}'", one.token()),
    );
    let get = async |path: &str, header: (&str, &str)| {
        other.ask_admin(&format!("GET {path}"), &[header], "").await
    };
    let bearer = format!("Bearer {}", one.token());
    one.succeed("queue pause push").await;
    one.succeed(&format!("block add {CAROL}")).await;
    let is_blocked = async || {
        other.phone(CAROL).send(mmsc_client::Draft::new().to(DAVE).text("Hi")).await.is_err()
    };
    eventually("the other node blocks", is_blocked).await;
    says(&get("/api/v1/links", ("Authorization", &bearer)).await.text, "\"paused\"");
    eventually("the other node's refusal is counted", async || {
        one.succeed("traffic --csv").await.contains("handsets,in,refused,1,")
    })
    .await;
    let console = super::Console::of(&one).await;
    assert_eq!(get("/phone", ("Cookie", &console.cookie)).await.status, 200);
    console.post("/logout", &[]).await;
    assert_eq!(get("/phone", ("Cookie", &console.cookie)).await.status, 303);
}
