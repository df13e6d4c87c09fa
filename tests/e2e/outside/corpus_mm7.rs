//! MM7 against the schemas and the requests of the corpus.

use std::path::{Path, PathBuf};
use std::process::Command;

use mmsc_client::Draft;
use mmsc_pdu::{Header, ReadStatus, Status};

use super::variable;
use crate::mm7::TO_BOB;
use crate::support::*;

const NAMESPACES: &str = "http://www.3gpp.org/ftp/Specs/archive/23_series/23.140/schema/";

fn folder() -> PathBuf {
    Path::new(&variable("MMSC_CORPUS")).join("mm7")
}

/// The envelope's header and body are checked laxly, so both schemas are loaded.
#[track_caller]
fn validate(schema: &str, xml: &[u8]) {
    let import = |namespace: &str, name: &str| {
        let path = folder().join(format!("xsd/{name}.xsd"));
        format!("<import namespace='{namespace}' schemaLocation='{}'/>", path.display())
    };
    let envelope = import("http://schemas.xmlsoap.org/soap/envelope/", "soap-envelope");
    let mm7 = import(&format!("{NAMESPACES}{schema}"), schema);
    let scratch = tempfile::tempdir().unwrap();
    let both = format!("<schema xmlns='http://www.w3.org/2001/XMLSchema'>{envelope}{mm7}</schema>");
    std::fs::write(scratch.path().join("both.xsd"), both).unwrap();
    std::fs::write(scratch.path().join("sent.xml"), xml).unwrap();
    let arguments = ["--noout", "--nonet", "--schema", "both.xsd", "sent.xml"];
    let output = Command::new("xmllint").current_dir(&scratch).args(arguments).output().unwrap();
    let (complaints, xml) = (String::from_utf8_lossy(&output.stderr), String::from_utf8_lossy(xml));
    assert!(output.status.success(), "{complaints}{xml}");
}

#[tokio::test]
#[ignore = "needs the corpus and xmllint"]
async fn all_that_we_send_is_valid_in_each_schema() {
    for schema in [5, 6]
        .into_iter()
        .flat_map(|release| (0..5).map(move |revision| format!("REL-{release}-MM7-1-{revision}")))
    {
        let coding = if schema.ends_with(['1', '4']) { "coding_secret = 's'" } else { "" };
        let (server, mut web) = Server::with_providers(
            "delivery.report_deferred = true",
            &format!("schema = '{schema}'\n{coding}"),
        )
        .await;
        let ask = async |operation: &str, elements: &str| {
            let answer =
                server.mm7(&with_content(&soap(&schema, operation, elements), "\r\nHi")).await;
            validate(&schema, answer.text.as_bytes());
            answer
        };
        let to = TO_BOB.replace("</To>", "<Number>2025550103</Number><Number>2025550104</Number><Number>2025550105</Number><ShortCode>1337</ShortCode></To>");
        ask("SubmitReq", &format!("{to}<DeliveryReport>1</DeliveryReport><ReadReply>1</ReadReply><ReplyApplicID>a</ReplyApplicID>")).await;
        let (bob, carol, dave) = (server.phone(BOB), server.phone(CAROL), server.phone(DAVE));
        let message = bob.receive().await;
        bob.report_read(&message, ReadStatus::DeletedWithoutBeingRead).await.unwrap();
        let notification = carol.notification().await;
        carol.answer(&notification, Status::Deferred).await;
        carol.answer(&notification, Status::Unrecognised).await;
        dave.forward(&dave.location().await, [Header::Bcc("40404".into())]).await.unwrap();
        let stream = Header::Text { name: "X-Mms-Content-Stream".into(), value: "s".into() };
        bob.send(
            Draft::new()
                .to("40404")
                .cc(ALICE)
                .subject("é<")
                .text("Hi")
                .with(stream)
                .with(Header::ApplicId("a".into())),
        )
        .await
        .unwrap();
        for _ in 0..8 {
            validate(&schema, web.next_request().await.entity().leaves()[0].1);
        }

        let is_early = schema.as_str() < "REL-5-MM7-1-2";
        let id = message.message_id().unwrap().replace('@', if is_early { ":" } else { "@" });
        let mut requests = vec![("ReplaceReq", "MessageID"), ("CancelReq", "MessageID")];
        requests.extend(
            [("extendedReplaceReq", "ReplaceID"), ("extendedCancelReq", "CancelID")]
                .into_iter()
                .filter(|_| schema == LATEST),
        );
        for (operation, name) in requests {
            assert!(ask(operation, &format!("<{name}>{id}</{name}>")).await.code() <= 1100);
        }
        let fault = ask("CancelReq", "").await;
        // Proof that the check looks inside.
        let broken = fault.text.replace("4004", "x");
        assert!(std::panic::catch_unwind(|| validate(&schema, broken.as_bytes())).is_err());
    }
}

#[tokio::test]
#[ignore = "needs the corpus"]
async fn every_file_gets_the_right_answer() {
    let vasp = "mm7.listen = '127.0.0.1:0'\n[[vasp]]\nid = 'news'\npassword = 'hunter2'\nshort_codes = ['111122', '+13056024143']";
    let (server, mut count) = (Server::start(vasp).await, 0);
    for file in ["instantcom", "sinch-docs"]
        .iter()
        .flat_map(|name| std::fs::read_dir(folder().join(name)).unwrap())
    {
        let (path, name) =
            file.map(|file| (file.path(), file.file_name().into_string().unwrap())).unwrap();
        let mut body = std::fs::read(path).unwrap();
        if body.starts_with(b"POST ") || body.starts_with(b"HTTP/") {
            let start_line = body.iter().position(|&byte| byte == b'\n').unwrap() + 1;
            body.drain(
                ..start_line + mmsc_content::mime::Headers::read(&body[start_line..]).unwrap().1,
            );
        }
        let first_line = String::from_utf8_lossy(body.trim_ascii_start())
            .lines()
            .next()
            .unwrap()
            .trim()
            .to_owned();
        let kind = first_line.strip_prefix("--").map_or("text/xml".into(), |boundary| {
            format!("multipart/related; boundary=\"{boundary}\"")
        });
        let (code, recipient) = match &*name {
            "submit-req1.txt" => (1000, "+12345678903"),
            "generated-SubmitSample.http" => (1000, "+385910000001"),
            // Its content is not in the file.
            "submit_1.xml" => (2004, ""),
            // It expired in 2015.
            "submit_4.http" => (2007, ""),
            // They are not well-formed.
            "deliver_1.xml" | "deliver_3.http" => (4004, ""),
            _ => (4003, ""),
        };
        let answer = server.call(NEWS, "POST /mm7", &[("Content-Type", &kind)], body).await;
        assert_eq!(answer.code(), code, "{name}: {}", answer.text);
        if code == 1000 {
            assert_eq!(parts(&server.phone(recipient).receive().await)[0].0, "text/plain");
        }
        count += 1;
    }
    assert!(count >= 24);
}
