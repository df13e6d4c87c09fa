//! Logging in and out.

use axum::Extension;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header::{COOKIE, SET_COOKIE};
use axum::http::{HeaderMap, Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};
use maud::html;
use mmsc_core::Caller;
use mmsc_engine::now;
use mmsc_http::Connection;
use serde::Deserialize;

use super::form::{Form, check_same_origin};
use super::layout::{self, Page, Section};
use super::widgets::{alert, url_encode};
use crate::access::SESSION_LIFETIME;
use crate::problem::{InQuery, Problem, Result};
use crate::{AUDIT, Admin, Shared};

const COOKIE_NAME: &str = "mmsc_session=";

/// The fields of the login form.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Login {
    token: String,
    /// The page that the browser asked for, to which it is redirected after the login.
    next: String,
}

/// Middleware that sends a browser without a session to the login page. It also renders a handler's
/// [`Problem`] as a page.
pub(super) async fn require_session(
    State(admin): Shared,
    mut request: Request,
    next: Next,
) -> Response {
    let cookies = request.headers().get_all(COOKIE).iter().filter_map(|value| value.to_str().ok());
    let mut ours = cookies
        .flat_map(|line| line.split(';'))
        .filter_map(|cookie| cookie.trim().strip_prefix(COOKIE_NAME));
    let Some(session) = ours.find_map(|cookie| admin.settings.access.session(cookie, now())) else {
        return match request.uri().path_and_query().map(|wanted| wanted.as_str()) {
            _ if request.method() != Method::GET => {
                page(Some(Problem::new(StatusCode::UNAUTHORIZED, "log in first")), "")
            }
            None | Some("/") => Redirect::to("/login").into_response(),
            Some(wanted) => {
                Redirect::to(&format!("/login?next={}", url_encode(wanted))).into_response()
            }
        };
    };
    drop(ours);
    request.extensions_mut().insert(session.clone());
    let assign = |connection: &Connection| connection.assign_to(&Caller::Operator);
    let response = match request.extensions().get().map_or(Ok(()), assign) {
        Ok(()) => next.run(request).await,
        Err(exhausted) => Problem::from(exhausted).into_response(),
    };
    match response.extensions().get::<Problem>() {
        Some(problem) => (
            problem.status(),
            Page::new(Section::None, problem.title, alert(problem)).show(&session),
        )
            .into_response(),
        None => response,
    }
}

pub(super) async fn form(InQuery(login): InQuery<Login>) -> Response {
    page(None, &login.next)
}

fn page(problem: Option<Problem>, next: &str) -> Response {
    let content = html! {
        main.login {
            form.card.stack method="post" action="/login" {
                h1.brand { (layout::brand()) }
                @if let Some(problem) = &problem { (alert(problem)) }
                input type="hidden" name="next" value=(next);
                label { "Admin token" input type="password" name="token" required autofocus autocomplete="current-password"; }
                button.primary { "Log in" }
                p.hint { "It is " code { "admin.token" } ", or else in the file " code { "admin-token" } " in the data folder." }
            }
        }
    };
    (
        problem.map_or(StatusCode::OK, |problem| problem.status()),
        layout::document("Log in", content),
    )
        .into_response()
}

pub(super) async fn log_in(
    State(admin): Shared,
    Extension(connection): Extension<Connection>,
    request: HeaderMap,
    body: Body,
) -> Response {
    let read = async {
        check_same_origin(&request)?;
        serde_urlencoded::from_bytes::<Login>(&admin.read_body(body, 8 << 10).await?)
            .map_err(Problem::bad)
    };
    let Login { token, next } = match read.await {
        Ok(login) => login,
        Err(problem) => return page(Some(problem), ""),
    };
    if let Err(problem) = admin.settings.access.check(connection.peer(), &token).await {
        return page(Some(problem), &next);
    }
    tracing::info!(target: AUDIT, by = %connection.peer(), "the operator logs in");
    let is_local = next.starts_with('/')
        && !next.starts_with("//")
        && next.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    with_cookie(
        &admin,
        &admin.settings.access.start_session(now()),
        SESSION_LIFETIME.as_secs(),
        if is_local { &next } else { "/" },
    )
}

pub(super) async fn log_out(State(admin): Shared, form: Form) -> Result<Response> {
    admin.settings.access.end_session(&form.session);
    Ok(with_cookie(&admin, "", 0, "/login"))
}

fn with_cookie(admin: &Admin, value: &str, seconds: u64, then: &str) -> Response {
    let secure = if admin.settings.is_secure { "; Secure" } else { "" };
    let cookie = format!(
        "{COOKIE_NAME}{value}; Max-Age={seconds}; Path=/; HttpOnly; SameSite=Strict{secure}"
    );
    ([(SET_COOKIE, cookie)], Redirect::to(then)).into_response()
}
