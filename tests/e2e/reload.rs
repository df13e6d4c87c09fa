//! Reloading the configuration: what it applies, what it reports, and what a bad file does.

use base64::prelude::*;
use mmsc_client::Draft;
use serde_json::json;

use crate::console::log_in;
use crate::support::*;

/// A configuration that changes nothing. An empty one is refused.
const DEFAULTS: &str = "log.level = 'info'";

fn provider(id: &str, more: &str) -> String {
    format!("[[vasp]]\nid = '{id}'\nshort_codes = ['4040{}']\n{more}\n", id.len())
}

#[tokio::test]
async fn the_answer_and_the_log_name_what_was_applied_and_what_needs_a_restart() {
    let providers = [provider("a", "password = 'one'"), provider("bb", "password = 'two'")];
    let server =
        Server::start(&format!("mm7.listen = '127.0.0.1:0'\n{}", providers.concat())).await;
    let top = "mm7.listen = '127.0.0.1:1'\nlog.format = 'json'\nlimits.recipients = 1\n";
    let answer = server.reload(&format!("{top}{}", provider("bb", "password = 'hunter2'"))).await;
    let applied = [
        "limits.recipients",
        "vasp.a.id",
        "vasp.a.password",
        "vasp.a.short_codes",
        "vasp.bb.password",
    ];
    let needs_restart = ["log.format", "mm7.listen"];
    assert_eq!(answer, json!({"applied": applied, "needs_restart": needs_restart}));
    server
        .logs(&format!(
            "applied=\"{}\" needs_restart=\"log.format, mm7.listen\"",
            applied.join(", ")
        ))
        .await;
    assert!(!server.log().contains("hunter2"));

    assert_eq!(
        refused(server.phone(ALICE).send(Draft::new().to(BOB).to(CAROL).text("Hi")).await).0,
        0xE5
    );
    for (who, status) in [(("a", "one"), 401), (("bb", "two"), 401), (("bb", "hunter2"), 404)] {
        assert_eq!(server.call(who, "GET /v1/messages/none", &[], "").await.status, status);
    }
    let again = server.operate("reload").await;
    assert_eq!(again, (0, "needs restart  log.format\nneeds restart  mm7.listen\n".into()));
}

#[tokio::test]
async fn a_bad_file_changes_nothing_and_the_error_names_its_line() {
    let server = Server::start(DEFAULTS).await;
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port_in_use = format!("mm7.listen = '{}'", taken.local_addr().unwrap());
    let faults = [
        "limits.expiry = 7",
        "limits.expirey = '7d'",
        "limits.expiry = ",
        "tls.trust = 'missing.pem'",
        "mm1.tls_certificate = 'mmsc.toml'\nmm1.tls_key = 'mmsc.toml'",
        "charging.folder = 'mmsc.toml/records'",
        &port_in_use,
    ];
    for (fault, count) in faults.into_iter().zip(1..) {
        server.configure(&format!("limits.recipients = 1\n\n{fault}"));
        let answer = server.with_token("POST /api/v1/reload", "").await;
        assert_eq!(answer.status, 422, "{fault}");
        says(answer.json()["detail"].as_str().unwrap(), "mmsc.toml:3: ");
        let (status, output) = server.operate("reload").await;
        assert_eq!(status, 1, "{output}");
        says(&output, "mmsc.toml:3: ");
        let is_logged = async || server.log().matches("is not reloaded").count() >= count;
        eventually("each failure is logged", is_logged).await;
    }
    server.configure("\u{FEFF}# It is being written.\n");
    says(&server.operate("reload").await.1, "has no keys");
    std::fs::remove_file(server.database.folder().join("mmsc.toml")).unwrap();
    server.signal("HUP");
    server.logs("cannot read mmsc.toml").await;
    server.phone(ALICE).send(Draft::new().to(BOB).to(CAROL).text("Hi")).await.unwrap();
    assert_eq!(server.reload(DEFAULTS).await, json!({"applied": [], "needs_restart": []}));
}

#[tokio::test]
async fn the_command_says_so_if_no_server_runs() {
    let mut server = Server::start("").await;
    assert_eq!(server.operate("reload").await.0, 0);
    server.kill();
    let (status, output) = server.operate("reload").await;
    assert_eq!(status, 1);
    says(&output, "no server answers at");
    server.restart();
    assert_eq!(server.operate("reload").await.0, 0);
}

#[tokio::test]
async fn the_command_changes_the_admin_token_even_in_a_folder_with_a_long_name() {
    let data_dir = format!("server.data_dir = '{}'\n", "long".repeat(40));
    let server = Server::start(&format!("{data_dir}admin.token = 'old'")).await;
    server.configure(&format!("{data_dir}admin.token = 'new'"));
    assert_eq!(server.operate("reload").await, (0, "applied        admin.token\n".into()));
    for (token, status) in [("Bearer old", 401), ("Bearer new", 200)] {
        assert_eq!(
            server.ask_admin("GET /metrics", &[("Authorization", token)], "").await.status,
            status
        );
    }
}

#[tokio::test]
async fn the_servers_own_token_file_is_read_again_unless_it_is_unusable() {
    let server = Server::start("").await;
    let (file, old) = (server.database.folder().join("mmsc-data/admin-token"), server.token());
    for (content, said, token) in [("", "No key has changed", &*old), ("new", "admin.token", "new")]
    {
        std::fs::write(&file, content).unwrap();
        says(&server.operate("reload").await.1, said);
        let header = [("Authorization", &*format!("Bearer {token}"))];
        assert_eq!(server.ask_admin("GET /metrics", &header, "").await.status, 200);
    }
}

#[tokio::test]
async fn the_files_that_keys_name_are_read_again() {
    let database = Database::create().await;
    let write = |folder: &std::path::Path, password, member| {
        std::fs::write(folder.join("password"), password).unwrap();
        std::fs::write(folder.join("readers.csv"), member).unwrap();
    };
    write(database.folder(), "old", BOB);
    let keys = "password_file = 'password'\n[[vasp.list]]\nname = 'readers'\nfile = 'readers.csv'";
    let config = format!("mm7.listen = '127.0.0.1:0'\n{}", provider("news", keys));
    let server = Server::start_on(database, &config);
    write(server.database.folder(), NEWS.1, CAROL);
    let applied = server.reload(&config).await["applied"].take();
    assert_eq!(applied, json!(["vasp.news.list.readers.file", "vasp.news.password"]));
    server.submit_json(json!({"to": "readers", "text": "Hi"})).await;
    server.phone(CAROL).notification().await;
    server.phone(BOB).expect_no_push().await;
}

#[tokio::test]
async fn waiting_pushes_follow_a_change_of_bearer() {
    let (mut kannel, smsc) = (Sendsms::start().await, Smsc::start().await);
    let server = Server::start("").await;
    let (alice, dave) = (server.phone(ALICE), server.phone(DAVE));
    alice.text(BOB, []).await;
    let change = async {
        server.reload(&kannel.config()).await;
        assert_eq!(kannel.next_accepted().await.to, BOB);
    };
    let (poll, ()) = tokio::join!(soon(dave.poll(10 * PATIENCE)), change);
    assert!(!matches!(poll, Ok(Some(_))), "a waiting poll ends");

    kannel.answer_with(503);
    alice.text(CAROL, []).await;
    server.logs("the link is down").await;
    let smpp = smsc.config() + "mm1.public_url = 'http://m'\n";
    server.reload(&smpp).await;
    let mut bind = smsc.bound().await;
    assert_eq!(bind.take().await.to(), CAROL);

    // An SMSC may allow one bind alone, so a changed link unbinds first, and an unchanged one stays.
    server.reload(&format!("{smpp}push.retry = ['1h']\nlimits.recipients = 5")).await;
    assert_eq!(bind.ask(0x15, b"").await, (0x8000_0015, 0));
    server.reload(&smpp.replace("hunter2", "changed")).await;
    let unbind = bind.read().await;
    assert_eq!(unbind.id, 6);
    bind.answer(&unbind, 0, b"").await;
    assert!(contains(&smsc.answer_bind(0).await.1.body, "changed"));

    server.reload(DEFAULTS).await;
    eventually("handsets poll", async || server.link("push").await["state"] == "polled").await;
    alice.text(DAVE, []).await;
    dave.notification().await;
}

#[tokio::test]
async fn the_queue_of_a_removed_peer_waits_for_its_return() {
    let mut far = MailServer::start("8BITMIME").await;
    let peer = |address: &str| {
        format!(
            "[[peer]]\nname = 'far'\ndomain = 'far.example'\nprefixes = ['+44']\nurl = 'smtp://{address}'"
        )
    };
    let server = Server::start(&peer("127.0.0.1:1")).await;
    let id = server.phone(ALICE).text("+447700900123", []).await;
    server.logs("the link is down").await;
    server.reload(DEFAULTS).await;
    let is_left = async || server.link("peer:far").await["state"] == "unconfigured";
    eventually("its queue is shown", is_left).await;
    server.reload(&peer(&far.address)).await;
    says(&far.next().await.text, &id);
}

#[tokio::test]
async fn a_listener_can_be_added_and_removed() {
    let server = Server::start("").await;
    let answer = server.reload("smtp.listen = '127.0.0.1:0'").await;
    assert_eq!(answer, json!({"applied": ["smtp.listen"], "needs_restart": []}));
    server.logs("address=").await;
    let log = server.log();
    let address = log.split_once("address=").unwrap().1.lines().next().unwrap();
    tokio::net::TcpStream::connect(address).await.unwrap();
    server.reload(DEFAULTS).await;
    eventually("it is closed", async || tokio::net::TcpStream::connect(address).await.is_err())
        .await;
}

#[tokio::test]
async fn an_open_smtp_connection_loses_the_rights_that_a_reload_takes_away() {
    let authority = Authority::new();
    let config = |password| {
        let account = format!("[[smtp.user]]\nname = 'cam'\npassword = '{password}'");
        authority.serving("smtp") + "smtp.listen = '127.0.0.1:0'\nsmtp.allow = []\n" + &account
    };
    let server = Server::start(&config("old")).await;
    let mut smtp = Smtp::greeted(&server).await;
    smtp.ask("STARTTLS", "220").await;
    let mut smtp = smtp.start_tls(&authority).await;
    smtp.ask("EHLO test", "250").await;
    smtp.ask(&format!("AUTH PLAIN {}", BASE64_STANDARD.encode("\0cam\0old")), "235").await;
    for (password, reply) in [("old", "250"), ("new", "530")] {
        server.reload(&config(password)).await;
        smtp.ask("MAIL FROM:<>", reply).await;
        smtp.ask("RSET", "250").await;
    }
}

#[tokio::test]
async fn a_reload_keeps_what_has_been_counted_and_who_has_logged_out() {
    let limits = "limits.submits_per_minute = 1\nmm7.listen = '127.0.0.1:0'\n";
    let config =
        limits.to_owned() + &provider("news", "password = 'hunter2'\nrequests_per_minute = 1");
    let server = Server::start(&config).await;
    let ((staying, _), (leaving, csrf)) = (log_in(&server).await, log_in(&server).await);
    server.ask_admin("POST /logout", &[("Cookie", &leaving)], &format!("csrf={csrf}")).await;
    server.phone(ALICE).text(BOB, []).await;
    server.submit_json(json!({"to": BOB, "text": "Hi"})).await;

    server.reload(&format!("log.level = 'debug'\n{config}")).await;
    says(&refused(server.phone(ALICE).send(Draft::new().to(BOB).text("Hi")).await).1, "too many");
    assert_eq!(server.post_json(json!({"to": BOB, "text": "Hi"})).await.status, 429);
    for (cookie, status) in [(staying, 200), (leaving, 303)] {
        assert_eq!(server.ask_admin("GET /", &[("Cookie", &cookie)], "").await.status, status);
    }
    assert!(!server.log().contains("notification queued"));
    server.phone(CAROL).text(BOB, []).await;
    server.logs("notification queued").await;
}
