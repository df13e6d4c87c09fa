//! The layout that all console pages share: the HTML head, the menu and the header.

use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use maud::{DOCTYPE, Markup, html};

use super::widgets::csrf;
use crate::access::Session;
use crate::problem::Problem;

/// The menu item that a page belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Section {
    Overview,
    Messages,
    Refusals,
    Queues,
    Traffic,
    Subscribers,
    Blocks,
    Send,
    Decode,
    Phone,
    None,
}

/// The menu items: the section, its URL path, its label, and the SVG path of its icon.
const MENU: [(Section, &str, &str, &str); 10] = [
    (Section::Overview, "/", "Overview", "M2 11h4l2.5-6 3 11 2.5-5h4"),
    (Section::Messages, "/messages", "Messages", "M3 4h14v10H9l-4 3v-3H3z"),
    (Section::Refusals, "/refusals", "Refusals", "M10 3a7 7 0 1 0 0 14 7 7 0 0 0 0-14M5 5l10 10"),
    (Section::Queues, "/queues", "Queues", "M3 5h14M3 10h14M3 15h8"),
    (Section::Traffic, "/traffic", "Traffic", "M4 17v-6M10 17V3M16 17V8"),
    (
        Section::Subscribers,
        "/subscribers",
        "Subscribers",
        "M10 3a3 3 0 1 0 0 6 3 3 0 0 0 0-6M4 17c0-7 12-7 12 0",
    ),
    (Section::Blocks, "/blocks", "Block list", "M10 2 4 4v6c0 4 3 7 6 8 3-1 6-4 6-8V4z"),
    (Section::Send, "/send", "Send a test", "M17 3 3 9l6 2 2 6zM9 11l8-8"),
    (Section::Decode, "/decode", "Decode a PDU", "M7 5 2 10l5 5M13 5l5 5-5 5"),
    (Section::Phone, "/phone", "Phone settings", "M6 2h8v16H6zM9 15h2"),
];

/// A page's title and content, before the layout is put around them.
pub(super) struct Page<'a> {
    section: Section,
    title: &'a str,
    content: Markup,
    is_live: bool,
}

impl<'a> Page<'a> {
    pub(super) fn new(section: Section, title: &'a str, content: Markup) -> Self {
        Self { section, title, content, is_live: false }
    }

    /// Makes the console's script reload the page every few seconds.
    pub(super) fn live(self) -> Self {
        Self { is_live: true, ..self }
    }

    /// Like [`Page::show`], with the status of `problem` if there is one.
    pub(super) fn show_with(self, problem: Option<&Problem>, session: &Session) -> Response {
        (problem.map_or(StatusCode::OK, Problem::status), self.show(session)).into_response()
    }

    pub(super) fn show(self, session: &Session) -> Response {
        let body = html! {
            a.skip href="#content" { "Skip to the content" }
            aside {
                a.brand href="/" { (brand()) }
                nav aria-label="Sections" {
                    @for (section, path, name, strokes) in MENU.into_iter().filter(|item| item.0 != Section::Send || session.actor.is_operator()) {
                        a href=(path) aria-current=[(section == self.section).then_some("page")] { (icon(strokes)) (name) }
                    }
                }
                p.version { (session.actor.name) @if !session.actor.is_operator() { " (reader)" } br; "Version " (env!("CARGO_PKG_VERSION")) }
            }
            div.column {
                header {
                    form role="search" action="/messages" {
                        input #find type="search" name="q" aria-label="Number, mail address or Message-ID"
                            placeholder="Find a number, address or Message-ID" aria-keyshortcuts="/";
                    }
                    button #theme type="button" aria-label="Switch between light and dark" {
                        (icon("M17 12A7 7 0 1 1 8 3a6 6 0 0 0 9 9z"))
                    }
                    form method="post" action="/logout" { (csrf(session)) button { "Log out" } }
                }
                p #stale .alert role="status" hidden { "The server does not answer, so this page is not current." }
                main #content tabindex="-1" data-live[self.is_live] {
                    h1 { (self.title) }
                    @if let Some(notice) = &session.notice { (notice.html()) }
                    (self.content)
                }
            }
        };
        document(self.title, html! { div.shell { (body) } })
    }
}

pub(super) fn brand() -> Markup {
    html! { img src="/assets/icon.svg" alt="" width="26" height="26"; "mmsc" }
}

fn icon(strokes: &str) -> Markup {
    html! { svg.icon viewBox="0 0 20 20" aria-hidden="true" { path d=(strokes) {} } }
}

pub(super) fn document(title: &str, body: Markup) -> Response {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · mmsc" }
                link rel="icon" href="/assets/icon.svg";
                link rel="stylesheet" href="/assets/console.css";
                script src="/assets/console.js" {}
            }
            body { (body) }
        }
    };
    Html(page.0).into_response()
}
