//! The commands, as a newcomer types them.

use std::io::Write;
use std::path::Path;
use std::process::Stdio;

use crate::support::*;

/// The exit status, standard output and standard error of a command line without quotes.
pub(crate) fn run_in(folder: &Path, url: &str, line: &str) -> (i32, String, String) {
    let mut command = mmsc();
    let output =
        command.args(line.split(' ')).current_dir(folder).env("MMSC_URL", url).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

/// The output of a command line that must succeed.
pub(crate) fn run(server: &Server, line: &str) -> String {
    let (status, output, errors) = run_in(server.database.folder(), &server.url, line);
    assert_eq!(status, 0, "{line}: {errors}");
    output
}

#[tokio::test]
async fn send_and_receive_move_a_picture_byte_for_byte() {
    let server = Server::start("").await;
    let folder = server.database.folder();
    std::fs::write(folder.join("sunset.jpg"), PICTURE).unwrap();
    let id = run(
        &server,
        &format!("send --from {ALICE} --text Look --delivery-report --to {BOB} {CAROL} sunset.jpg"),
    );
    let id = id.trim();

    let received = run(&server, &format!("receive --as {BOB} --once"));
    assert!(received.starts_with(&format!("Message {id} from {ALICE}\n")), "{received}");
    assert!(received.contains("text.txt (text/plain, 4 bytes): Look"), "{received}");
    assert_eq!(std::fs::read(folder.join("inbox/sunset.jpg")).unwrap(), PICTURE);
    let report = || run(&server, &format!("receive --as {ALICE} --once"));
    assert_eq!(report(), format!("Delivery report for {id}: {BOB} Retrieved\n"));

    let deferred = run(&server, &format!("receive --as {CAROL} --once --defer"));
    let location = deferred.split_whitespace().last().unwrap();
    run(&server, &format!("receive --as {CAROL} --location {location}"));
    assert_eq!(std::fs::read(folder.join("inbox/sunset-2.jpg")).unwrap(), PICTURE);
    assert_eq!(report(), format!("Delivery report for {id}: {CAROL} Retrieved\n"));
}

#[tokio::test]
async fn every_option_of_send_reaches_the_pdu() {
    let server = Server::start("").await;
    let options = "--subject Hi --class advertisement --priority HIGH --hide --expiry 2d \
        --delivery-time 2030-01-01T09:00:00Z --date 2030-01-01T10:00:00+01:00 --read-report \
        --applic-id a --reply-applic-id b --aux-applic-info c --content-class image-rich --drm \
        --adaptation-allowed no --header X-A:b --mms-version 1.1 --distribution no --state draft \
        --reply-text-only --reply-deadline 59500ms --reply-size 1KiB --reply-charging-id r";
    run(
        &server,
        &format!("send --from {ALICE} --cc {BOB} --bcc a@example.net {options} --write-pdu m.mms"),
    );
    let shown = run(&server, "decode m.mms");
    for line in [
        "Version: 1.1",
        "Cc: +12025550102/TYPE=PLMN",
        "Bcc: a@example.net",
        "Subject: Hi",
        "Message-Class: Advertisement",
        "Priority: High",
        "Sender-Visibility: Hide",
        "Expiry: in 172800 seconds",
        "Delivery-Time: 2030-01-01T09:00:00Z",
        "Date: 2030-01-01T09:00:00Z",
        "Read-Report: Yes",
        "Mms-Applic-ID: a",
        "Reply-Applic-ID: b",
        "Aux-Applic-Info: c",
        "Content-Class: image-rich",
        "DRM-Content: Yes",
        "Adaptation-Allowed: No",
        "X-A: b",
        "Distribution-Indicator: No",
        "Store: Yes",
        "MM-State: Draft",
        "Reply-Charging: Requested text only",
        "Reply-Charging-Deadline: in 60 seconds",
        "Reply-Charging-Size: 1024",
        "Reply-Charging-ID: r",
    ] {
        assert!(shown.contains(&format!("{line}\n")), "{line} in {shown}");
    }
}

#[tokio::test]
async fn failures_have_their_exit_status_and_cause() {
    let server = Server::start("").await;
    std::fs::write(server.database.folder().join("cut.mms"), &text_request(b"")[..20]).unwrap();
    for (line, status, cause) in [
        (format!("send --from {ALICE}"), 2, "--to"),
        (format!("send --from {ALICE} --to {BOB} --expiry soon"), 2, "expected a delay"),
        (format!("send --from {ALICE} --to {BOB} missing.jpg"), 1, "cannot read missing.jpg"),
        (format!("send --from {ALICE} --to 1337"), 1, "no service has this short code"),
        (format!("send --from {ALICE} --to {BOB} --url ftp://a"), 1, "not an http or https URL"),
        (format!("receive --as {BOB} --once --timeout 100ms"), 1, "no push came"),
        (format!("receive --as {BOB} --out cut.mms/inbox"), 1, "a file is in the way"),
        (format!("receive --as {BOB} --location {}/gone", server.url), 1, "message-not-found"),
        (format!("send --from {ALICE} --to {BOB} --config m.toml"), 2, "reads no configuration"),
        (
            format!("send --from {ALICE} --to {BOB} --class auto --read-report"),
            1,
            "may not ask for reports",
        ),
        ("decode cut.mms".into(), 1, "cut.mms: To at byte 12: truncated"),
    ] {
        let outcome = run_in(server.database.folder(), &server.url, &line);
        assert!(outcome.0 == status && outcome.2.contains(cause), "{line}: {outcome:?}");
    }
}

#[test]
fn decode_reads_standard_input_and_gives_json_and_files() {
    let folder = tempfile::tempdir().unwrap();
    let mut command = mmsc();
    command.args(["decode", "-", "--json", "--extract", "parts"]).current_dir(&folder);
    let mut process =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    process.stdin.take().unwrap().write_all(&text_request(b"")).unwrap();
    let json: serde_json::Value =
        serde_json::from_slice(&process.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(json["type"], "M-Send.req");
    assert_eq!(json["headers"][1], serde_json::json!({"name": "To", "value": plmn(BOB)}));
    assert_eq!(json["content"]["parts"][0]["text"], "hi");
    assert_eq!(std::fs::read(folder.path().join("parts/part1.txt")).unwrap(), b"hi");
}

#[test]
fn the_demo_shows_the_whole_exchange_and_leaves_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let (status, output, errors) = run_in(folder.path(), "", "demo");
    assert_eq!((status, errors.as_str()), (0, ""));
    let steps = output.lines().filter(|line| line.contains('→'));
    let pdus: Vec<_> = steps.map(|line| line.split(' ').nth(4).unwrap()).collect();
    let expected = [
        "M-Send.req",
        "M-Send.conf",
        "M-Notification.ind",
        "M-Retrieve.conf",
        "M-NotifyResp.ind",
        "M-Delivery.ind",
    ];
    assert_eq!(pdus, expected);
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0);
}

#[tokio::test]
async fn forward_and_the_read_report_work_from_the_command_line() {
    let server = Server::start("").await;
    let run = |line: String| run(&server, &line);
    run(format!("send --from {ALICE} --to {BOB} --text Hi"));
    let deferred = run(format!("receive --as {BOB} --once --defer"));
    let location = deferred.split_whitespace().last().unwrap();
    let id = run(format!(
        "forward --as {BOB} --location {location} --to {CAROL} --read-report --flag kept"
    ));
    let received = run(format!("receive --as {CAROL} --once"));
    assert!(
        received.contains(&format!("from {BOB}\n  Previously-Sent-By: 0, {ALICE}\n")),
        "{received}"
    );
    assert_eq!(
        run(format!("receive --as {BOB} --once")),
        format!("Read report for {}: {CAROL} Read\n", id.trim())
    );
    assert!(
        run(format!("mmbox list --as {BOB}")).contains("  MM-State: Forwarded\n  MM-Flags: kept\n")
    );
}

#[tokio::test]
async fn the_mmbox_works_from_the_command_line() {
    let server = Server::start("").await;
    let folder = server.database.folder();
    std::fs::write(folder.join("sunset.jpg"), PICTURE).unwrap();
    let mmbox = |line: String| run(&server, &format!("mmbox {line} --as {ALICE}"));
    let location = mmbox("upload sunset.jpg --subject Sun --flag a".into()).trim().to_owned();
    mmbox("upload --subject Other".into());
    mmbox(format!("store {location} --state sent --unflag a --flag b"));
    let listed = mmbox("list --flag b --out saved".into());
    assert!(
        listed.starts_with(&location) && listed.contains("  MM-State: Sent\n  MM-Flags: b\n"),
        "{listed}"
    );
    assert!(
        !listed.contains("Other") && listed.contains("The MMBox holds 2 messages and "),
        "{listed}"
    );
    assert_eq!(std::fs::read(folder.join("saved/sunset.jpg")).unwrap(), PICTURE);
    assert!(
        mmbox("list --start 1 --limit 1 --json".into())
            .contains(r#"{"name":"Subject","value":"Other"}"#)
    );

    let (status, _, errors) =
        run_in(folder, &server.url, &format!("mmbox delete --as {ALICE} {location} gone"));
    assert_eq!(
        (status, &*errors),
        (1, "gone: there is no such message\nerror: 1 of 2 are not deleted\n")
    );
}

#[tokio::test]
async fn a_word_of_text_in_answer_to_an_acknowledgement_is_no_failure() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let phone = Phone::new(
        &format!("http://{}", listener.local_addr().unwrap()),
        BOB,
        mmsc_pdu::Version::V1_2,
    );
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback("Received")).into_future());
    let message = phone.request(mmsc_pdu::MessageType::RetrieveConf);
    phone.acknowledge(&message, mmsc_client::Reporting::Allowed).await.unwrap();
}
