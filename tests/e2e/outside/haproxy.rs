//! The services of docker-compose.yml as plain processes, with its configuration files.

use mmsc_client::{Draft, Handset};
use mmsc_pdu::{Status, Version};
use tokio::process::Command;

use crate::support::*;

const FILES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../config/cluster");

#[tokio::test]
#[ignore = "needs PostgreSQL and HAProxy"]
async fn two_nodes_behind_haproxy_outlive_one_and_believe_no_callers_header() {
    super::variable("MMSC_TEST_POSTGRES");
    let address = super::variable("MMSC_TEST_HAPROXY_LISTEN");
    let (url, mut database) = (format!("http://{address}"), Database::create().await);
    let here = ["MMSC_IDENTITY__TRUSTED_PROXIES=127.0.0.1", &format!("MMSC_MM1__PUBLIC_URL={url}")];
    database.wrapper = ["env"].into_iter().chain(here).map(Into::into).collect();
    let config = std::fs::read_to_string(format!("{FILES}/mmsc.toml")).unwrap();
    let mut nodes =
        [database.for_another_node(), database].map(|own| Server::start_on(own, &config));
    let mut haproxy = Command::new("/usr/sbin/haproxy");
    haproxy.args(["-q", "-f", &format!("{FILES}/haproxy.cfg")]).env("LISTEN", &address);
    for (name, node) in ["NODE_A", "NODE_B"].into_iter().zip(&nodes) {
        haproxy.env(name, node.url.trim_start_matches("http://"));
        haproxy
            .env(format!("{name}_ADMIN_PORT"), node.listener("admin").rsplit(':').next().unwrap());
    }
    let _haproxy = haproxy.kill_on_drop(true).spawn().unwrap();
    eventually("HAProxy listens", async || tokio::net::TcpStream::connect(&address).await.is_ok())
        .await;
    let people = format!(
        "number,secret,ip_address\n{ALICE},alices-own-secret,10.45.0.2\n{BOB},bobs-very-own-secret,"
    );
    nodes[0].provision(&people).await;

    let impostor =
        Handset::builder(&url, ALICE).header("X-Forwarded-For", "10.45.0.2").build().unwrap();
    says(&refused(impostor.send(Draft::new().to(BOB).text("Hi")).await).1, "identif");

    let phone = |secret| Phone::new(&format!("{url}/s/{secret}"), "", Version::V1_2);
    let (alice, bob) = (phone("alices-own-secret"), phone("bobs-very-own-secret"));
    let id = alice.text(BOB, []).await;
    assert_eq!(bob.receive().await.message_id(), Some(&*id));
    alice.expect_report(&id, BOB, Status::Retrieved).await;
    eventually("nothing is under way", async || nodes[0].database.count("outbox").await == 0).await;

    let id = alice.text(BOB, []).await;
    nodes[0].kill();
    assert_eq!(bob.receive().await.message_id(), Some(&*id));
    alice.expect_report(&id, BOB, Status::Retrieved).await;
}
