//! The page of the network's block list, on which a sender's waiting messages can be cancelled too.

use axum::Extension;
use axum::extract::State;
use axum::response::Response;
use maud::html;
use serde::Deserialize;

use super::form::Form;
use super::layout::{Page, Section};
use super::notice;
use super::widgets::{Fault, Tone, csrf, muted, next_page, sentence, table, time, wide};
use crate::access::Session;
use crate::problem::{InQuery, Problem, Result};
use crate::service::Paging;
use crate::service::abuse::{self, Block, NewBlock};
use crate::{Admin, Shared};

/// What the two forms of the page start with.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Typed {
    sender: String,
    note: String,
    from: String,
}

pub(super) async fn page(
    State(admin): Shared,
    Extension(session): Extension<Session>,
    InQuery(typed): InQuery<Typed>,
    InQuery(paging): InQuery<Paging>,
) -> Result<Response> {
    show(&admin, &session, &typed, &paging, None).await
}

async fn show(
    admin: &Admin,
    session: &Session,
    typed: &Typed,
    paging: &Paging,
    problem: Option<&Problem>,
) -> Result<Response> {
    let (page, fault, may_change) =
        (abuse::blocks(&admin.engine, paging).await?, Fault(problem), session.actor.is_operator());
    let row = |block: &Block| {
        let remove = html! {
            form method="post" action="/blocks/remove" { (csrf(session)) button name="id" value=(block.id) disabled[!may_change] { "Unblock" } }
        };
        [
            html! { bdi { (block.sender) } },
            time(block.added_at),
            muted(&block.added_by),
            wide(&block.note),
            remove,
        ]
    };
    let content = html! {
        (fault.unless_in(&["sender", "note", "from"]))
        @if may_change {
            div.pair {
                section.card {
                    div.head { h2 { "Block a sender" } }
                    form.stack method="post" action="/blocks" {
                        (csrf(session))
                        (fault.field("Sender", "sender", html! { input name="sender" value=(typed.sender) required placeholder="+447700900123, +44770* or *@spam.example"; }))
                        (fault.field("Note (optional)", "note", html! { input name="note" value=(typed.note); }))
                        div { button.primary { "Block" } }
                        p.hint { "New messages from this sender are refused on every interface. A domain covers its subdomains." }
                    }
                }
                section.card {
                    div.head { h2 { "Cancel what a sender has waiting" } }
                    form.stack method="post" action="/blocks/cancel" data-confirm="Cancel all waiting messages of this sender?" {
                        (csrf(session))
                        (fault.field("Sender", "from", html! { input name="from" value=(typed.from) required placeholder="An address, a prefix or a domain"; }))
                        div { button.danger { "Cancel their messages" } }
                        p.hint { "A block does not stop the messages that were accepted before it. This does, and cannot be undone." }
                    }
                }
            }
        }
        section.card {
            div.head { h2 { "Blocked senders" } }
            (table(["Sender", "Added (UTC)", "By", "Note", "Action"], page.blocks.iter().map(row), "No sender is blocked."))
            (next_page("/blocks?", page.next.as_deref(), "More"))
        }
    };
    Ok(Page::new(Section::Blocks, "Block list", content).show_with(problem, session))
}

async fn show_again(admin: &Admin, form: &Form, problem: &Problem) -> Result<Response> {
    let [sender, note, from] = ["sender", "note", "from"].map(|name| form.text(name));
    show(admin, &form.session, &Typed { sender, note, from }, &Paging::default(), Some(problem))
        .await
}

pub(super) async fn add(State(admin): Shared, form: Form) -> Result<Response> {
    let new = NewBlock { sender: form.text("sender"), note: form.text("note") };
    match abuse::block(&admin.engine, form.by(), &new).await {
        Ok(Block { sender, .. }) => {
            let url = format!("/blocks?from={}", super::widgets::url_encode(&sender));
            let text = format!(
                "{sender} is blocked. Its waiting messages go on, unless you cancel them below."
            );
            Ok(notice::redirect(&form.session, &url, Tone::Good, &text))
        }
        Err(problem) => show_again(&admin, &form, &problem).await,
    }
}

pub(super) async fn remove(State(admin): Shared, form: Form) -> Response {
    let (tone, text) =
        match abuse::unblock_and_explain(&admin.engine, form.by(), &form.text("id")).await {
            Ok(text) => (Tone::Good, text),
            Err(problem) => (Tone::Bad, sentence(&problem.detail) + "."),
        };
    notice::redirect(&form.session, "/blocks", tone, &text)
}

pub(super) async fn cancel(State(admin): Shared, form: Form) -> Result<Response> {
    match abuse::cancel_from(&admin.engine, form.by(), &form.text("from")).await {
        Ok(cancelled) => {
            Ok(notice::redirect(&form.session, "/blocks", Tone::Good, &cancelled.to_string()))
        }
        Err(problem) => show_again(&admin, &form, &problem).await,
    }
}
