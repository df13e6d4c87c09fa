//! `mmsc bench`. These tests are about what it counts, and assert no speed.

use serde_json::Value;

use crate::support::*;

const BRIEFLY: &str = "bench --json --warm-up 0s --duration 3s --concurrency 2";

/// The exit status, the figures if there are any, and the complaints.
async fn bench(flags: String) -> (i32, Value, String) {
    let folder = tempfile::tempdir().unwrap();
    let mut command = mmsc();
    command.current_dir(&folder).args(BRIEFLY.split(' ').chain(flags.split_whitespace()));
    let output = tokio::task::spawn_blocking(move || command.output()).await.unwrap().unwrap();
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0, "it leaves nothing behind");
    let figures = serde_json::from_slice(&output.stdout).unwrap_or_default();
    (output.status.code().unwrap(), figures, String::from_utf8(output.stderr).unwrap())
}

/// A server that pushes to a free port, and the flags to load it with.
async fn target(config: &str) -> (Server, String) {
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let push = format!("push.bearer = 'kannel'\npush.url = 'http://{port}/s'");
    let server = Server::start(&format!("{push}\n{config}")).await;
    let flags = format!("--url {} --listen {port}", server.url);
    (server, flags)
}

#[tokio::test]
async fn with_no_url_it_loads_a_server_of_its_own_by_either_bearer() {
    for flags in ["--backlog 5", "--bearer smpp --group 3 --fetch-delay 20ms"] {
        let (status, figures, said) = bench(flags.into()).await;
        assert_eq!((status, &figures["failures"]), (0, &serde_json::json!({})), "{said}");
        let median = |name: &str| figures[name]["p50_ms"].as_f64().unwrap();
        assert!(median("to_push") <= median("to_report"));
        assert!(figures["disk"]["synced_bytes_per_second"].as_f64().unwrap() > 0.0);
        assert!(figures["server_peak_memory_bytes"].as_u64().unwrap() > 1 << 20);
    }
}

#[tokio::test]
async fn it_counts_no_more_than_the_server_has_delivered() {
    let (server, flags) = target("").await;
    let (status, figures, said) = bench(format!("{flags} --rate 5")).await;
    assert_eq!(status, 0, "{said}");
    let retrieved = server.database.count("deliveries WHERE stage = 'retrieved'").await;
    // One more is the trial before the run.
    assert!((1..retrieved).contains(&figures["life_cycles"].as_i64().unwrap()), "{figures}");
    assert!(retrieved <= 1 + 15);
}

#[tokio::test]
async fn a_server_that_is_not_set_up_for_it_is_told_at_once() {
    let (_server, flags) = target("limits.recipients = 1").await;
    says(&bench(format!("{flags} --group 2")).await.2, "the first life cycle failed: refused with");
    let polled = Server::start("").await;
    let (status, _, said) =
        bench(format!("--url {} --listen 127.0.0.1:0 --timeout 3s", polled.url)).await;
    assert_eq!(status, 1);
    says(&said, "The MMSC must send its pushes to http://127.0.0.1:");
}

#[tokio::test]
async fn a_retrieval_with_other_bytes_is_a_failure() {
    // The picture is noise, so a link takes its place.
    let (_server, flags) = target("adaptation.max_size = '20kB'").await;
    let (status, _, said) = bench(flags).await;
    assert_eq!(status, 1);
    says(&said, "the retrieved bytes are not those that were sent");
}
