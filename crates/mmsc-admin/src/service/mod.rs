//! What the operator can ask and do. The answers are the API's types, and the console shows the same.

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

const PAGE: usize = 50;
const LARGEST_PAGE: usize = 500;

#[derive(Debug, Clone, Copy, ToSchema)]
#[schema(value_type = String, format = DateTime)]
pub(crate) struct Time(pub(crate) Timestamp);

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

#[derive(Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct Paging {
    /// The `next` of the page before.
    #[param(nullable = false)]
    pub(crate) cursor: Option<String>,
    #[param(minimum = 1, maximum = 500, default = 50, nullable = false)]
    pub(crate) limit: Option<usize>,
}

impl Paging {
    fn cursor(&self) -> Option<String> {
        self.cursor.as_deref().map(key).filter(|cursor| !cursor.is_empty())
    }

    /// One more than the page holds, which shows whether another follows.
    fn to_read(&self) -> Result<usize> {
        let limit =
            Some(self.limit.unwrap_or(PAGE)).filter(|limit| (1..=LARGEST_PAGE).contains(limit));
        Ok(1 + limit.ok_or_else(|| Problem::bad(format!("limit: expected 1 to {LARGEST_PAGE}")))?)
    }

    /// Drops the extra item, and gives the cursor if there was one.
    fn next<T>(&self, items: &mut Vec<T>, cursor_of: impl Fn(&T) -> String) -> Option<String> {
        let limit = self.limit.unwrap_or(PAGE);
        let has_more = items.len() > limit;
        items.truncate(limit);
        items.last().filter(|_| has_more).map(cursor_of)
    }
}

/// A caller's text as something that both databases can look up.
fn key(written: &str) -> String {
    text::one_line(written.trim(), 600)
}

fn message_id(written: &str) -> MessageId {
    key(written).trim_matches(['<', '>', '"']).into()
}

impl Admin {
    fn address(&self, written: &str) -> Address {
        // In a query, a plus that was not encoded arrives as a space.
        let restored =
            written.strip_prefix(' ').filter(|rest| rest.len() > 10 && rest.parse::<u64>().is_ok());
        let (policy, written) =
            (self.engine.policy(), restored.map_or(key(written), |digits| format!("+{digits}")));
        policy.without_own_domain(Address::parse(&written, policy.number_plan))
    }
}
