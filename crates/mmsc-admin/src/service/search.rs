//! Finding messages and refusals.

use std::collections::BTreeMap;

use mmsc_core::{Address, Named, RefusalRecord, Stage};
use mmsc_engine::{Search, SearchHit};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Paging, Time, message_id, read_time};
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
    /// refusals. `failed` stands for rejected, expired, unreachable and unrecognised. `cancelled` also
    /// finds what the operator has cancelled, whose state is `rejected`.
    #[param(schema_with = filter_states)]
    pub(crate) state: Option<String>,
    /// The start of the time range, inclusive. A time without an offset is in UTC.
    #[param(format = DateTime)]
    pub(crate) since: Option<String>,
    /// The end of the time range, exclusive.
    #[param(format = DateTime)]
    pub(crate) until: Option<String>,
}

/// The value of the filter `state` for all failures.
const FAILED: &str = "failed";

/// The state that the API shows for a stage.
fn state_of(stage: Stage) -> &'static str {
    if stage == Stage::CancelledByOperator { Stage::Rejected } else { stage }.name()
}

/// The values of the filter `state`.
pub(crate) fn state_names() -> impl Iterator<Item = &'static str> {
    let own = Stage::NAMES.iter().filter(|&&(name, stage)| state_of(stage) == name);
    own.map(|&(name, _)| name).chain([FAILED])
}

fn stages_named(state: &str) -> Result<Vec<Stage>> {
    match Stage::named(state) {
        Some(stage @ (Stage::Rejected | Stage::Cancelled)) => {
            Ok(vec![stage, Stage::CancelledByOperator])
        }
        Some(stage) if stage != Stage::CancelledByOperator => Ok(vec![stage]),
        _ if state == FAILED => Ok(Stage::FAILURES.into()),
        _ => Err(Problem::bad(format!(
            "expected one of {}",
            Vec::from_iter(state_names()).join(", ")
        ))
        .in_field("state")),
    }
}

pub(super) fn states() -> utoipa::openapi::Object {
    one_of(state_names().filter(|&name| name != FAILED))
}

fn filter_states() -> utoipa::openapi::Object {
    one_of(state_names())
}

fn one_of(names: impl Iterator<Item = &'static str>) -> utoipa::openapi::Object {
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
    #[serde(skip)]
    pub(crate) stages: Vec<(Stage, u64)>,
    /// The state of the recipient whom the search's `address` names, if the message has that recipient.
    pub(crate) recipient_state: Option<String>,
    #[serde(skip)]
    pub(crate) recipient_stage: Option<Stage>,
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
    /// The first ten recipients and the one who was searched for, as far as the request was read.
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
    fn from(SearchHit { message, stages, first_recipients, own_stage }: &SearchHit) -> Self {
        // The addresses in the header may be for display only, or may have been erased.
        let (named, deliveries) =
            (|| message.head.recipients(), stages.iter().map(|(_, count)| count));
        let are_real = named().count() as u64 == deliveries.sum::<u64>()
            && first_recipients.iter().all(|own| named().any(|named| named.as_str() == own));
        let to = match are_real || first_recipients.is_empty() {
            true => named().take(3).map(Address::to_string).collect(),
            false => first_recipients.clone(),
        };
        let mut states = BTreeMap::new();
        stages.iter().for_each(|&(stage, count)| {
            *states.entry(state_of(stage).into()).or_default() += count
        });
        Self {
            id: message.id.to_string(),
            received_at: Time(message.received_at),
            from: message.head.originator.to_string(),
            to,
            via: message.via.to_string(),
            size: message.size(),
            states,
            stages: stages.clone(),
            recipient_state: own_stage.map(|stage| state_of(stage).into()),
            recipient_stage: *own_stage,
        }
    }
}

impl Admin {
    fn search_for(&self, filter: &Filter, paging: &Paging) -> Result<Search> {
        fn given(text: &str) -> Option<&str> {
            Some(text).filter(|text| !text.trim().is_empty())
        }
        Ok(Search {
            id: given(&filter.id).map(message_id),
            is_id_without_domain: false,
            address: given(&filter.address).map(|written| self.address(written)),
            stages: filter.state.as_deref().map_or(Ok(Vec::new()), stages_named)?,
            since: read_time("since", filter.since.as_deref())?,
            until: read_time("until", filter.until.as_deref())?,
            before: paging.cursor().map(|cursor| cursor.as_str().into()),
            limit: paging.read_limit()?,
        })
    }

    /// Searches for messages. An ID that has no domain and finds nothing is tried with any domain.
    async fn search(&self, search: Search) -> Result<Vec<SearchHit>> {
        let hits = self.engine.search(&search).await?;
        match search.id.as_ref().filter(|id| hits.is_empty() && !id.as_str().contains('@')) {
            Some(_) => {
                Ok(self.engine.search(&Search { is_id_without_domain: true, ..search }).await?)
            }
            None => Ok(hits),
        }
    }

    pub(crate) async fn messages(&self, filter: &Filter, paging: &Paging) -> Result<Messages> {
        let mut hits = self.search(self.search_for(filter, paging)?).await?;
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
        let mut hits =
            self.search(Search { id: Some(id.clone()), limit: 2, ..Search::default() }).await?;
        // Another system may have used one of our IDs for its own message.
        hits.sort_by_key(|hit| hit.message.id != id);
        hits.into_iter()
            .next()
            .ok_or_else(|| Problem::missing("there is no such message, or no longer"))
    }
}
