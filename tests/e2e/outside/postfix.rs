//! Mail both ways through Postfix, which has the mailbox zoe@mail.test and relays mms.test to us.

use std::process::Command;

use mmsc_client::{Attachment, Draft};
use mmsc_pdu::{Header, Status};

use super::python::read_mail;
use super::variable;
use crate::support::*;

/// The mails in the mailbox, once there are so many.
async fn mailbox(count: usize) -> Vec<String> {
    let read = || {
        let files = std::fs::read_dir(variable("MMSC_TEST_MAILDIR")).into_iter().flatten();
        files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect::<Vec<_>>()
    };
    eventually("the mail arrives", async || read().len() == count).await;
    read()
}

#[tokio::test]
#[ignore = "needs Postfix and swaks"]
async fn pictures_and_reports_cross_postfix_both_ways() {
    let (postfix, ours) = (variable("MMSC_TEST_POSTFIX"), variable("MMSC_TEST_POSTFIX_RELAYS_TO"));
    let server = Server::start(&format!(
        "server.domain = 'mms.test'\n[smtp]\nlisten = '{ours}'\nrelay = 'smtp://{postfix}'"
    ))
    .await;
    let alice = server.phone(ALICE);
    let draft = Draft::new()
        .to("zoe@mail.test")
        .text("Look")
        .attach(Attachment::new("sunset.jpg", PICTURE));
    let id = alice.send(draft.with(Header::DeliveryReport(true))).await.unwrap().message_id;
    assert_eq!(read_mail(mailbox(1).await[0].as_bytes())["parts"][1]["hex"], hex::encode(PICTURE));
    alice.expect_report(&id, "zoe@mail.test", Status::Retrieved).await;
    let id = alice.text("nobody@mail.test", []).await;
    says(
        alice
            .expect_report(&id, "nobody@mail.test", Status::Unreachable)
            .await
            .status_text()
            .unwrap(),
        "unknown user",
    );

    let picture = concat!("@", env!("CARGO_MANIFEST_DIR"), "/../../assets/sunset.jpg");
    let mut swaks = Command::new("swaks");
    swaks.args([
        "--server",
        &postfix,
        "--helo",
        "test",
        "--from",
        "zoe@mail.test",
        "--to",
        "12025550102@mms.test",
        "--body",
        "Back",
    ]);
    swaks.args([
        "--add-header",
        "Disposition-Notification-To: zoe@mail.test",
        "--attach-type",
        "image/jpeg",
        "--attach",
        picture,
    ]);
    let output = swaks.output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let bob = server.phone(BOB);
    let message = bob.receive().await;
    assert_eq!(
        parts(&message)[1..],
        [("text/plain".into(), "Back".into()), ("image/jpeg".into(), PICTURE.into())]
    );
    bob.report_read(&message, mmsc_pdu::ReadStatus::Read).await.unwrap();
    says(&mailbox(2).await.concat(), "MDN-sent-automatically; displayed");
}

#[test]
#[ignore = "needs Postfix, OpenDKIM, python3-dkim and root"]
fn the_manuals_gateway_refuses_unknown_recipients_and_signs() {
    super::rigs::run_rig_as_root("check_postfix.py");
}
