//! The examples of the providers' page, run as they are written.

use std::process::Command;

use crate::support::*;

#[tokio::test]
#[ignore = "needs curl"]
async fn the_examples_for_providers_run_as_written() {
    let page = include_str!("../../../docs/providers.md");
    let blocks = |language: &str| {
        page.split(&format!("```{language}\n"))
            .skip(1)
            .map(|rest| rest.split("```").next().unwrap())
            .collect::<String>()
    };
    let web = Web::start().await;
    let server = Server::start(
        &blocks("toml")
            .replace("127.0.0.1:8082", "127.0.0.1:0")
            .replace("http://127.0.0.1:9000", &web.url),
    )
    .await;
    let script = blocks("sh").replace("http://127.0.0.1:8082", &server.listener("mm7"));
    let root = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
    let output = Command::new("bash")
        .args(["-euo", "pipefail", "-c", &script])
        .env("no_proxy", "*")
        .current_dir(root)
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success(), "{output:?}");
    for said in ["\"state\":\"queued\"", "\"cancelled\":1", "<StatusCode>1000<"] {
        says(&printed, said);
    }
    for number in [BOB, CAROL] {
        assert!(
            parts(&server.phone(number).receive().await)
                .contains(&("image/jpeg".into(), PICTURE.into()))
        );
    }
}
