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
use mmsc_engine::{now, reading_as};
use mmsc_http::Connection;
use serde::Deserialize;

use super::Notice;
use super::form::{Form, check_same_origin};
use super::layout::{self, Page, Section};
use super::widgets::{alert, url_encode};
use crate::access::{SESSION_LIFETIME, Session};
use crate::actor::audit;
use crate::problem::{InQuery, Problem, Result};
use crate::{Admin, Shared};

const LOGOUT_CHECK_TIMEOUT: std::time::Duration = std::time::Duration::from_secs(2);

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
    Extension(connection): Extension<Connection>,
    mut request: Request,
    next: Next,
) -> Response {
    let Some(mut session) = find_session(&admin, request.headers(), &connection).await else {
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
    session.notice = request.uri().query().and_then(|query| Notice::in_query(query, &session));
    request.extensions_mut().insert(session.actor.clone());
    request.extensions_mut().insert(session.clone());
    let changes_nothing =
        request.method().is_safe() || ["/logout", "/decode"].contains(&request.uri().path());
    let is_allowed = if changes_nothing { Ok(()) } else { session.actor.must_be_operator() };
    let response = match is_allowed.and_then(|()| Ok(connection.assign_to(&Caller::Operator)?)) {
        Ok(()) => next.run(request).await,
        Err(problem) => problem.into_response(),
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

async fn find_session(
    admin: &Admin,
    request: &HeaderMap,
    connection: &Connection,
) -> Option<Session> {
    let session = (request.get_all(COOKIE).iter().filter_map(|value| value.to_str().ok()))
        .flat_map(|line| line.split(';'))
        .filter_map(|cookie| cookie.trim().strip_prefix(COOKIE_NAME))
        .find_map(|cookie| admin.settings.access.session(cookie, connection.peer(), now()))?;
    // The console must still show why a store fails, so only a clear answer ends the session. The
    // check does not wait behind the operator's slow searches.
    let check = reading_as(Caller::Server, admin.engine.has_logged_out(&session.id));
    if let Ok(Ok(true)) = tokio::time::timeout(LOGOUT_CHECK_TIMEOUT, check).await {
        admin.settings.access.end_session(&session);
        return None;
    }
    Some(session)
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
                p.hint { "It is your own token or " code { "admin.token" } ", or else in the file " code { "admin-token" } " in the data folder." }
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
    let account = match admin.settings.access.check(connection.peer(), &token).await {
        Ok(account) => account,
        Err(problem) => return page(Some(problem), &next),
    };
    let by = account.acting_from(connection.peer());
    audit!(by, "the operator logs in");
    let is_local = next.starts_with('/')
        && !next.starts_with("//")
        && next.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    with_cookie(
        &admin,
        &account.start_session(now()),
        SESSION_LIFETIME.as_secs(),
        if is_local { &next } else { "/" },
    )
}

pub(super) async fn log_out(State(admin): Shared, form: Form) -> Result<Response> {
    let session = &form.session;
    audit!(session.actor, "the operator logs out");
    admin.settings.access.end_session(session);
    if let Err(error) = admin.engine.record_logout(&session.id, session.end).await {
        let why = format!(
            "this browser is logged out, but the other nodes do not know, since the store fails: {error}"
        );
        let cleared = with_cookie(&admin, "", 0, "/login").headers().get(SET_COOKIE).cloned();
        let mut response = page(Some(Problem::new(StatusCode::SERVICE_UNAVAILABLE, why)), "");
        response.headers_mut().extend(cleared.map(|cookie| (SET_COOKIE, cookie)));
        return Ok(response);
    }
    Ok(with_cookie(&admin, "", 0, "/login"))
}

fn with_cookie(admin: &Admin, value: &str, seconds: u64, then: &str) -> Response {
    let secure = if admin.settings.is_secure { "; Secure" } else { "" };
    let cookie = format!(
        "{COOKIE_NAME}{value}; Max-Age={seconds}; Path=/; HttpOnly; SameSite=Strict{secure}"
    );
    ([(SET_COOKIE, cookie)], Redirect::to(then)).into_response()
}
