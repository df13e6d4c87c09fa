//! SIGKILL leaves the kernel's cache alone, so only the system calls can show that we sync.

use std::process::Command;

use mmsc_client::{Attachment, Draft};

use crate::mm7::TO_BOB;
use crate::support::*;

/// The index of the line on which the first call from `start` on that has all of `words` returns.
#[track_caller]
fn end_of(lines: &[&str], start: usize, words: &[&str]) -> usize {
    let has_words = |&at: &usize| words.iter().all(|word| lines[at].contains(word));
    let call = (start..lines.len()).find(has_words).unwrap_or_else(|| panic!("no {words:?}"));
    let thread = lines[call].split(' ').next();
    let is_end =
        |&at: &usize| lines[at].split(' ').next() == thread && !lines[at].ends_with("...>");
    (call..lines.len()).find(is_end).unwrap()
}

#[tokio::test]
#[ignore = "needs strace"]
async fn the_body_and_the_log_are_synced_before_each_confirmation() {
    let mut database = Database::sqlite();
    let calls = "trace=fsync,fdatasync,pwrite64,write,writev,sendto";
    database.wrapper =
        ["strace", "-Dfy", "-s4096", "-e", calls, "-o", "trace"].map(Into::into).into();
    assert!(Command::new("strace").arg("-V").output().unwrap().status.success());
    let vasp = "[[vasp]]\nid = 'news'\npassword = 'hunter2'\nshort_codes = ['40404']";
    let peer = "[[peer]]\nname = 'far'\ndomain = 'far.example'\nurl = 'smtp://127.0.0.1:1'\nallow = ['127.0.0.1']";
    let config = format!("smtp.listen = '127.0.0.1:0'\nmm7.listen = '127.0.0.1:0'\n{vasp}\n{peer}");
    let server = Server::start_on(database, &config);

    let large = Draft::new().to(BOB).subject("by-mm1").attach(Attachment::new("a", noise(300_000)));
    server.phone(ALICE).send(large).await.unwrap();
    server.mail("<a@b.example>", &["<+12025550102@localhost>"], "Subject: by-smtp\n\nHi").await;
    let mm4 = "X-Mms-Message-Type: MM4_forward.REQ\nX-Mms-Transaction-ID: \"1\"\n\
        X-Mms-Message-ID: \"1\"\nFrom: +447700900123/TYPE=PLMN@far.example\nSubject: by-mm4\n\nHi";
    server.mail("<a@far.example>", &["<+12025550102@localhost>"], mm4).await;
    let request = soap(LATEST, "SubmitReq", &format!("{TO_BOB}<Subject>by-mm7</Subject>"));
    assert_eq!(server.mm7(&with_content(&request, "\r\nHi")).await.code(), 1000);
    server.submit_json(serde_json::json!({"to": [BOB], "subject": "by-json", "text": "Hi"})).await;
    let read = || std::fs::read_to_string(server.database.folder().join("trace")).unwrap();
    eventually("the trace is written", async || read().contains("HTTP/1.1 202")).await;

    let trace = read();
    let lines: Vec<_> = trace.lines().collect();
    let mut previous = 0;
    for (subject, confirmation) in [
        ("by-mm1", "HTTP/1.1 200"),
        ("by-smtp", "queued as"),
        ("by-mm4", "250 2.0.0 ok"),
        ("by-mm7", "HTTP/1.1 200"),
        ("by-json", "HTTP/1.1 202"),
    ] {
        let is_answer =
            |&at: &usize| lines[at].contains(confirmation) && lines[at].contains("socket:");
        let answer = (previous + 1..lines.len()).find(is_answer).expect(subject);
        previous = answer;
        let written = end_of(&lines, 0, &["pwrite64(", "mmsc.db-wal", subject]);
        let synced = end_of(&lines, written, &["sync(", "mmsc.db-wal"]);
        assert!(lines[synced].ends_with("= 0") && synced < answer, "{subject}");
    }
    let folder = end_of(&lines, 0, &["fsync(", "mmsc.db-packs/"]);
    let body = end_of(&lines, folder, &["pwrite64(", "mmsc.db-packs/"]);
    let pack = end_of(&lines, body, &["fdatasync(", "mmsc.db-packs/"]);
    assert!(pack < end_of(&lines, 0, &["pwrite64(", "mmsc.db-wal", "by-mm1"]));
}
