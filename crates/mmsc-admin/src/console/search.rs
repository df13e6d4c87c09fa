//! The pages that search for messages and for refused submissions.

use axum::Extension;
use axum::extract::State;
use axum::response::{IntoResponse, Redirect, Response};
use maud::{Markup, html};
use mmsc_core::{Named, Stage};
use serde::{Deserialize, Serialize};

use super::layout::{Page, Section};
use super::widgets::{Tone, address, badge, message_table, next_page, table, time, url_encode};
use crate::Shared;
use crate::access::Session;
use crate::problem::{InQuery, Result};
use crate::service::{Filter, Paging, Refusals};

/// The fields of the search form.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Query {
    /// An address or a Message-ID. The two may look alike, so both are tried.
    q: String,
    state: String,
    since: String,
    until: String,
}

impl Query {
    fn filter(&self) -> Filter {
        let [state, since, until] = [&self.state, &self.since, &self.until]
            .map(|field| Some(field.clone()).filter(|text| !text.is_empty()));
        Filter { address: self.q.clone(), id: String::new(), state, since, until }
    }

    /// Returns `path` with this query, ready for one more parameter to be appended.
    fn at(&self, path: &str) -> String {
        format!("{path}?{}&", serde_urlencoded::to_string(self).unwrap_or_default())
    }

    fn form(&self, section: Section) -> Markup {
        html! {
            form.card.filters {
                label.grow {
                    @if section == Section::Messages { "Number, address or Message-ID" } @else { "Number or address" }
                    input name="q" value=(self.q);
                }
                @if section == Section::Messages {
                    label {
                        "State"
                        select name="state" {
                            option value="" { "any" }
                            @for (name, _) in Stage::NAMES { option selected[*name == self.state] { (name) } }
                        }
                    }
                }
                label { "From (UTC)" input type="datetime-local" name="since" value=(self.since); }
                label { "Until (UTC)" input type="datetime-local" name="until" value=(self.until); }
                button.primary { "Search" }
            }
        }
    }
}

pub(super) async fn messages(
    State(admin): Shared,
    Extension(session): Extension<Session>,
    InQuery(query): InQuery<Query>,
    InQuery(paging): InQuery<Paging>,
) -> Result<Response> {
    let (filter, has_term) = (query.filter(), !query.q.trim().is_empty());
    let mut found = admin.messages(&filter, &paging).await?;
    if has_term && found.messages.is_empty() {
        found = admin
            .messages(
                &Filter { id: query.q.clone(), address: String::new(), ..query.filter() },
                &paging,
            )
            .await?;
        if let [only] = &found.messages[..] {
            return Ok(Redirect::to(&format!("/messages/{}", url_encode(&only.id))).into_response());
        }
    }
    let refused = match has_term && paging.cursor.is_none() {
        true => Some(admin.refusals(&filter, &Paging { cursor: None, limit: Some(5) }).await?),
        false => None,
    };
    let content = html! {
        (query.form(Section::Messages))
        @if let Some(refused) = refused.filter(|refused| !refused.refusals.is_empty()) {
            section.card {
                div.head { h2 { "Refused" } a href=(query.at("/refusals")) { "All refusals" } }
                (refusal_table(&refused))
            }
        }
        section.card {
            div.head {
                h2 { "Accepted" }
                @if let Ok(subscriber) = admin.subscriber(&query.q).await {
                    a href={ "/subscribers/" (url_encode(&subscriber.number)) } { "Settings and MMBox of " (subscriber.number) }
                }
            }
            (message_table(&found.messages, "No message matches."))
            (next_page(&query.at("/messages"), found.next.as_deref(), "Older"))
        }
    };
    Ok(Page::new(Section::Messages, "Messages", content).show(&session))
}

pub(super) async fn refusals(
    State(admin): Shared,
    Extension(session): Extension<Session>,
    InQuery(query): InQuery<Query>,
    InQuery(paging): InQuery<Paging>,
) -> Result<Response> {
    let found = admin.refusals(&query.filter(), &paging).await?;
    let content = html! {
        (query.form(Section::Refusals))
        section.card { (refusal_table(&found)) (next_page(&query.at("/refusals"), found.next.as_deref(), "Older")) }
    };
    Ok(Page::new(Section::Refusals, "Refusals", content).show(&session))
}

fn refusal_table(Refusals { refusals, .. }: &Refusals) -> Markup {
    let rows = html! {
        @for refusal in refusals {
            tr {
                td { (time(refusal.at)) }
                td { @if let Some(from) = &refusal.from { (address(from)) } @else { span.muted { "unknown" } } }
                td { @for to in &refusal.to { div { (address(to)) } } }
                td.muted { (refusal.via) }
                td.wide { @if refusal.transient { (badge(Tone::Busy, "for now")) " " } (refusal.cause) }
            }
        }
    };
    table(
        &["Time (UTC)", "From", "To", "Via", "Cause"],
        refusals.len(),
        "No refusal matches.",
        rows,
    )
}
