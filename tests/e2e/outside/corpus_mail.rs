//! Other people's mail and reports, from the corpus. Python says what is in them.

use std::path::{Path, PathBuf};

use mmsc_pdu::{Charset, Header, MessageClass, MessageType, Status};

use super::python::read_mail;
use super::variable;
use crate::support::*;

fn files(of_reports: bool) -> Vec<PathBuf> {
    let list = |folder: &Path| {
        std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect::<Vec<_>>()
    };
    let is_wanted = |folder: &PathBuf| {
        folder.file_name().unwrap().to_string_lossy().starts_with("reports") == of_reports
    };
    let folders =
        list(&Path::new(&variable("MMSC_CORPUS")).join("mail")).into_iter().filter(is_wanted);
    let files: Vec<_> = folders
        .flat_map(|folder| list(&folder))
        .filter(|file| file.extension().is_some_and(|end| end == "eml"))
        .collect();
    assert!(files.len() > 20);
    files
}

#[tokio::test]
#[ignore = "needs the corpus and Python"]
async fn every_mail_reaches_a_handset_with_its_text_and_attachments() {
    let server = Server::start("smtp.listen = '127.0.0.1:0'").await;
    let words = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let mut compared = 0;
    for file in files(false) {
        let mail = std::fs::read(&file).unwrap();
        server.mail("<a@b.example>", &["<2025550102@localhost>"], &mail).await;
        let ours = parts(&server.phone(BOB).receive().await);
        let texts: Vec<_> = ours
            .iter()
            .filter(|(kind, _)| kind == "text/plain")
            .map(|(_, data)| words(str::from_utf8(data).unwrap()))
            .collect();
        for part in read_mail(&mail)["parts"].as_array().unwrap() {
            let (kind, data) = (
                part["type"].as_str().unwrap(),
                hex::decode(part["hex"].as_str().unwrap()).unwrap(),
            );
            let charset = part["charset"]
                .as_str()
                .filter(|name| !name.is_empty())
                .map_or(Some(Charset::ANY), Charset::from_name);
            let text = charset.and_then(|charset| charset.decode(&data)).map(|text| words(&text));
            let has_arrived = match (kind, text) {
                // A page becomes a text or gives way to one, and a resource fork is dropped.
                ("text/html" | "application/applefile", _) => continue,
                _ if data.trim_ascii().is_empty() => continue,
                ("text/plain", Some(text)) => text.is_empty() || texts.contains(&text),
                ("text/plain", None) => texts.iter().any(|text| !text.is_ascii()),
                _ => ours.iter().any(|(_, own)| {
                    own.iter()
                        .filter(|&&byte| byte != b'\r')
                        .eq(data.iter().filter(|&&byte| byte != b'\r'))
                }),
            };
            assert!(has_arrived, "{}: {kind} {}", file.display(), part["name"]);
            compared += 1;
        }
    }
    assert!(compared > 50, "{compared}");
}

/// The file, as if it were about the message `id` to zoe@mail.example.
fn pointed_at(report: &[u8], id: &str) -> Vec<u8> {
    let mut lines = vec![format!("In-Reply-To: <{id}>\n").into_bytes()];
    for line in
        report.split_inclusive(|&byte| byte == b'\n').skip_while(|line| line.starts_with(b"From "))
    {
        let name = String::from_utf8_lossy(line).split(':').next().unwrap().to_owned();
        lines.push(match &*name.to_lowercase() {
            "final-recipient" | "original-recipient" => {
                format!("{name}: rfc822; zoe@mail.example\n").into()
            }
            _ => line.into(),
        });
    }
    lines.concat()
}

#[tokio::test]
#[ignore = "needs the corpus"]
async fn every_report_has_its_outcome() {
    const NOT_MACHINE_READABLE: [&str; 10] = [
        "gmx_ndn",
        "exchange2003",
        "exim",
        "ezweb",
        "office365",
        "opensmtpd",
        "qmail",
        "verizon",
        "yahoo",
        "rfc3834",
    ];
    let mut relay = MailServer::start("DSN").await;
    let server = Server::start(&relay.as_relay()).await;
    let alice = server.phone(ALICE);
    for file in files(true) {
        let id = alice.text("zoe@mail.example", [Header::ReadReport(true)]).await;
        relay.next().await;
        server
            .mail(
                "<>",
                &["<2025550101@localhost>"],
                pointed_at(&std::fs::read(&file).unwrap(), &id),
            )
            .await;
        let is = |names: &[&str]| names.iter().any(|name| file.to_string_lossy().contains(name));
        let expected = match () {
            () if is(&["messagingserver-07", "rfc3464-28"]) => None,
            () if is(&["disposition"]) => Some((MessageType::ReadOrigInd, None, None)),
            () if is(&["dsn_relayed"]) => {
                Some((MessageType::DeliveryInd, Some(Status::Forwarded), None))
            }
            () if is(&NOT_MACHINE_READABLE) => {
                Some((MessageType::NotificationInd, None, Some(MessageClass::Auto)))
            }
            () => Some((MessageType::DeliveryInd, Some(Status::Unreachable), None)),
        };
        let push = alice.poll(std::time::Duration::ZERO).await.unwrap();
        assert_eq!(
            push.map(|push| (push.message_type, push.status(), push.message_class().cloned())),
            expected,
            "{}",
            file.display()
        );
        alice.expect_no_push().await;
    }
}
