//! The operator's queries and actions. They return the API's types, which the console renders too.

pub(crate) mod abuse;
mod actions;
pub(crate) mod links;
mod message;
mod mmbox;
mod profile_change;
pub(crate) mod queue_actions;
mod search;
mod subscribers;
pub(crate) mod traffic;

pub(crate) use actions::{Affected, Content, Sent, TestMessage};
pub(crate) use message::{Detail, Recipient};
pub(crate) use mmbox::{Mmbox, Stored};
use mmsc_core::{Address, MessageId, Timestamp, text};
pub(crate) use profile_change::Change;
pub(crate) use search::{Filter, Messages, Refusal, Refusals, Summary, state_names};
use serde::{Deserialize, Serialize, Serializer};
pub(crate) use subscribers::{Erasure, NameFilter, Subscriber, Subscribers};
use utoipa::{IntoParams, ToSchema};

use crate::Admin;
use crate::problem::{Problem, Result};

const DEFAULT_PAGE_SIZE: usize = 50;
const MAX_PAGE_SIZE: usize = 500;

/// A point in time, in UTC.
#[derive(Debug, Clone, Copy, ToSchema)]
#[schema(value_type = String, format = DateTime)]
pub(crate) struct Time(pub(crate) Timestamp);

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

/// The query parameters that select one page of a list.
#[derive(Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct Paging {
    /// The value of `next` in the previous page.
    #[param(nullable = false)]
    pub(crate) cursor: Option<String>,
    #[param(minimum = 1, maximum = 500, default = 50, nullable = false)]
    pub(crate) limit: Option<usize>,
}

impl Paging {
    fn cursor(&self) -> Option<String> {
        self.cursor.as_deref().map(search_key).filter(|cursor| !cursor.is_empty())
    }

    /// Returns how many items to read: one more than the page holds, to learn whether another page
    /// follows.
    fn read_limit(&self) -> Result<usize> {
        let limit = Some(self.limit.unwrap_or(DEFAULT_PAGE_SIZE))
            .filter(|limit| (1..=MAX_PAGE_SIZE).contains(limit));
        Ok(1 + limit
            .ok_or_else(|| Problem::bad(format!("limit: expected 1 to {MAX_PAGE_SIZE}")))?)
    }

    /// The position at which a page starts, for a list whose cursor is a position.
    fn start(&self) -> Result<u64> {
        let start = self.cursor().map_or(Ok(0), |start| start.parse::<u32>());
        start.map(Into::into).map_err(|_| bad_cursor())
    }

    /// Like [`Paging::next`], for a list whose cursor is a position.
    fn next_position<T>(&self, items: &mut Vec<T>) -> Result<Option<String>> {
        let next = self.start()? + self.read_limit()? as u64 - 1;
        Ok(self.next(items, |_| next.to_string()))
    }

    /// Cuts `items` down to the page size, and returns the next page's cursor if there were more.
    fn next<T>(&self, items: &mut Vec<T>, cursor_of: impl Fn(&T) -> String) -> Option<String> {
        let limit = self.limit.unwrap_or(DEFAULT_PAGE_SIZE);
        let has_more = items.len() > limit;
        items.truncate(limit);
        items.last().filter(|_| has_more).map(cursor_of)
    }
}

/// Cleans up a caller's text so that both SQLite and PostgreSQL accept it as a search key.
fn search_key(written: &str) -> String {
    let is_invisible = |c| {
        text::is_direction_mark(c) || matches!(c, '\u{200B}' | '\u{200E}' | '\u{200F}' | '\u{FEFF}')
    };
    text::one_line(written, 600).replace(is_invisible, "").trim().into()
}

fn bad_cursor() -> Problem {
    Problem::bad("expected the `next` of a page").in_field("cursor")
}

/// Reads the time in a field, if that is not empty.
fn read_time(field: &str, written: Option<&str>) -> Result<Option<Timestamp>> {
    let time = written.map(|text| text.trim().parse()).transpose();
    time.map_err(|expected: mmsc_core::Expected| Problem::bad(expected).in_field(field))
}

/// Writes a count with its noun, as in `1 job` and `2 jobs`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn message_id(written: &str) -> MessageId {
    search_key(written).trim_matches(['<', '>', '"']).into()
}

impl Admin {
    /// Reads an address that the operator searches for. It is not held to the rules for recipients, so
    /// that whatever is stored can be found.
    pub(crate) fn address(&self, written: &str) -> Address {
        // In a query, a plus that was not encoded arrives as a space.
        let has_lost_plus =
            |rest: &&str| rest.len() > 10 && !rest.starts_with('0') && rest.parse::<u64>().is_ok();
        let restored = written.strip_prefix(' ').filter(has_lost_plus);
        let (policy, written) = (
            self.engine.policy(),
            restored.map_or(search_key(written), |digits| format!("+{digits}")),
        );
        policy.without_own_domain(match Address::parse(&written, policy.number_plan) {
            Address::Other(_) => {
                policy.read_recipient(written.trim_start_matches("mailto:"), None).address
            }
            address => address,
        })
    }
}
