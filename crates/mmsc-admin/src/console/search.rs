//! The pages that search for messages and for refused submissions.

use axum::Extension;
use axum::extract::State;
use axum::response::{IntoResponse, Redirect, Response};
use maud::{Markup, html};
use mmsc_core::Address;
use serde::{Deserialize, Serialize};

use super::layout::{Page, Section};
use super::widgets::{
    Fault, Tone, address, badge, message_table, muted, next_page, table, time, url_encode, wide,
};
use crate::access::Session;
use crate::problem::{InQuery, Result};
use crate::service::{Filter, Messages, Paging, Refusal, Refusals, state_names};
use crate::{Admin, Shared};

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

    fn form(&self, section: Section, fault: Fault) -> Markup {
        html! {
            (fault.unless_in(&["since", "until"]))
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
                            @for name in state_names() { option selected[name == self.state] { (name) } }
                        }
                    }
                }
                (fault.field("From (UTC)", "since", html! { input type="datetime-local" name="since" value=(self.since); }))
                (fault.field("Until (UTC)", "until", html! { input type="datetime-local" name="until" value=(self.until); }))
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
    let found =
        match find(&admin, &query, &paging).await {
            Ok((found, is_by_id)) => match &found.messages[..] {
                [only] if is_by_id => {
                    return Ok(Redirect::to(&format!("/messages/{}", url_encode(&only.id)))
                        .into_response());
                }
                _ => found,
            },
            Err(problem) => {
                let form = query.form(Section::Messages, Fault(Some(&problem)));
                return Ok(Page::new(Section::Messages, "Messages", form)
                    .show_with(Some(&problem), &session));
            }
        };
    let searched = has_term.then(|| admin.address(&query.q));
    let refused = match has_term && paging.cursor.is_none() {
        true => Some(admin.refusals(&filter, &Paging { cursor: None, limit: Some(5) }).await?),
        false => None,
    };
    let content = html! {
        (query.form(Section::Messages, Fault(None)))
        @if let Some(refused) = refused.filter(|refused| !refused.refusals.is_empty()) {
            section.card {
                div.head { h2 { "Refused" } a href=(query.at("/refusals")) { "All refusals" } }
                (refusal_table(&refused, ""))
            }
        }
        section.card {
            div.head {
                h2 { "Accepted" }
                @if let Ok(subscriber) = admin.subscriber(&query.q).await {
                    a href={ "/subscribers/" (url_encode(&subscriber.number)) } { "Settings and MMBox of " (subscriber.number) }
                }
            }
            (message_table(&found.messages, searched.as_ref().map(Address::as_str), &no_match(&admin, &query, "message")))
            (next_page(&query.at("/messages"), found.next.as_deref(), "Older"))
        }
    };
    Ok(Page::new(Section::Messages, "Messages", content).show(&session))
}

/// Searches by address, and else by Message-ID. It also says whether it came to the second.
async fn find(admin: &Admin, query: &Query, paging: &Paging) -> Result<(Messages, bool)> {
    let found = admin.messages(&query.filter(), paging).await?;
    if !found.messages.is_empty() || query.q.trim().is_empty() {
        return Ok((found, false));
    }
    let by_id = Filter { id: query.q.clone(), address: String::new(), ..query.filter() };
    Ok((admin.messages(&by_id, paging).await?, true))
}

/// The text for a search that has found nothing. It says how the term was understood.
fn no_match(admin: &Admin, query: &Query, what: &str) -> String {
    let (term, region) = (query.q.trim(), admin.engine.policy().number_plan);
    match admin.address(&query.q) {
        _ if term.is_empty() => format!("No {what} matches."),
        Address::Other(_) => format!(
            "“{term}” is not understood. It is no phone number, short code or mail address, and no {what} has it as its ID."
        ),
        Address::Number(number) if number.as_str() != term => format!(
            "No {what} matches {number}. That is how “{term}” is read in the region {region}."
        ),
        _ => format!("No {what} matches."),
    }
}

pub(super) async fn refusals(
    State(admin): Shared,
    Extension(session): Extension<Session>,
    InQuery(query): InQuery<Query>,
    InQuery(paging): InQuery<Paging>,
) -> Result<Response> {
    let found = admin.refusals(&query.filter(), &paging).await;
    let content = html! {
        (query.form(Section::Refusals, Fault(found.as_ref().err())))
        @if let Ok(found) = &found {
            section.card {
                (refusal_table(found, &no_match(&admin, &query, "refusal")))
                (next_page(&query.at("/refusals"), found.next.as_deref(), "Older"))
            }
        }
    };
    Ok(Page::new(Section::Refusals, "Refusals", content).show_with(found.as_ref().err(), &session))
}

fn refusal_table(Refusals { refusals, .. }: &Refusals, if_empty: &str) -> Markup {
    let row = |refusal: &Refusal| {
        [
            time(refusal.at),
            refusal.from.as_deref().map_or(muted("unknown"), address),
            html! { div { @for to in &refusal.to { div { (address(to)) } } } },
            muted(&refusal.via),
            wide(
                html! { @if refusal.transient { (badge(Tone::Busy, "for now")) " " } (refusal.cause) },
            ),
        ]
    };
    table(["Time (UTC)", "From", "To", "Via", "Cause"], refusals.iter().map(row), if_empty)
}
