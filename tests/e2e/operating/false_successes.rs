//! A command never reports success for what it has not done, or has done to another store.

use serde_json::json;

use crate::support::*;

/// An empty working folder for commands.
struct Folder(tempfile::TempDir);

impl Folder {
    fn with(files: &[(&str, &[u8])]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        files
            .iter()
            .for_each(|(name, data)| std::fs::write(folder.path().join(name), data).unwrap());
        Self(folder)
    }

    /// The command must end with `status`, and its output must have `expected`.
    #[track_caller]
    fn run(&self, line: &str, status: i32, expected: &str) {
        let (variables, arguments): (Vec<_>, Vec<_>) =
            line.split(' ').partition(|word| word.starts_with("MMSC_"));
        let variables = variables.iter().filter_map(|word| word.split_once('='));
        let output = mmsc().envs(variables).args(arguments).current_dir(&self.0).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!(output.status.code(), Some(status), "{line}: {text}");
        says(&text, expected);
    }
}

#[test]
fn no_command_works_on_a_store_that_is_not_there() {
    let folder = Folder::with(&[("in.csv", b"number\n2025550101")]);
    for line in [
        "subscribers list",
        "subscribers export out.csv",
        "subscribers remove 2025550101",
        "store backup b.db",
        "queue list",
        "queue pause push",
        "block add 40404",
        "block list",
        "traffic",
        "messages cancel --from 40404",
        "messages export 2025550101 out.zip",
    ] {
        folder.run(line, 1, "there is no store of mmsc at sqlite:///");
    }
    folder.run("subscribers import --dry-run in.csv", 0, "The file is good");
    folder.run("subscribers import missing.csv", 1, "there is no file");
    assert_eq!(std::fs::read_dir(&folder.0).unwrap().count(), 1);
}

#[test]
fn a_configuration_that_is_not_in_force_is_named() {
    let tilde = ("tilde.toml", &b"[server]\ndata_dir = '~/mmsc'"[..]);
    let folder = Folder::with(&[
        ("mmsc.toml", b"server.data_dir = 'own'"),
        ("in.csv", b"number\n2025550101"),
        tilde,
    ]);
    for line in [
        "subscribers import in.csv",
        "route 2025550101",
        "MMSC_MM1__LISTEN=127.0.0.1:0 MMSC_ADMIN__LISTEN=127.0.0.1:0 check",
    ] {
        folder.run(line, 0, "./mmsc.toml is not read without --config ./mmsc.toml, so this uses the store at sqlite:///");
    }
    folder.run("MMSC_MM1_LISTEN=127.0.0.1:1 subscribers list", 0, "write MMSC_MM1__LISTEN");
    folder.run("subscribers list --config tilde.toml", 1, "only a shell expands ~");
    folder.run("MMSC_STORE__URL=sqlite://~/a.db subscribers list", 1, "only a shell expands ~");
    folder.run("subscribers export out.xlsx", 1, "name it out.csv");
}

#[test]
fn subscribers_files_are_read_as_people_save_them_and_no_number_is_made_up() {
    for (file, warning, listed) in [
        (
            &b"number,name\r\n+12025550101,Jos\xE9"[..],
            "read as windows-1252",
            "+12025550101  name: José",
        ),
        (
            b"+12025550111,First\n+12025550112,Second",
            "has no headings",
            "+12025550111  name: First",
        ),
        (b"Name;Phone\nOne;202-555-0101", "Imported", "+12025550101  name: One"),
        (b"Phone,Mobile\n2025550101,2025550102", "\"Phone\" is ignored", "+12025550102"),
        (b"number\n+4407700900126", "Imported", "+447700900126"),
    ] {
        let folder = Folder::with(&[("in.csv", file)]);
        folder.run("subscribers import in.csv", 0, warning);
        folder.run("subscribers list", 0, listed);
    }
    for number in ["07700900123", "0612345678", "202555010", "555-0102"] {
        Folder::with(&[("in.csv", format!("number\n{number}").as_bytes())]).run(
            "subscribers import in.csv",
            1,
            "server.region",
        );
    }
    Folder::with(&[("in.csv", b"+12025550111,yes")]).run(
        "subscribers import in.csv",
        1,
        "names the columns",
    );
}

#[test]
fn words_are_no_recipients_and_a_hex_dump_is_read() {
    let folder = Folder::with(&[(
        "dump.txt",
        b"00000000: 8c85 9854 008d 90                        ...T...",
    )]);
    let send = format!("send --write-pdu out.mms --from {ALICE} --to {BOB}");
    folder.run(&format!("{send} Hello there"), 2, "write --text 'Hello there'");
    folder.run(&format!("{send} News --text Hi"), 0, "");
    folder.run("decode dump.txt", 0, "Transaction-I");
}

#[tokio::test]
async fn a_number_with_decimals_reaches_its_owner() {
    let (server, _web) = Server::with_providers("", "").await;
    says(&server.succeed("route 12025550180.0").await, "+12025550180 goes");
    server.submit_json(json!({"to": ["12025550180.0"], "text": "x"})).await;
    server.phone("+12025550180").receive().await;
}

#[tokio::test]
async fn a_push_is_not_taken_for_a_folder_that_cannot_be_written() {
    let server = Server::start("").await;
    server.phone(ALICE).text(BOB, []).await;
    // Not even root can make a file in this folder.
    Folder::with(&[]).run(
        &format!("receive --as {BOB} --once --url {} --out /proc/self/inbox", server.url),
        1,
        "cannot save in",
    );
    server.phone(BOB).receive().await;
}

#[tokio::test]
async fn a_command_for_another_store_does_not_reach_the_server_in_its_folder() {
    let server = Server::start("").await;
    let output = mmsc()
        .args(["block", "add", ALICE])
        .env("MMSC_STORE__URL", "sqlite://other.db")
        .current_dir(server.database.folder())
        .output()
        .unwrap();
    says(&String::from_utf8_lossy(&output.stderr), "there is no store");
    assert_eq!(server.database.count("blocks").await, 0);
}

#[tokio::test]
async fn a_backup_is_restored_into_an_empty_store_and_stays_as_it_is() {
    let old = Server::start("").await;
    old.phone(ALICE)
        .send(
            mmsc_client::Draft::new()
                .to(BOB)
                .attach(mmsc_client::Attachment::new("a.jpg", PICTURE)),
        )
        .await
        .unwrap();
    old.succeed("block add +44770*").await;
    old.succeed("store backup b.db").await;
    let backup = old.database.folder().join("b.db");
    let (bytes, restore) =
        (std::fs::read(&backup).unwrap(), format!("store restore {}", backup.display()));

    let mut new = Server::start("").await;
    new.kill();
    new.fail("store restore mmsc.toml", "it is not a backup").await;
    says(&new.succeed(&restore).await, "The backup is restored to");
    new.fail(&restore, "nothing is restored").await;
    new.restart();
    assert!(
        parts(&new.phone(BOB).receive().await).contains(&("image/jpeg".into(), PICTURE.into()))
    );
    says(&new.succeed("block list").await, "+44770*");
    assert!(std::fs::read(&backup).unwrap() == bytes);
}
