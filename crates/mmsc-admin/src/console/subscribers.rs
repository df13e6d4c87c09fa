//! The pages that list the subscribers, and that show one subscriber's settings and MMBox.

use axum::Extension;
use axum::extract::State;
use axum::response::{IntoResponse, Redirect, Response};
use maud::{Markup, html};
use serde::Deserialize;

use super::form::Form;
use super::layout::{Page, Section};
use super::widgets::{
    Tone, address, badge, csrf, group_digits, next_page, table, time, url_encode,
};
use crate::Shared;
use crate::access::Session;
use crate::problem::{InPath, InQuery, Problem, Result};
use crate::service::{Change, Erasure, Mmbox, Paging, Subscriber};

/// The query parameters of the subscriber pages.
#[derive(Deserialize)]
pub(super) struct Query {
    /// The number whose page is to be opened.
    number: Option<String>,
    /// Present after the settings were saved, so that the page says so.
    saved: Option<String>,
}

fn url(number: &str) -> String {
    format!("/subscribers/{}", url_encode(number))
}

/// Returns a subscriber's on/off settings, each as its form field, its label and its value.
fn switches(subscriber: &Subscriber) -> [(&'static str, &'static str, bool); 5] {
    [
        ("bar_sending", "Barred from sending", subscriber.bar_sending),
        ("bar_receiving", "Barred from receiving", subscriber.bar_receiving),
        ("no_mms", "Has no MMS, and gets links", subscriber.no_mms),
        ("manual_retrieval", "Manual download", subscriber.manual_retrieval),
        ("secret_number", "Secret number", subscriber.secret_number),
    ]
}

pub(super) async fn list(
    State(admin): Shared,
    Extension(session): Extension<Session>,
    InQuery(query): InQuery<Query>,
    InQuery(paging): InQuery<Paging>,
) -> Result<Response> {
    if let Some(number) = query.number {
        return Ok(Redirect::to(&url(&admin.subscriber(&number).await?.number)).into_response());
    }
    let page = admin.subscribers(&paging).await?;
    let rows = html! {
        @for subscriber in &page.subscribers {
            tr {
                td { a.open href=(url(&subscriber.number)) { (subscriber.number) } }
                td { bdi { (subscriber.name) } }
                td.wide { @for (_, label, is_on) in switches(subscriber) { @if is_on { (badge(Tone::Plain, label)) " " } } }
            }
        }
    };
    let if_empty = "Nobody is provisioned. Open a number above, or use “mmsc subscribers import”.";
    let content = html! {
        form.card.filters { label.grow { "Any number" input name="number" type="tel" required; } button.primary { "Open" } }
        section.card {
            div.head { h2 { "Provisioned" } }
            (table(&["Number", "Name", "Settings"], page.subscribers.len(), if_empty, rows))
            (next_page("/subscribers?", page.next.as_deref(), "More"))
        }
    };
    Ok(Page::new(Section::Subscribers, "Subscribers", content).show(&session))
}

pub(super) async fn page(
    State(admin): Shared,
    Extension(session): Extension<Session>,
    InPath(number): InPath<String>,
    InQuery(query): InQuery<Query>,
    InQuery(paging): InQuery<Paging>,
) -> Result<Response> {
    let (subscriber, mmbox) =
        (admin.subscriber(&number).await?, admin.mmbox(&number, &paging).await?);
    let url = url(&subscriber.number);
    let list = |items: &[String]| if items.is_empty() { "none".into() } else { items.join(", ") };
    let content = html! {
        @if query.saved.is_some() { p.reason.good role="status" { "The settings are saved." } }
        section.card {
            div.head {
                h2 { "Settings " @if !subscriber.provisioned { (badge(Tone::Plain, "not provisioned")) } }
                a href={ "/messages?q=" (url_encode(&subscriber.number)) } { "Their messages" }
            }
            form.stack method="post" action=(url) {
                (csrf(&session))
                label { "Name" input name="name" value=(subscriber.name) maxlength="200"; }
                div { @for (name, label, is_on) in switches(&subscriber) {
                    label.check { input type="checkbox" name=(name) checked[is_on]; (label) }
                } }
                div { button.primary { "Save" } }
            }
            dl.facts {
                div { dt { "Blocked senders" } dd { (list(&subscriber.blocked_senders)) } }
                div { dt { "Fixed IP addresses" } dd { (list(&subscriber.ip_addresses)) } }
                div { dt { "IMSI" } dd { (subscriber.imsi.as_deref().unwrap_or("none")) } }
                div { dt { "Secret URL" } dd { @if subscriber.has_secret { "set" } @else { "none" } } }
                div { dt { "Automatic storing" } dd { @if subscriber.auto_store { "on" } @else { "off" } } }
            }
        }
        (mmbox_card(&subscriber, &mmbox, &url, &session))
        section.card {
            div.head { h2 { "Erase" } }
            form.stack method="post" action={ (url) "/erase" } {
                (csrf(&session))
                p.hint { "This removes their settings, their MMBox, and the messages to and from them, even those that still wait. It cannot be undone." }
                label { "Type " (subscriber.number) " to confirm" input name="confirm" required autocomplete="off"; }
                div { button.danger { "Erase this subscriber" } }
            }
        }
    };
    Ok(Page::new(Section::Subscribers, &subscriber.number, content).show(&session))
}

fn mmbox_card(owner: &Subscriber, mmbox: &Mmbox, url: &str, session: &Session) -> Markup {
    let rows = html! {
        @for entry in &mmbox.entries {
            tr {
                td { a.open href={ "/messages/" (url_encode(&entry.message_id)) } { (time(entry.stored_at)) } }
                td { (address(&entry.from)) }
                td { (entry.state) }
                td.muted { (mmsc_web::size(entry.size)) }
                td {
                    form method="post" action={ (url) "/mmbox" } data-confirm="Delete this message from the MMBox?" {
                        (csrf(session)) button.danger name="id" value=(entry.message_id) { "Delete" }
                    }
                }
            }
        }
    };
    html! {
        section.card {
            div.head {
                h2 { "MMBox" }
                span.muted {
                    (group_digits(mmbox.messages)) " of " (group_digits(owner.quota_messages)) " messages, "
                    (mmsc_web::size(mmbox.bytes)) " of " (mmsc_web::size(owner.quota_bytes))
                }
            }
            (table(&["Stored (UTC)", "From", "State", "Size", "Action"], mmbox.entries.len(), "It is empty.", rows))
            (next_page(&format!("{url}?"), mmbox.next.as_deref(), "Newer"))
        }
    }
}

pub(super) async fn save(
    State(admin): Shared,
    InPath(number): InPath<String>,
    form: Form,
) -> Result<Redirect> {
    let is_on = |name| Some(form.get(name).is_some());
    let change = Change {
        name: Some(form.text("name")),
        bar_sending: is_on("bar_sending"),
        bar_receiving: is_on("bar_receiving"),
        no_mms: is_on("no_mms"),
        manual_retrieval: is_on("manual_retrieval"),
        secret_number: is_on("secret_number"),
    };
    admin
        .change(form.by, &number, change)
        .await
        .map(|saved| Redirect::to(&(url(&saved.number) + "?saved")))
}

pub(super) async fn remove_entry(
    State(admin): Shared,
    InPath(number): InPath<String>,
    form: Form,
) -> Result<Redirect> {
    admin
        .remove_entry(form.by, &number, &form.text("id"))
        .await
        .map(|()| Redirect::to(&url(&number)))
}

pub(super) async fn erase(
    State(admin): Shared,
    InPath(number): InPath<String>,
    form: Form,
) -> Result<Response> {
    let number = admin.subscriber(&number).await?.number;
    if form.text("confirm").trim() != number {
        return Err(Problem::bad(format!(
            "nothing is erased, since what you typed is not {number}"
        )));
    }
    let Erasure { deliveries, mmbox_entries } = admin.erase(form.by, &number).await?;
    let content = html! {
        p.reason.good role="status" { (number) " is erased. Deliveries: " (deliveries) ". MMBox entries: " (mmbox_entries) "." }
    };
    Ok(Page::new(Section::Subscribers, "Erased", content).show(&form.session))
}
