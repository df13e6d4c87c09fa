//! The page of one message, with the timeline of each recipient, and the actions on it.

use axum::Extension;
use axum::extract::State;
use axum::response::{Redirect, Response};
use maud::{Markup, html};
use mmsc_http::Connection;
use serde::Deserialize;

use super::form::Form;
use super::layout::{Page, Section};
use super::widgets::{
    Tone, address, badge, csrf, duration, next_page, sentence, states, time, url_encode,
};
use crate::Shared;
use crate::access::Session;
use crate::problem::{InPath, InQuery, Result};
use crate::service::{Detail, Paging, Recipient};

/// The query parameter that limits the page to one recipient.
#[derive(Deserialize)]
pub(super) struct Only {
    recipient: Option<String>,
}

fn url(id: &str) -> String {
    format!("/messages/{}", url_encode(id))
}

pub(super) async fn page(
    State(admin): Shared,
    Extension(session): Extension<Session>,
    InPath(id): InPath<String>,
    InQuery(Only { recipient }): InQuery<Only>,
    InQuery(paging): InQuery<Paging>,
) -> Result<Response> {
    let only = recipient.as_deref().filter(|only| !only.is_empty());
    let message = admin.message(&id, only, &paging).await?;
    let (url, is_partial) =
        (url(&message.id), only.is_some() || message.next.is_some() || paging.cursor.is_some());
    let content = html! {
        section.card {
            div.head {
                h2 { code { (message.id) } }
                @if admin.settings.show_content { a href={ (url) "/content" } { "View the content (this is logged)" } }
            }
            (facts(&message))
        }
        @if is_partial || message.recipients.len() > 1 {
            div.card.filters {
                form.filters.grow {
                    label.grow { "One recipient" input name="recipient" value=[only]; }
                    button { "Show" }
                }
                form method="post" action={ (url) "/cancel" } data-confirm="Cancel this message for all who still wait for it?" {
                    (csrf(&session)) button.danger { "Cancel for all" }
                }
            }
        }
        @for recipient in &message.recipients { (card(recipient, &url, &session)) }
        @if message.recipients.is_empty() { p.card.empty { "It has no such recipient." } }
        (next_page(&format!("{url}?"), message.next.as_deref(), "More recipients"))
    };
    let page = Page::new(Section::Messages, "Message", content);
    // A partial page may be a campaign's. Counting its states is too costly to repeat
    // automatically.
    Ok(if is_partial { page } else { page.live() }.show(&session))
}

fn facts(message: &Detail) -> Markup {
    let reports = [(message.delivery_report, "delivery"), (message.read_report, "read")];
    let reports: Vec<_> =
        reports.into_iter().filter_map(|(is_asked, name)| is_asked.then_some(name)).collect();
    html! {
        dl.facts {
            div { dt { "From" } dd { (address(&message.from)) @if message.sender_hidden { " " (badge(Tone::Plain, "hidden")) } } }
            div { dt { "Via" } dd { (message.via) } }
            div { dt { "Accepted (UTC)" } dd { (time(message.received_at)) } }
            div { dt { "Expires (UTC)" } dd { (time(message.expires_at)) } }
            div { dt { "Size" } dd { (mmsc_web::size(message.size)) } }
            div { dt { "Class and priority" } dd { (message.class) ", " (message.priority) } }
            div { dt { "Reports asked for" } dd { @if reports.is_empty() { "none" } @else { (reports.join(", ")) } } }
            div { dt { "Recipients" } dd { (states(&message.states)) } }
            @if let Some(id) = &message.foreign_id { div { dt { "Its ID elsewhere" } dd { code { (id) } } } }
        }
    }
}

fn card(recipient: &Recipient, url: &str, session: &Session) -> Markup {
    let (tone, start) =
        (Tone::of_state(&recipient.state), recipient.timeline.first().map(|event| event.at.0));
    let which =
        html! { (csrf(session)) input type="hidden" name="recipient" value=(recipient.address); };
    html! {
        section.card.recipient {
            div.head {
                h2 { "To " (address(&recipient.address)) " " (badge(tone, &recipient.state)) }
                div.actions {
                    @if recipient.can_notify { form method="post" action={ (url) "/notify" } { (which) button { "Notify again" } } }
                    @if recipient.can_cancel {
                        form method="post" action={ (url) "/cancel" } data-confirm="Cancel this message for this recipient?" {
                            (which) button.danger { "Cancel" }
                        }
                    }
                }
            }
            @if let Some(reason) = &recipient.reason { p class={ "reason " (tone.class()) } { (sentence(reason)) "." } }
            ol.timeline {
                @for event in &recipient.timeline {
                    @let after = event.at.0.since(start.unwrap_or_default());
                    li class=(if event.trouble { Tone::Bad } else if event.event == "ended" { tone } else { Tone::Plain }.class()) {
                        (time(event.at))
                        span.what { (sentence(&event.text)) }
                        span.muted { "+" @if after.as_secs() < 10 { (after.as_millis()) " ms" } @else { (duration(after.as_secs())) } }
                    }
                }
            }
        }
    }
}

pub(super) async fn notify(
    State(admin): Shared,
    InPath(id): InPath<String>,
    form: Form,
) -> Result<Redirect> {
    admin.notify(form.by, &id, form.get("recipient")).await.map(|_| Redirect::to(&url(&id)))
}

pub(super) async fn cancel(
    State(admin): Shared,
    InPath(id): InPath<String>,
    form: Form,
) -> Result<Redirect> {
    admin.cancel(form.by, &id, form.get("recipient")).await.map(|_| Redirect::to(&url(&id)))
}

pub(super) async fn content(
    State(admin): Shared,
    Extension(session): Extension<Session>,
    Extension(by): Extension<Connection>,
    InPath(id): InPath<String>,
) -> Result<Response> {
    let (subject, parts) = admin.view(by.peer(), &id, None).await?;
    let content = html! {
        section.card {
            div.head { h2 dir="auto" { (subject.as_deref().unwrap_or("No subject")) } a href=(url(&id)) { "Back to the timeline" } }
            @if let Some(parts) = parts { div.pieces { (parts.html(&(url(&id) + "/content"))) } }
            @else { p.empty { "The rest is gone, since nobody can fetch it any more." } }
        }
    };
    Ok(Page::new(Section::Messages, "Content", content).show(&session))
}
