//! A running server and the commands show no secret, even when everything around them fails.

use std::process::Command;

use crate::support::*;

/// Every secret in these tests has this in it. SMPP allows only eight characters.
const SECRET: &str = "hunter2x";

/// Nothing listens here.
const CLOSED: &str = "127.0.0.1:1";

#[track_caller]
fn assert_masked(what: &str, text: &str) {
    assert!(!text.contains(SECRET), "{what} shows a secret:\n{text}");
}

/// A configuration with a secret in every key that can hold one. `web` answers its HTTP requests.
fn config(bearer: &str, web: &str) -> String {
    let url = format!("http://user:{SECRET}@{web}/{SECRET}?password={SECRET}");
    let push = if bearer == "smpp" { format!("smpp://id:{SECRET}@{CLOSED}") } else { url.clone() };
    format!(
        "log.level = 'debug'\nadmin.token = '{SECRET}'\nmm7.listen = '127.0.0.1:0'\n\
         push = {{ bearer = '{bearer}', url = '{push}', secret = '{SECRET}' }}\n\
         identity.radius = {{ listen = '127.0.0.1:0', secret = '{SECRET}' }}\n\
         charging = {{ authorise_url = '{url}', authorise_secret = '{SECRET}', on_timeout = 'accept' }}\n\
         smtp = {{ listen = '127.0.0.1:0', relay = 'smtp://user:{SECRET}@{CLOSED}' }}\n\
         [[peer]]\nname = 'far'\ndomain = 'far.example'\nprefixes = ['+44']\n\
         url = 'smtps://user:{SECRET}@{CLOSED}'\n\
         [[vasp]]\nid = 'news'\nshort_codes = ['40404']\nprotocol = 'json'\nurl = '{url}'\n\
         password = '{SECRET}'\nsecret = '{SECRET}'\ncoding_secret = '{SECRET}'\n"
    )
}

async fn as_operator(server: &Server, line: &str) -> Answer {
    server.ask_admin(line, &[("Authorization", &format!("Bearer {SECRET}"))], "").await
}

/// Has every link fail, and then reads all that the operator can.
async fn fail_everywhere(bearer: &str, web: &str) {
    let config = config(bearer, web);
    let server = Server::start(&config).await;
    let others = ["40404", "+447700900123", "zoe@mail.example"];
    let id = server.phone(ALICE).text(BOB, others.map(|to| mmsc_pdu::Header::To(to.into()))).await;
    let links = async || as_operator(&server, "GET /api/v1/links").await.text;
    eventually("four links have failed", async || {
        let text = links().await;
        text.matches("cannot ").count() + text.matches(" answers ").count() >= 4
    })
    .await;

    let form = [("Content-Type", "application/x-www-form-urlencoded")];
    let login = server.ask_admin("POST /login", &form, &format!("token={SECRET}")).await;
    let cookie = [("Cookie", login.header("set-cookie").split(';').next().unwrap())];
    for path in ["/".into(), format!("/messages/{id}")] {
        let page = server.ask_admin(&format!("GET {path}"), &cookie, "").await;
        assert_eq!(page.status, 200, "{path}");
        assert_masked(&path, &page.text);
    }
    for path in ["/api/v1/links".into(), format!("/api/v1/messages/{id}"), "/metrics".into()] {
        let answer = as_operator(&server, &format!("GET {path}")).await;
        assert_eq!(answer.status, 200, "{path}");
        assert_masked(&path, &answer.text);
    }

    let lookup = format!("routing.lookup_url = 'http://user:{SECRET}@{web}/?key={SECRET}'\n");
    for (new, expected) in [
        (format!("store.bodies = 's3://key:{SECRET}@bucket'\n{config}"), "store.bodies: expected"),
        (format!("store.url = 'postgres://u:{SECRET}@db\n{config}"), "mmsc.toml:1"),
        (format!("{lookup}{config}"), "routing.lookup_url"),
    ] {
        server.configure(&new);
        let answer = as_operator(&server, "POST /api/v1/reload").await.text;
        says(&answer, expected);
        assert_masked("the answer to a reload", &answer);
    }
    for (command, expected) in [("check", "FAIL  lookup"), ("route +447700900123", "look")] {
        let (_, output) = server.operate(command).await;
        says(&output, expected);
        assert_masked(command, &output);
    }
    server.logs("the configuration is reloaded").await;
    assert_masked("the log", &server.log());
}

#[tokio::test]
async fn no_secret_is_shown_while_no_server_can_be_reached() {
    for bearer in ["smpp", "kannel"] {
        fail_everywhere(bearer, CLOSED).await;
    }
}

#[tokio::test]
async fn no_secret_is_shown_when_a_server_repeats_it() {
    let web = Web::start().await;
    web.answer_with(401, &format!("wrong password {SECRET}"));
    for bearer in ["kannel", "pap", "webhook"] {
        fail_everywhere(bearer, web.url.trim_start_matches("http://")).await;
    }
}

/// All the output of a command. A mock in this task's runtime may have to answer it.
async fn output_of(mut command: Command) -> String {
    let output = tokio::task::spawn_blocking(move || command.output()).await.unwrap().unwrap();
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

#[tokio::test]
async fn an_error_of_s3_or_postgresql_shows_no_secret() {
    let (web, database) = (Web::start().await, Database::sqlite());
    web.answer_with(400, &format!("<Error><Token-0>{SECRET}-token</Token-0></Error>"));
    database.open(&mmsc_core::Policy::default()).await.close().await;
    for (url, endpoint, expected) in [
        (&*database.url, web.url.replace("//", &format!("//key:{SECRET}@")), "<Token-0>***<"),
        (&*database.url, format!("http://key:{SECRET}@{CLOSED}"), "store.bodies"),
        (&format!("postgres://u:{SECRET}@{CLOSED}/m?password={SECRET}"), web.url.clone(), CLOSED),
    ] {
        let mut check = mmsc();
        check.arg("check").current_dir(database.folder()).envs([
            ("MMSC_STORE__URL", url),
            ("MMSC_STORE__BODIES", "s3://bucket"),
            ("MMSC_MM1__LISTEN", "127.0.0.1:0"),
            ("MMSC_ADMIN__LISTEN", "127.0.0.1:0"),
            ("AWS_ENDPOINT", &endpoint),
            ("AWS_ALLOW_HTTP", "true"),
            ("AWS_ACCESS_KEY_ID", "dummy"),
            ("AWS_SECRET_ACCESS_KEY", &format!("{SECRET}-key")),
            ("AWS_SESSION_TOKEN", &format!("{SECRET}-token")),
        ]);
        let output = output_of(check).await;
        says(&output, expected);
        assert_masked("mmsc check", &output);
    }
}

#[tokio::test]
async fn no_command_repeats_a_secret_from_its_arguments() {
    let database = Database::sqlite();
    database.open(&mmsc_core::Policy::default()).await.close().await;
    let send = format!("send --from {ALICE} --to {BOB} --text Hi");
    let postgres = format!("postgres://u:{SECRET}@{CLOSED}/m");
    for (line, expected) in [
        (format!("store copy {postgres}"), "unexpected argument"),
        (format!("store copy --to {postgres}"), "nothing is copied"),
        (format!("store copy --to=mysql://u:{SECRET}@{CLOSED}"), "--to"),
        (format!("store backup {postgres}"), "no backup"),
        (format!("check --config {postgres}"), "cannot read"),
        (format!("password {SECRET}"), "unexpected argument"),
        (format!("bench --url ftp://u:{SECRET}@{CLOSED}"), "invalid value"),
        (format!("bench --store mysql://u:{SECRET}@{CLOSED}"), "expected"),
        (format!("{send} --url ftp://{CLOSED}/s/{SECRET}"), "not an http"),
        (format!("{send} --proxy ftp://u:{SECRET}@{CLOSED}"), "not an http"),
        (format!("{send} --http-header Authorization={SECRET}"), "invalid value"),
        (format!("{send} --http-header Authorization:{SECRET}\u{1}x"), "Authorization"),
        (send, "cannot talk"),
        ("send --help".into(), "MMSC_URL"),
    ] {
        let mut command = mmsc();
        command.args(line.split(' ')).current_dir(database.folder());
        command.env("MMSC_STORE__URL", &database.url);
        command.env("MMSC_URL", format!("http://u:{SECRET}@{CLOSED}/s/{SECRET}"));
        let output = output_of(command).await;
        says(&output, expected);
        assert_masked(&line, &output);
    }
}
