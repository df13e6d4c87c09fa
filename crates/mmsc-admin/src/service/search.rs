//! Finding messages and refusals.

use std::collections::BTreeMap;

use mmsc_core::{Address, Named, RefusalRecord, Stage};
use mmsc_engine::{Search, SearchHit};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Paging, Time, message_id};
use crate::Admin;
use crate::problem::{Problem, Result};

/// The query parameters of a search. An empty value is the same as an absent one.
#[derive(Debug, Default, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub(crate) struct Filter {
    /// The sender or a recipient, in any form that a handset could write.
    pub(crate) address: String,
    /// Our Message-ID, or the ID that the message had in another system. It does not apply to
    /// refusals.
    pub(crate) id: String,
    /// The state of any recipient, or of the one that `address` names. It does not apply to
    /// refusals.
    #[param(schema_with = states)]
    pub(crate) state: Option<String>,
    /// The start of the time range, inclusive. A time without an offset is in UTC.
    #[param(format = DateTime)]
    pub(crate) since: Option<String>,
    /// The end of the time range, exclusive.
    #[param(format = DateTime)]
    pub(crate) until: Option<String>,
}

pub(super) fn states() -> utoipa::openapi::Object {
    let names = Stage::NAMES.iter().map(|(name, _)| *name);
    utoipa::openapi::ObjectBuilder::new()
        .schema_type(utoipa::openapi::Type::String)
        .enum_values(Some(names))
        .build()
}

/// One message in a search result.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Summary {
    pub(crate) id: String,
    pub(crate) received_at: Time,
    /// The real sender, even if they are hidden from the recipients.
    pub(crate) from: String,
    /// The first few recipients.
    pub(crate) to: Vec<String>,
    /// Where the message came from, such as `handset`, `mail`, `peer NAME` or `provider NAME`.
    pub(crate) via: String,
    pub(crate) size: u64,
    /// How many recipients are in each state.
    pub(crate) states: BTreeMap<String, u64>,
}

/// One page of the messages that match a search.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Messages {
    /// The messages, the newest first.
    pub(crate) messages: Vec<Summary>,
    /// The cursor of the next page, if there is one.
    pub(crate) next: Option<String>,
}

/// A submission that the server refused.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Refusal {
    pub(crate) at: Time,
    pub(crate) via: String,
    pub(crate) from: Option<String>,
    /// The first ten recipients, as far as the request was read.
    pub(crate) to: Vec<String>,
    pub(crate) cause: String,
    /// Whether the error was transient, so that the sender was asked to try again.
    pub(crate) transient: bool,
}

/// One page of the refusals that match a search.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Refusals {
    pub(crate) refusals: Vec<Refusal>,
    pub(crate) next: Option<String>,
}

impl From<&SearchHit> for Summary {
    fn from(SearchHit { message, stages, first_recipient }: &SearchHit) -> Self {
        // The addresses in the header may be for display only, and differ from the real recipients.
        let is_named =
            |first: &String| message.head.recipients().any(|named| named.as_str() == first);
        let to = match first_recipient.clone().filter(|first| !is_named(first)) {
            Some(first) => vec![first],
            None => message.head.recipients().take(3).map(Address::to_string).collect(),
        };
        Self {
            id: message.id.to_string(),
            received_at: Time(message.received_at),
            from: message.head.originator.to_string(),
            to,
            via: message.via.to_string(),
            size: message.size(),
            states: stages.iter().map(|(stage, count)| (stage.name().into(), *count)).collect(),
        }
    }
}

impl Admin {
    fn search_for(&self, filter: &Filter, paging: &Paging) -> Result<Search> {
        fn given(text: &str) -> Option<&str> {
            Some(text).filter(|text| !text.trim().is_empty())
        }
        let time = |name, text: &Option<String>| {
            let time = text.as_ref().map(|text| text.trim().parse()).transpose();
            time.map_err(|expected| Problem::bad(format!("{name}: {expected}")))
        };
        let unknown = || {
            let names: Vec<_> = Stage::NAMES.iter().map(|(name, _)| *name).collect();
            Problem::bad(format!("state: expected one of {}", names.join(", ")))
        };
        Ok(Search {
            id: given(&filter.id).map(message_id),
            address: given(&filter.address).map(|written| self.address(written)),
            stage: filter
                .state
                .as_deref()
                .map(|name| Stage::named(name).ok_or_else(unknown))
                .transpose()?,
            since: time("since", &filter.since)?,
            until: time("until", &filter.until)?,
            before: paging.cursor().map(|cursor| cursor.as_str().into()),
            limit: paging.read_limit()?,
        })
    }

    pub(crate) async fn messages(&self, filter: &Filter, paging: &Paging) -> Result<Messages> {
        let mut hits = self.engine.search(&self.search_for(filter, paging)?).await?;
        let next = paging.next(&mut hits, |hit| hit.message.id.to_string());
        Ok(Messages { messages: hits.iter().map(Summary::from).collect(), next })
    }

    pub(crate) async fn refusals(&self, filter: &Filter, paging: &Paging) -> Result<Refusals> {
        let mut found = self.engine.refusals(&self.search_for(filter, paging)?).await?;
        let next = paging.next(&mut found, |(id, _)| id.to_string());
        let refusal = |(_, RefusalRecord { at, via, from, to, cause, is_transient })| Refusal {
            at: Time(at),
            via: via.to_string(),
            from: from.as_ref().map(Address::to_string),
            to: to.iter().map(Address::to_string).collect(),
            cause,
            transient: is_transient,
        };
        Ok(Refusals { refusals: found.into_iter().map(refusal).collect(), next })
    }

    /// Finds a message by its ID. This queries the database and not the cache, since another node
    /// may have erased the message.
    pub(super) async fn find_message(&self, id: &str) -> Result<SearchHit> {
        let id = message_id(id);
        let mut hits = self
            .engine
            .search(&Search { id: Some(id.clone()), limit: 2, ..Search::default() })
            .await?;
        // Another system may have used one of our IDs for its own message.
        hits.sort_by_key(|hit| hit.message.id != id);
        hits.into_iter()
            .next()
            .ok_or_else(|| Problem::missing("there is no such message, or no longer"))
    }
}
