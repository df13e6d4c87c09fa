//! The pages that list and add subscribers, and that show one subscriber's settings and MMBox.

use axum::Extension;
use axum::extract::State;
use axum::response::{IntoResponse, Redirect, Response};
use maud::{Markup, html};
use serde::Deserialize;

use super::form::Form;
use super::layout::{Page, Section};
use super::notice;
use super::subscriber_form::{Edits, FIELDS, SWITCHES, values_of};
use super::widgets::{
    Fault, Tone, address, badge, csrf, group_digits, muted, next_page, plain, sentence, table,
    time, url_encode, wide,
};
use crate::access::Session;
use crate::problem::{InPath, InQuery, Problem, Result};
use crate::service::{Erasure, Mmbox, NameFilter, Paging, Stored, Subscriber};
use crate::{Admin, Shared};

/// The query parameter of the list.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Query {
    /// A number whose page is to be opened, or words of a name.
    #[serde(alias = "number")]
    q: String,
}

fn url(number: &str) -> String {
    format!("/subscribers/{}", url_encode(number))
}

pub(super) async fn list(
    State(admin): Shared,
    Extension(session): Extension<Session>,
    InQuery(Query { q }): InQuery<Query>,
    InQuery(paging): InQuery<Paging>,
) -> Result<Response> {
    if let Ok(number) = admin.number(&q) {
        return Ok(Redirect::to(&url(number.as_str())).into_response());
    }
    let page = admin.subscribers(&NameFilter { name: q.clone() }, &paging).await?;
    let row = |subscriber: &Subscriber| {
        let values = values_of(Some(&subscriber.profile));
        let set = SWITCHES
            .iter()
            .filter(|(name, _)| values.get(*name).is_some_and(|own| !own.is_empty()));
        [
            html! { a.open href=(url(&subscriber.number)) { (subscriber.number) } },
            html! { bdi.name { (subscriber.name) } },
            wide(html! { @for (_, label) in set { (badge(Tone::Plain, label)) " " } }),
        ]
    };
    let if_empty = match q.trim() {
        "" => "Nobody is provisioned. Add a subscriber, or use “mmsc subscribers import”.".into(),
        words => {
            format!("No subscriber has “{words}” in their name, and it is no whole phone number.")
        }
    };
    let content = html! {
        form.card.filters { label.grow { "A number, or words of a name" input name="q" value=(q); } button.primary { "Search" } }
        section.card {
            div.head { h2 { "Provisioned" } @if session.actor.is_operator() { a.button href="/subscribers/new" { "Add a subscriber" } } }
            (table(["Number", "Name", "Settings"], page.subscribers.iter().map(row), &if_empty))
            (next_page(&format!("/subscribers?q={}&", url_encode(&q)), page.next.as_deref(), "More"))
        }
    };
    Ok(Page::new(Section::Subscribers, "Subscribers", content).show(&session))
}

pub(super) async fn add_form(
    State(admin): Shared,
    Extension(session): Extension<Session>,
) -> Result<Response> {
    session.actor.must_be_operator()?;
    Ok(add_page(&admin, &session, "", &Edits::default(), None))
}

fn add_page(
    admin: &Admin,
    session: &Session,
    number: &str,
    edits: &Edits,
    problem: Option<&Problem>,
) -> Response {
    let fault = Fault(problem);
    let content = html! {
        (fault.unless_in(&FIELDS))
        form.card.stack.settings-form method="post" action="/subscribers/new" {
            (csrf(session))
            (fault.field("Phone number", "number", html! { input name="number" type="tel" value=(number) required autofocus; }))
            (edits.fields(session, None, admin.engine.policy(), fault))
            div { button.primary { "Add" } }
        }
    };
    Page::new(Section::Subscribers, "Add a subscriber", content).show_with(problem, session)
}

pub(super) async fn add(State(admin): Shared, form: Form) -> Response {
    let (number, edits) = (form.text("number"), Edits::of(&form, values_of(None)));
    let is_new = |stored: Option<&_>| match stored {
        Some(_) => {
            Err(Problem::conflict("this number is provisioned already; search for it to change it")
                .in_field("number"))
        }
        None => Ok(()),
    };
    match async { admin.change(form.by(), number.trim(), &edits.change()?, is_new).await }.await {
        Ok(added) => notice::redirect(
            &form.session,
            &url(&added.number),
            Tone::Good,
            "The subscriber is added.",
        ),
        Err(problem) => add_page(&admin, &form.session, &number, &edits, Some(&problem)),
    }
}

pub(super) async fn page(
    State(admin): Shared,
    Extension(session): Extension<Session>,
    InPath(number): InPath<String>,
    InQuery(paging): InQuery<Paging>,
) -> Result<Response> {
    show(&admin, &session, &number, &paging, &Edits::default(), None).await
}

async fn show(
    admin: &Admin,
    session: &Session,
    number: &str,
    paging: &Paging,
    edits: &Edits,
    problem: Option<&Problem>,
) -> Result<Response> {
    let (subscriber, mmbox) = (admin.subscriber(number).await?, admin.mmbox(number, paging).await?);
    let (url, fault, may_change) =
        (url(&subscriber.number), Fault(problem), session.actor.is_operator());
    let stored = subscriber.provisioned.then_some(&subscriber.profile);
    let content = html! {
        (fault.unless_in(&[&FIELDS[1..], &["confirm"]].concat()))
        @for warning in &subscriber.warnings { p.reason.bad { (sentence(warning)) "." } }
        section.card {
            div.head {
                h2 { "Settings " @if !subscriber.provisioned { (badge(Tone::Plain, "not provisioned")) } }
                a href={ "/messages?q=" (url_encode(&subscriber.number)) } { "Their messages" }
            }
            form method="post" action=(url) {
                fieldset.stack.settings-form disabled[!may_change] {
                    (csrf(session))
                    (edits.fields(session, stored, admin.engine.policy(), fault))
                    @if may_change { div { button.primary { "Save" } } }
                }
            }
        }
        (mmbox_card(&subscriber, &mmbox, &url, session))
        @if may_change { div.pair { (export_card(admin, &url)) (erase_card(&subscriber.number, &url, fault, session)) } }
    };
    Ok(Page::new(Section::Subscribers, &subscriber.number, content).show_with(problem, session))
}

fn mmbox_card(owner: &Subscriber, mmbox: &Mmbox, url: &str, session: &Session) -> Markup {
    let row = |entry: &Stored| {
        [
            html! { a.open href={ "/messages/" (url_encode(&entry.message_id)) } { (time(entry.stored_at)) } },
            address(&entry.from),
            plain(&entry.state),
            muted(mmsc_web::size(entry.size)),
            html! {
                form method="post" action={ (url) "/mmbox" } data-confirm="Delete this message from the MMBox?" {
                    (csrf(session)) button.danger name="id" value=(entry.entry) disabled[!session.actor.is_operator()] { "Delete" }
                }
            },
        ]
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
            (table(["Stored (UTC)", "From", "State", "Size", "Action"], mmbox.entries.iter().map(row), "It is empty."))
            (next_page(&format!("{url}?"), mmbox.next.as_deref(), "Newer"))
        }
    }
}

fn export_card(admin: &Admin, url: &str) -> Markup {
    html! {
        section.card {
            div.head { h2 { "Export" } }
            div.stack {
                p.hint {
                    "The zip file has their settings and the records of their messages, and names no hidden sender. "
                    @if admin.settings.show_content { "It also has the content that is still held." }
                    @else { "It has no content, since admin.show_content is off." }
                }
                div { a.button href={ (url) "/export" } download { "Download their data (this is logged)" } }
            }
        }
    }
}

/// The two paragraphs that say what an erasure removes, and what it leaves.
fn scope_of_erasure() -> Markup {
    html! {
        p.hint { "An erasure removes the settings, the MMBox, and the messages to and from the number, even those that still wait. A bar goes with the settings, so use the block list to keep the number from sending." }
        p.hint { "The number stays in other people’s MMBoxes, forwards, group messages and lists of blocked senders. It also stays in the network’s block list, the charging records, the logs and the backups." }
    }
}

fn erase_card(number: &str, url: &str, fault: Fault, session: &Session) -> Markup {
    html! {
        section.card {
            div.head { h2 { "Erase" } }
            form.stack method="post" action={ (url) "/erase" } {
                (csrf(session))
                (scope_of_erasure())
                (fault.field(&format!("It cannot be undone. Type {number} to confirm"), "confirm", html! { input name="confirm" required autocomplete="off"; }))
                div { button.danger { "Erase this subscriber" } }
            }
        }
    }
}

pub(super) async fn save(
    State(admin): Shared,
    InPath(number): InPath<String>,
    form: Form,
) -> Result<Response> {
    let current = admin.subscriber(&number).await?;
    let edits = Edits::of(&form, values_of(current.provisioned.then_some(&current.profile)));
    match async {
        admin
            .change(form.by(), &current.number, &edits.change()?, |stored| edits.check(stored))
            .await
    }
    .await
    {
        Ok(saved) => Ok(notice::redirect(
            &form.session,
            &url(&saved.number),
            Tone::Good,
            "The settings are saved.",
        )),
        Err(problem) => {
            show(&admin, &form.session, &number, &Paging::default(), &edits, Some(&problem)).await
        }
    }
}

pub(super) async fn remove_entry(
    State(admin): Shared,
    InPath(number): InPath<String>,
    form: Form,
) -> Response {
    let (tone, text) = match admin.remove_entry(form.by(), &number, &form.text("id")).await {
        Ok(()) => (Tone::Good, "The message is deleted from the MMBox.".into()),
        Err(problem) => (Tone::Bad, sentence(&problem.detail) + "."),
    };
    notice::redirect(&form.session, &url(&number), tone, &text)
}

pub(super) async fn erase(
    State(admin): Shared,
    InPath(number): InPath<String>,
    form: Form,
) -> Result<Response> {
    let (number, typed) = (admin.subscriber(&number).await?.number, form.text("confirm"));
    if typed.trim() != number {
        let problem = Problem::bad(format!("nothing is erased, since “{typed}” is not {number}"))
            .in_field("confirm");
        return show(
            &admin,
            &form.session,
            &number,
            &Paging::default(),
            &Edits::default(),
            Some(&problem),
        )
        .await;
    }
    let Erasure { deliveries, mmbox_entries } = admin.erase(form.by(), &number).await?;
    let content = html! {
        p.reason.good role="status" { (number) " is erased. Deliveries: " (deliveries) ". MMBox entries: " (mmbox_entries) "." }
        div.card.stack { (scope_of_erasure()) }
    };
    Ok(Page::new(Section::Subscribers, "Erased", content).show(&form.session))
}
