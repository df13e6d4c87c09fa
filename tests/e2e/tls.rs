//! HTTPS on the listeners.

use crate::support::*;

/// Whether a client that believes `authority` is served.
async fn is_served(url: &str, authority: &Authority) -> bool {
    let client = mmsc_http::client::for_url(&url.parse().unwrap(), &authority.trust()).unwrap();
    client.get(url).send().await.is_ok_and(|answer| answer.status().is_success())
}

#[tokio::test]
async fn a_message_goes_over_https() {
    let authority = Authority::new();
    let server = Server::start(&authority.serving("mm1")).await;
    assert!(server.url.starts_with("https://"));
    let run = |line: String| {
        let mut command = mmsc();
        command.args(line.split(' ')).current_dir(server.database.folder());
        let output = command
            .env("MMSC_URL", &server.url)
            .env("SSL_CERT_FILE", authority.file("ca"))
            .output()
            .unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    let id = run(format!("send --from {ALICE} --to {BOB} --text Sealed"));
    says(
        &run(format!("receive --as {BOB} --once")),
        &format!("Message {} from {ALICE}", id.trim()),
    );
}

#[tokio::test]
async fn sighup_renews_the_certificates_unless_the_new_ones_are_unusable() {
    let (old, new) = (Authority::new(), Authority::new());
    let server = Server::start(&(old.serving("mm1") + &old.serving("admin"))).await;
    let urls = [server.url.clone(), server.listener("admin") + "/healthz"];
    for (file, said, renewed) in [
        ("chain", "is not that of the certificate", false),
        (
            "key",
            "applied=\"admin.tls_certificate, admin.tls_key, mm1.tls_certificate, mm1.tls_key\"",
            true,
        ),
    ] {
        std::fs::copy(new.file(file), old.file(file)).unwrap();
        server.signal("HUP");
        server.logs(said).await;
        for url in &urls {
            assert_eq!(
                (is_served(url, &old).await, is_served(url, &new).await),
                (!renewed, renewed)
            );
        }
    }
}
