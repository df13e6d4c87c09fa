//! The operator's queries and actions. They return the API's types, which the console renders too.

mod actions;
mod links;
mod message;
mod search;
mod subscribers;

pub(crate) use actions::{Affected, Content, Sent, TestMessage};
pub(crate) use links::{Link, LinkState};
pub(crate) use message::{Detail, Recipient};
use mmsc_core::{Address, MessageId, Timestamp, text};
pub(crate) use search::{Filter, Messages, Refusals, Summary};
use serde::{Deserialize, Serialize, Serializer};
pub(crate) use subscribers::{Change, Erasure, Mmbox, Subscriber, Subscribers};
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
    text::one_line(written.trim(), 600)
}

fn message_id(written: &str) -> MessageId {
    search_key(written).trim_matches(['<', '>', '"']).into()
}

impl Admin {
    fn address(&self, written: &str) -> Address {
        // In a query, a plus that was not encoded arrives as a space.
        let restored =
            written.strip_prefix(' ').filter(|rest| rest.len() > 10 && rest.parse::<u64>().is_ok());
        let (policy, written) = (
            self.engine.policy(),
            restored.map_or(search_key(written), |digits| format!("+{digits}")),
        );
        policy.without_own_domain(Address::parse(&written, policy.number_plan))
    }
}
