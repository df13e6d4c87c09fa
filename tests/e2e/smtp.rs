//! The SMTP dialogue, and its limits.

use base64::prelude::*;

use crate::support::*;

const LISTEN: &str = "smtp.listen = '127.0.0.1:0'\n";
const TO_BOB: &str = "<+12025550102@localhost>";

async fn start(config: &str) -> (Server, Smtp) {
    let server = Server::start(&format!("{LISTEN}{config}")).await;
    let smtp = Smtp::greeted(&server).await;
    (server, smtp)
}

#[tokio::test]
async fn a_pipelined_mail_is_on_disk_when_it_is_confirmed() {
    let (mut server, mut smtp) = start("").await;
    let offers = "250-SIZE 10485760\n250-8BITMIME\n250-PIPELINING\n250-DSN\n250-DELIVERBY\n250-ENHANCEDSTATUSCODES\n250 X-ANONYMOUS";
    has_lines(&smtp.ask("EHLO again", "250").await, offers);
    smtp.write(format!("mail from: <a@b.example> BODY=8BITMIME\r\nRCPT TO:<x@localhost>\r\nRCPT TO:{TO_BOB}\r\nDATA\r\n")).await;
    for reply in ["250 2.1.0", "550 5.1.1", "250 2.1.5", "354"] {
        smtp.expect(reply).await;
    }
    smtp.write("\r\n..é\n.\nMAIL FROM:<x@y>\r.\r\nend\r\n.\r\nQUIT\r\n").await;
    smtp.expect("250 2.0.0 queued as ").await;
    smtp.expect("221").await;
    server.kill();
    server.restart();
    assert_eq!(
        parts(&server.phone(BOB).receive().await)[0].1,
        ".é\n.\nMAIL FROM:<x@y>\r.\nend".as_bytes()
    );
}

#[tokio::test]
async fn only_our_own_subscribers_are_accepted_at_rcpt() {
    let (server, mut smtp) = start("smtp.relay = 'smtp://127.0.0.1:1'\nsubscribers.known_only = true\nrouting.local_prefixes = ['+1']").await;
    server.provision(&format!("number,bar_receiving\n{BOB},\n{CAROL},yes")).await;
    smtp.ask(&format!("RCPT TO:{TO_BOB}"), "503").await;
    smtp.ask("MAIL FROM:<a@b.example>", "250").await;
    smtp.ask("DATA", "554").await;
    for (path, reply) in [
        ("12025550102@LOCALHOST", "250"),
        ("2025550102@localhost", "250"),
        ("+12025550102/TYPE=PLMN@localhost", "250"),
        ("+12025550102@elsewhere.example", "550 5.7.1"),
        ("someone%elsewhere.example@localhost", "550 5.1.1"),
        ("+447700900123@localhost", "550 5.1.1 the number is not one of this network"),
        ("+12025550104@localhost", "550 5.1.1 no subscriber"),
        ("+12025550103@localhost", "550 5.2.1"),
        ("no address", "501"),
    ] {
        smtp.ask(&format!("RCPT TO:<{path}>"), reply).await;
    }
}

#[tokio::test]
async fn what_is_past_a_limit_is_refused_with_its_cause_and_the_connection_goes_on() {
    let (server, mut smtp) = start("smtp.message_size = '100KiB'\nlimits.recipients = 1").await;
    smtp.ask("MAIL FROM:<a@b.example> SIZE=200000", "552 5.3.4").await;
    let nested: String = (0..20)
        .map(|level| format!("Content-Type: multipart/mixed; boundary={level}\n\n--{level}\n"))
        .collect();
    for (text, reply) in [
        ("line\n".repeat(30_000), "552 5.3.4"),
        ("a".repeat(70_000), "554 5.6.0 a line is longer"),
        ("Received: by x\n".repeat(101), "554 5.4.6"),
        (nested, "554 5.6.0 the message has more than 16 levels"),
        ("Sensitivity: Private\n\nA secret".into(), "554 5.6.0 MMS cannot keep"),
    ] {
        smtp.send("<a@b.example>", &[TO_BOB], text, reply).await;
    }
    for (command, reply) in [
        ("MAIL FROM:<>", "250"),
        (&format!("RCPT TO:{TO_BOB}"), "250"),
        ("RCPT TO:<2025550103@localhost>", "452 4.5.3"),
    ] {
        smtp.ask(command, reply).await;
    }
    smtp.ask(&"a".repeat(5000), "500 5.5.2 the line is too long").await;
    assert_eq!(server.database.count("messages").await, 0);
}

#[tokio::test]
async fn clients_are_limited_in_number_rate_and_errors() {
    let (server, mut smtp) = start("smtp.clients = 1\nsmtp.messages_per_minute = 1").await;
    Smtp::connect(&server).await.expect("421 4.3.2").await;
    smtp.send("<>", &[TO_BOB], "Hi", "250").await;
    smtp.ask("MAIL FROM:<>", "451 4.7.0").await;
    for _ in 0..20 {
        smtp.ask("WHAT", "500").await;
    }
    smtp.expect("421 4.7.0").await;
}

#[tokio::test]
async fn an_idle_client_and_a_stranger_are_sent_away() {
    for (config, replies) in
        [("smtp.idle = '200ms'", &["220", "421 4.4.2"][..]), ("smtp.allow = []", &["554 5.7.1"])]
    {
        let server = Server::start(&format!("{LISTEN}{config}")).await;
        let mut smtp = Smtp::connect(&server).await;
        for reply in replies {
            smtp.expect(reply).await;
        }
    }
}

#[tokio::test]
async fn an_account_is_usable_over_tls_alone() {
    let authority = Authority::new();
    let config = authority.serving("smtp")
        + "smtp.allow = []\nsmtp.trusted = []\n[[smtp.user]]\nname = 'cam'\npassword = 'hunter2'";
    let (server, mut smtp) = start(&config).await;
    let (plain, encode) = (
        |password| format!("AUTH PLAIN {}", BASE64_STANDARD.encode(format!("\0cam\0{password}"))),
        |text| BASE64_STANDARD.encode(text),
    );
    assert!(!smtp.ask("EHLO test", "250").await.contains("AUTH"));
    smtp.ask(&plain("hunter2"), "538").await;
    smtp.ask("STARTTLS\r\nEHLO smuggled", "220").await;
    let mut smtp = smtp.start_tls(&authority).await;
    smtp.ask("MAIL FROM:<>", "503").await;
    says(&smtp.ask("EHLO test", "250").await, "AUTH PLAIN LOGIN");
    for (command, reply) in [
        ("MAIL FROM:<>", "530"),
        (&plain("guess"), "535"),
        ("AUTH LOGIN", "334"),
        (&encode("cam"), "334"),
        (&encode("hunter2"), "235"),
    ] {
        smtp.ask(command, reply).await;
    }
    smtp.send("<cam@b.example>", &[TO_BOB], "Hi", "250").await;
    server.phone(BOB).notification().await;
}

#[tokio::test]
async fn a_store_that_fails_defers_the_mail() {
    let (server, mut smtp) = start("").await;
    server.database.query("ALTER TABLE outbox RENAME TO away").await;
    smtp.send("<a@b.example>", &[TO_BOB], "Hi", "451 4.3.0").await;
}
