//! `GET /m/SECRET`: the pickup page, which shows a message to a subscriber whose phone cannot.
//!
//! A program that makes a preview of a URL reads the HTML, and maybe a picture. Only a browser that
//! renders the page requests its style sheet, so that request counts as the view.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::header::{CONTENT_TYPE, USER_AGENT};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::middleware::{self, Next};
use axum::response::{Html, IntoResponse, Redirect, Response};
use maud::{DOCTYPE, Markup, html};
use mmsc_core::{Caller, PickupToken, Timestamp, Token, text};
use mmsc_engine::{Engine, RetrievableMessage, reading_as};
use mmsc_http::{Budget, Connection};
use mmsc_media::{Adapter, Busy};

use crate::{DisplayParts, Unreadable, secured};

const POLICY: &str = "default-src 'none'; img-src 'self'; media-src 'self'; style-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const STYLE: &str = include_str!("pickup.css");

/// Substrings of the User-Agent of crawlers and preview programs. Some of these do render the page,
/// so they get a page without the message.
const PREVIEW_AGENTS: [&str; 12] = [
    "bot/",
    "bot-",
    "bot)",
    "bot ",
    "crawler",
    "spider",
    "preview",
    "facebookexternalhit",
    "whatsapp/",
    "snippet",
    "googlemessages",
    "pagerenderer",
];

/// The HTTP service of the pickup pages.
#[derive(Clone)]
pub struct Pickup {
    pub engine: Arc<Engine>,
    pub budget: Budget,
    pub adapter: Arc<Adapter>,
}

/// What a request asks for under a pickup URL.
enum Resource {
    Page,
    Style,
    Part(usize),
    /// A part in a form that browsers can play.
    Converted(usize),
}

impl Pickup {
    /// Serves the pages, and leaves every other request to `router`.
    pub fn in_front_of(self, router: Router) -> Router {
        router.layer(middleware::from_fn_with_state(self, intercept))
    }

    async fn serve(
        &self,
        secret: &str,
        resource: Resource,
        Parts { method, headers: request, extensions, .. }: &Parts,
    ) -> Result<Response, Unreadable> {
        let agent =
            request.get(USER_AGENT).and_then(|agent| agent.to_str().ok()).unwrap_or_default();
        let is_preview = method == Method::HEAD || is_preview(agent, request);
        let connection = extensions.get::<Connection>();
        let address = connection.map_or(Caller::Server, |connection| Caller::at(connection.peer()));
        let found = match PickupToken::parse(secret) {
            Some(PickupToken(token)) => reading_as(address, self.engine.find_for_pickup(&token))
                .await
                .map_err(Unreadable::Store)?
                .map(|found| (token, found)),
            None => None,
        };
        if let Resource::Style = resource {
            if let Some((token, found)) = found.filter(|_| !is_preview) {
                self.count_view(token, &found, agent).await?;
            }
            return Ok(([(CONTENT_TYPE, "text/css; charset=utf-8")], STYLE).into_response());
        }
        let (token, found) = found.ok_or(Unreadable::Gone)?;
        if is_preview {
            return Ok(page(
                secret,
                html! { h1 { "You have a message" } p { "Open this link in a browser to see it." } },
            ));
        }
        // The secret is the reader's only identity, so its recipient's shares are used.
        let caller = Caller::Subscriber(found.recipient.clone());
        if let Some(connection) = connection {
            connection.assign_to(&caller).map_err(Unreadable::Busy)?;
        }
        let reservation = self.budget.reserve_nothing(&caller);
        let load = DisplayParts::load(&self.engine, &found.message, reservation);
        let parts = reading_as(caller.clone(), load).await;
        if let Err(Unreadable::Store(error)) = &parts {
            self.engine.record_failed_fetch(token, error).await;
        }
        let parts = parts?;
        match resource {
            Resource::Part(index) => parts.serve(index, request).ok_or(Unreadable::Gone),
            Resource::Converted(index) => {
                match parts.serve_converted(index, &self.adapter, &caller, request).await {
                    Ok(response) => response.ok_or(Unreadable::Gone),
                    Err(Busy::Queue(reason)) => Err(Unreadable::Busy(reason)),
                    Err(busy) => {
                        Ok((StatusCode::SERVICE_UNAVAILABLE, busy.to_string()).into_response())
                    }
                }
            }
            _ => Ok(page(
                secret,
                message(&found, parts.html_with(secret, self.adapter.converters())),
            )),
        }
    }

    async fn count_view(
        &self,
        token: Token,
        found: &RetrievableMessage,
        agent: &str,
    ) -> Result<(), Unreadable> {
        let viewed = self.engine.record_view(found.download(token), text::one_line(agent, 120));
        viewed.await.map_err(Unreadable::Store)
    }
}

async fn intercept(State(pickup): State<Pickup>, request: Request, next: Next) -> Response {
    let is_read = matches!(*request.method(), Method::GET | Method::HEAD);
    // The page's own URLs are relative, so it must be loaded without the slash.
    if let Some((secret, Resource::Page)) = request.uri().path().strip_suffix('/').and_then(route)
        && is_read
        && secret.bytes().all(|byte| byte.is_ascii_alphanumeric())
        && !secret.is_empty()
    {
        return secured(Redirect::to(&format!("../{secret}")).into_response(), POLICY);
    }
    if !is_read || route(request.uri().path()).is_none() {
        return next.run(request).await;
    }
    let (request, _) = request.into_parts();
    let Some((secret, resource)) = route(request.uri.path()) else {
        return StatusCode::NOT_FOUND.into_response();
    };
    let response = pickup.serve(secret, resource, &request).await.unwrap_or_else(|why| {
        match &why {
            Unreadable::Store(error) => tracing::error!(%error, "cannot show a message's page"),
            Unreadable::Busy(reason) => tracing::warn!(%reason, "a pickup page is refused"),
            Unreadable::Gone | Unreadable::Protected => {}
        }
        let (status, title, advice) = match why {
            Unreadable::Gone | Unreadable::Protected => (
                StatusCode::NOT_FOUND,
                "There is no message here",
                "It has expired, or the link is not complete.".into(),
            ),
            Unreadable::Busy(reason) => (
                StatusCode::SERVICE_UNAVAILABLE,
                "The message cannot be shown now",
                format!("Try again in a minute. (The server says: {reason}.)"),
            ),
            Unreadable::Store(_) => (
                StatusCode::SERVICE_UNAVAILABLE,
                "The message cannot be shown now",
                "Try again in a minute.".into(),
            ),
        };
        // A dummy secret is used, so that loading this page's style sheet does not count as a
        // view.
        (status, page("none", html! { h1 { (title) } p { (advice) } })).into_response()
    });
    ([("x-robots-tag", "noindex, nofollow")], secured(response, POLICY)).into_response()
}

/// Parses a pickup path into its secret and resource. A proxy may leave a prefix on the path, and
/// the handsets' base URL may itself end in `/m`, so their paths are excluded.
fn route(path: &str) -> Option<(&str, Resource)> {
    let (_, end) = path.rsplit_once("/m/")?;
    let (secret, resource) = match end.split_once('/') {
        None => (end, Resource::Page),
        Some((secret, "style.css")) => (secret, Resource::Style),
        Some((secret, name)) => {
            let index = |text: &str| text.parse().ok().filter(|_| text.len() < 5);
            match name.strip_suffix("/converted") {
                Some(part) => (secret, Resource::Converted(index(part)?)),
                None => (secret, Resource::Part(index(name)?)),
            }
        }
    };
    let is_for_handsets =
        secret == "push" || secret == "s" || Token::parse(secret.as_bytes()).is_some();
    (!is_for_handsets).then_some((secret, resource))
}

fn is_preview(agent: &str, request: &HeaderMap) -> bool {
    // Cubot is a maker of phones, and must not be taken for a bot.
    let agent = format!("{} ", agent.to_ascii_lowercase().replace("cubot", ""));
    PREVIEW_AGENTS.iter().any(|pattern| agent.contains(pattern))
        || ["sec-purpose", "purpose", "x-purpose", "x-moz"]
            .iter()
            .any(|name| request.contains_key(*name))
}

fn message(
    RetrievableMessage { message, entry, .. }: &RetrievableMessage,
    parts: Markup,
) -> Markup {
    let head = &message.head;
    let day = |time: Timestamp| text::shorten(&time.to_string(), 16).replace('T', " ") + " UTC";
    html! {
        header {
            p.from {
                "From "
                strong { bdi { (head.shown_originator().map_or("a hidden number", |from| from.as_str())) } }
            }
            p.time { (day(message.received_at)) }
            @if let Some(subject) = &head.subject { h1 dir="auto" { (subject) } }
        }
        (parts)
        @if entry.is_none() { footer { "This page stays until " (day(message.expires_at)) "." } }
    }
}

fn page(secret: &str, content: Markup) -> Response {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "Picture message" }
                link rel="stylesheet" href={ (secret) "/style.css" };
            }
            body { main { (content) } }
        }
    };
    Html(page.0).into_response()
}
