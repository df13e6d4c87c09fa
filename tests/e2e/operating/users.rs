//! Named users, their roles, and secrets that overlap.

use serde_json::json;

use super::Console;
use crate::support::*;

const USERS: &str = "admin.show_content = true\n\
    [[admin.user]]\nname = 'desk'\ntoken = 'of-desk'\nrole = 'reader'\n\
    [[admin.user]]\nname = 'night'\ntoken = ['old', 'new']\nrole = 'operator'";

#[tokio::test]
async fn a_reader_is_refused_on_every_route_that_changes_something_or_shows_content() {
    let server = Server::start(USERS).await;
    let id = server.phone(ALICE).text(BOB, []).await;
    let fill = |path: &str| {
        path.replace("{id}", &id)
            .replace("{number}", BOB)
            .replace("{name}", "push")
            .replace("{part}", "0")
    };
    let is_private = |path: &str| path.contains("/content") || path.ends_with("/export");
    let document = server.with_token("GET /api/openapi.json", "").await.json();
    let mut refusals = 0;
    for (path, methods) in document["paths"].as_object().unwrap() {
        for method in methods.as_object().unwrap().keys() {
            let line = format!("{} {}", method.to_uppercase(), fill(path));
            let status =
                server.ask_admin(&line, &[("Authorization", "Bearer of-desk")], "{}").await.status;
            assert_eq!(
                status,
                if method != "get" || is_private(path) { 403 } else { 200 },
                "{line}"
            );
            refusals += usize::from(status == 403);
        }
    }
    assert!(refusals >= 17);

    let login = server.ask_admin("POST /login", &[], "token=of-desk").await;
    let cookie = login.header("set-cookie").split(';').next().unwrap().to_owned();
    let mut console = Console { server: &server, cookie, csrf: String::new() };
    console.csrf = super::hidden(&console.get("/").await, "csrf");
    for route in
        include_str!("../../../crates/mmsc-admin/src/console/mod.rs").split(".route(").skip(1)
    {
        let path = fill(route.split('"').nth(1).unwrap());
        if route.contains("post(") && !["/login", "/logout", "/decode"].contains(&&*path) {
            assert_eq!(console.post(&path, &[]).await.status, 403, "{path}");
        } else if is_private(&path) {
            says(&console.get(&path).await, "is a reader");
        }
    }
    assert_eq!(
        server.ask_admin("GET /metrics", &[("Authorization", "Bearer of-desk")], "").await.status,
        200
    );
}

#[tokio::test]
async fn the_audit_log_names_the_user_whose_old_and_new_tokens_both_work() {
    let server = Server::start(USERS).await;
    let pause = async |token: &str| {
        server
            .ask_admin(
                "POST /api/v1/links/push/pause",
                &[("Authorization", &format!("Bearer {token}"))],
                "",
            )
            .await
            .status
    };
    assert_eq!([pause("old").await, pause("new").await], [200; 2]);
    server.logs("the operator pauses a link user=\"night\" by=127.0.0.1").await;
    assert_eq!(server.link("push").await["paused_by"], "night");
    assert_eq!(
        server.reload(&USERS.replace("'old', ", "")).await["applied"],
        json!(["admin.user.night.token"])
    );
    assert_eq!([pause("old").await, pause("new").await], [401, 200]);
    for (wrong, cause) in [("'of-desk'", "another user has this token"), ("[]", "a list of 1 to 4")]
    {
        server.configure(&USERS.replace("['old', 'new']", wrong));
        server.fail("check", cause).await;
    }
}

#[tokio::test]
async fn a_logout_holds_across_a_restart() {
    let mut server = Server::start("").await;
    let (kept, console) = (Console::of(&server).await.cookie, Console::of(&server).await);
    console.post("/logout", &[]).await;
    let ended = console.cookie;
    server.kill();
    server.restart();
    for (cookie, status) in [(kept, 200), (ended, 303)] {
        assert_eq!(server.ask_admin("GET /phone", &[("Cookie", &cookie)], "").await.status, status);
    }
}

#[tokio::test]
async fn a_provider_and_a_gateway_may_use_either_of_two_secrets() {
    let radius = crate::radius::CONFIG.replace("'shared'", "['newer', 'shared']");
    let providers = "[[vasp]]\nid = 'two'\npassword = ['old', 'new']\nshort_codes = ['1']\n[[vasp]]\nid = 'one'\npassword = 'a,b'\nshort_codes = ['2']";
    let server = Server::start(&format!("mm7.listen = '127.0.0.1:0'\n{radius}\n{providers}")).await;
    for (who, status) in [
        (("two", "old"), 404),
        (("two", "new"), 404),
        (("two", "x"), 401),
        (("one", "a,b"), 404),
        (("one", "a"), 401),
    ] {
        assert_eq!(server.call(who, "GET /v1/messages/a", &[], "").await.status, status, "{who:?}");
    }
    assert_eq!(
        crate::radius::holder_after(&server, crate::radius::START, BOB).await.as_deref(),
        Some(BOB)
    );
}
