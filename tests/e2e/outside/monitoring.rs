//! Our metrics, alert rules and OpenAPI document, as other programs read them.

use tokio::process::Command;

use crate::support::*;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

async fn succeeds(command: &mut Command) {
    let output = command.output().await.unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat())
    );
}

#[tokio::test]
#[ignore = "needs Prometheus"]
async fn promtool_accepts_the_rules_and_prometheus_scrapes_all_that_they_name() {
    succeeds(
        Command::new("promtool").args(["check", "rules", "config/alerts.yml"]).current_dir(ROOT),
    )
    .await;
    succeeds(
        Command::new("promtool").args(["test", "rules", "tests/alerts.yml"]).current_dir(ROOT),
    )
    .await;

    let (server, mut sendsms) = crate::pickup::with_kannel("").await;
    server.phone(ALICE).text(CAROL, []).await;
    let notification = soon(sendsms.requests.recv()).await.unwrap().pdu();
    server.phone(CAROL).answer(&notification, mmsc_pdu::Status::Retrieved).await;
    let (folder, listen) =
        (server.database.folder(), super::variable("MMSC_TEST_PROMETHEUS_LISTEN"));
    let config = serde_json::json!({"scrape_configs": [{
        "job_name": "mmsc",
        "scrape_interval": "1s",
        "authorization": {"credentials_file": "mmsc-data/admin-token"},
        "static_configs": [{"targets": [server.listener("admin").replace("http://", "")]}],
    }]});
    std::fs::write(folder.join("prometheus.yml"), config.to_string()).unwrap();
    let mut prometheus = Command::new("prometheus");
    prometheus.args([
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=series",
        "--log.level=error",
    ]);
    let _running = prometheus
        .arg(format!("--web.listen-address={listen}"))
        .current_dir(folder)
        .kill_on_drop(true)
        .spawn()
        .unwrap();
    let rules = include_str!("../../../config/alerts.yml");
    let names = rules
        .split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| word.starts_with("mmsc_"));
    for name in names {
        let has_it = async || match http_client()
            .get(format!("http://{listen}/api/v1/query?query={name}"))
            .send()
            .await
        {
            Ok(answer) => answer.text().await.unwrap().contains("__name__"),
            Err(_) => false,
        };
        eventually(&format!("Prometheus has {name}"), has_it).await;
    }
}

#[tokio::test]
#[ignore = "needs schemathesis"]
async fn the_api_answers_as_its_document_says() {
    let server = Server::start("admin.show_content = true\nmmbox.auto_store = true").await;
    let id = server.phone(ALICE).text(BOB, [to("1337")]).await;
    server.phone("").refusal(&text_request(b"")).await;
    let folder = server.database.folder();
    // Once as it likes, and once with a message that exists, so that the full answers are seen.
    let known = format!("[parameters]\n'path.id' = '{id}'\n'path.part' = 0");
    for settings in [known, String::new()] {
        std::fs::write(folder.join("schemathesis.toml"), settings).unwrap();
        let mut run = Command::new(super::variable("MMSC_TEST_SCHEMATHESIS"));
        run.args([
            "run",
            &(server.listener("admin") + "/api/openapi.json"),
            "--seed=1",
            "--max-examples=20",
            "--no-color",
        ]);
        // Text that fits the schema may still be no address and no cursor.
        run.args([
            "--checks=all",
            "--exclude-checks=positive_data_acceptance",
            "--phases=examples,coverage,fuzzing",
        ]);
        succeeds(
            run.arg(format!("--header=Authorization: Bearer {}", server.token()))
                .current_dir(folder),
        )
        .await;
    }
}
