//! The page of one message, with the timeline of each recipient, and the actions on it.

use axum::Extension;
use axum::extract::State;
use axum::response::Response;
use maud::{Markup, html};
use serde::Deserialize;

use super::form::Form;
use super::layout::{Page, Section};
use super::notice;
use super::widgets::{
    Tone, address, badge, csrf, duration, next_page, sentence, stage_badge, stages, time,
    url_encode,
};
use crate::Shared;
use crate::access::Session;
use crate::problem::{InPath, InQuery, Result};
use crate::service::{Detail, Paging, Recipient, counted};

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
                @if admin.settings.show_content && session.actor.is_operator() { a href={ (url) "/content" } { "View the content (this is logged)" } }
            }
            (facts(&message))
        }
        @if is_partial || message.recipients.len() > 1 {
            div.card.filters {
                form.filters.grow {
                    label.grow { "One recipient" input name="recipient" value=[only]; }
                    button { "Show" }
                }
                @if session.actor.is_operator() {
                    form method="post" action={ (url) "/cancel" } data-confirm="Cancel this message for all who still wait for it?" {
                        (csrf(&session)) button.danger { "Cancel for all" }
                    }
                }
            }
        }
        @for recipient in &message.recipients { (card(recipient, &url, is_partial, &session)) }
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
            div { dt { "Recipients" } dd { (stages(&message.stages)) } }
            @if let Some(id) = &message.foreign_id { div { dt { "Its ID elsewhere" } dd { code { (id) } } } }
        }
    }
}

/// After an action on the card of a partial page, that recipient is shown again.
fn card(recipient: &Recipient, url: &str, is_partial: bool, session: &Session) -> Markup {
    let (tone, start) =
        (Tone::of_stage(recipient.stage), recipient.timeline.first().map(|event| event.at.0));
    let which = html! {
        (csrf(session)) input type="hidden" name="recipient" value=(recipient.address);
        @if is_partial { input type="hidden" name="only" value=(recipient.address); }
    };
    html! {
        section.card.recipient {
            div.head {
                h2 { "To " (address(&recipient.address)) " " (stage_badge(recipient.stage, None)) }
                div.actions { @if session.actor.is_operator() {
                    @if recipient.can_notify { form method="post" action={ (url) "/notify" } { (which) button { "Notify again" } } }
                    @if recipient.can_cancel {
                        form method="post" action={ (url) "/cancel" } data-confirm="Cancel this message for this recipient?" {
                            (which) button.danger { "Cancel" }
                        }
                    }
                } }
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
) -> Result<Response> {
    let affected = admin.notify(form.by(), &id, form.get("recipient")).await?;
    Ok(tell(
        &form,
        &id,
        affected.recipients,
        "The notification is queued for",
        "nobody waits for a notification any more",
    ))
}

pub(super) async fn cancel(
    State(admin): Shared,
    InPath(id): InPath<String>,
    form: Form,
) -> Result<Response> {
    let affected = admin.cancel(form.by(), &id, form.get("recipient")).await?;
    Ok(tell(
        &form,
        &id,
        affected.recipients,
        "The message is cancelled for",
        "the message has been fetched, sent on or ended, so nothing is cancelled",
    ))
}

/// Goes back to the message, and says for how many recipients an action came in time.
fn tell(form: &Form, id: &str, recipients: usize, done: &str, why_late: &str) -> Response {
    let only = form.get("only").map(|only| format!("?recipient={}", url_encode(only)));
    let (tone, text) = match recipients {
        0 => (Tone::Bad, format!("Too late: {why_late}.")),
        _ => (Tone::Good, format!("{done} {}.", counted(recipients, "recipient"))),
    };
    notice::redirect(&form.session, &(url(id) + &only.unwrap_or_default()), tone, &text)
}

pub(super) async fn content(
    State(admin): Shared,
    Extension(session): Extension<Session>,
    InPath(id): InPath<String>,
) -> Result<Response> {
    let (subject, parts) = admin.view(&session.actor, &id, None).await?;
    let content = html! {
        section.card {
            div.head { h2 dir="auto" { (subject.as_deref().unwrap_or("No subject")) } a href=(url(&id)) { "Back to the timeline" } }
            @if let Some(parts) = parts { div.pieces { (parts.html(&(url(&id) + "/content"))) } }
            @else { p.empty { "The content is gone. It was deleted when nobody could fetch it any more, and only the subject is kept." } }
        }
    };
    Ok(Page::new(Section::Messages, "Content", content).show(&session))
}
