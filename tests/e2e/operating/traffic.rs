//! The traffic figures.

use mmsc_client::Draft;

use crate::support::site::*;
use crate::support::*;

#[tokio::test]
async fn the_figures_count_each_partner_and_outcome_and_survive_a_restart() {
    let mut site = Site::start("").await;
    let alice = site.server.phone(ALICE);
    let id = alice.text(BOB, [to(FAR), to(CAROL), mmsc_pdu::Header::To("1337".into())]).await;
    refused(alice.send(Draft::new().to("1337").text("Hi")).await);
    site.server.phone(BOB).receive().await;
    site.server.api(&format!("POST messages/{id}/cancel?recipient=2025550103")).await;
    eventually("it is sent on", async || {
        site.server.api(&format!("GET messages/{id}")).await["states"]["relayed"] == 1
    })
    .await;
    let size = site.server.api(&format!("GET messages/{id}")).await["size"].take();
    site.server.terminate();
    site.server.exit_status().await;
    site.server.restart();

    let server = &site.server;
    let csv = server.with_token("GET /api/v1/traffic?format=csv", "").await;
    says(csv.header("content-type"), "text/csv");
    // The test may run across midnight, so the days and the order are left out.
    let mut rows: Vec<_> = csv.text.lines().skip(1).map(|line| line[11..].to_owned()).collect();
    let mut expected = [
        "handsets,in,accepted",
        "handsets,out,retrieved",
        "handsets,out,cancelled",
        "peer:far,out,sent",
        "unknown,out,unreachable",
    ]
    .map(|row| format!("{row},1,{size}"))
    .to_vec();
    expected.push("handsets,in,refused,1,0".into());
    rows.sort();
    expected.sort();
    assert_eq!(rows, expected);
    assert_eq!(server.succeed("traffic --csv").await, csv.text.replace('\r', ""));
    assert_eq!(server.api("GET traffic").await["traffic"].as_array().unwrap().len(), 6);
    says(&server.succeed("traffic --since 2020-01-01 --until 2020-02-01").await, "no traffic");
    server.fail("traffic --since yesterday", "since: expected a time").await;
    server.fail("traffic --since 2020-01-01 --until 2020-01-01", "a later day").await;
}
