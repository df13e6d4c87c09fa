//! Who gets into the admin listener. What a browser makes of the console is in `outside::browser`.

use crate::support::*;

/// The header for the session, and its forms' secret.
pub(crate) async fn log_in(server: &Server) -> (String, String) {
    let answer = server.ask_admin("POST /login", &[], &format!("token={}", server.token())).await;
    says(answer.header("set-cookie"), "HttpOnly; SameSite=Strict");
    let cookie = answer.header("set-cookie").split(';').next().unwrap().to_owned();
    let page = server.ask_admin("GET /", &[("Cookie", &cookie)], "").await.text;
    (cookie, page.split_once(r#"name="csrf" value=""#).unwrap().1[..64].into())
}

/// From the source, so that a new route cannot be forgotten here.
fn routes(source: &str) -> Vec<String> {
    let paths = source.split(".route(").skip(1).map(|rest| rest.split('"').nth(1).unwrap());
    let fill =
        |piece: &str| if piece.starts_with('{') { "2025550102".into() } else { piece.to_owned() };
    paths.map(|path| path.split('/').map(fill).collect::<Vec<_>>().join("/")).collect()
}

#[tokio::test]
async fn every_route_but_the_checks_the_login_and_its_assets_wants_credentials() {
    let server = Server::start("admin.show_content = true").await;
    let (cookie, _) = log_in(&server).await;
    let api = routes(include_str!("../../crates/mmsc-admin/src/api/mod.rs"));
    let mut pages = routes(include_str!("../../crates/mmsc-admin/src/console/mod.rs"));
    pages.extend(
        routes(include_str!("../../crates/mmsc-admin/src/lib.rs"))
            .into_iter()
            .chain(["/unknown".into()]),
    );
    let open = [
        "/healthz",
        "/readyz",
        "/login",
        "/assets/console.css",
        "/assets/console.js",
        "/assets/icon.svg",
    ];
    assert!(api.len() > 10 && pages.len() > 20);
    let forged = format!("{}0", &cookie[..cookie.len() - 2]);
    for path in api.iter().chain(&pages) {
        if open.contains(&&**path) {
            assert_eq!(server.ask_admin(&format!("GET {path}"), &[], "").await.status, 200);
            continue;
        }
        let is_api = api.contains(path);
        // A page elsewhere could make a browser use its cookie on the API.
        let wrong =
            [("Authorization", "Bearer wrong"), ("Cookie", if is_api { &cookie } else { &forged })];
        for method in ["GET", "HEAD", "POST", "PATCH", "DELETE", "OPTIONS"] {
            for headers in [&[][..], &wrong] {
                let answer = server.ask_admin(&format!("{method} {path}"), headers, "").await;
                if method == "GET" && !is_api {
                    assert!(
                        answer.status == 303 && answer.header("location").starts_with("/login"),
                        "{path}"
                    );
                } else {
                    assert_eq!(answer.status, 401, "{method} {path}");
                }
                says(answer.header("content-security-policy"), "default-src 'none'");
            }
        }
    }
}

#[tokio::test]
async fn a_form_counts_only_from_its_own_session_and_origin() {
    let server = Server::start("").await;
    let ((cookie, csrf), (_, of_another)) = (log_in(&server).await, log_in(&server).await);
    let send = async |csrf: &str, header| {
        server
            .ask_admin(
                "POST /send",
                &[("Cookie", &cookie), header],
                &format!("to=2025550102&csrf={csrf}"),
            )
            .await
            .status
    };
    let admin = server.listener("admin");
    let (own, foreign) = (("Origin", &*admin), ("Origin", "http://127.0.0.1:1"));
    for (csrf, header) in
        [("", own), (&*of_another, own), (&csrf, foreign), (&csrf, ("Sec-Fetch-Site", "same-site"))]
    {
        assert_eq!(send(csrf, header).await, 403, "{header:?}");
    }
    assert_eq!((send(&csrf, own).await, server.database.count("messages").await), (303, 1));

    let login = format!("token={}&next=", server.token());
    assert_eq!(server.ask_admin("POST /login", &[foreign], &login).await.status, 403);
    assert_eq!(server.ask_admin("POST /login", &[], "token=wrong").await.status, 401);
    for (next, expected) in
        [("/send", "/send"), ("//evil.example", "/"), ("/%5Cevil.example", "/"), ("http://a", "/")]
    {
        assert_eq!(
            server.ask_admin("POST /login", &[], &(login.clone() + next)).await.header("location"),
            expected
        );
    }
    server.ask_admin("POST /logout", &[("Cookie", &cookie)], &format!("csrf={csrf}")).await;
    assert_eq!(send(&csrf, own).await, 401);
}
