//! Reporting the health and the queue of each outbound link.

use mmsc_engine::{Health, LinkReport};
use serde::Serialize;
use utoipa::ToSchema;

use super::Time;
use crate::Admin;
use crate::problem::Result;

/// The health of a link.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum LinkState {
    Untried,
    Up,
    Down,
    Polled,
    Unconfigured,
}

/// An outbound link, with its health and its queue.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Link {
    /// `push`, `mail`, `peer:NAME`, `vasp:NAME`, `lookup`, `campaign` or `server`.
    pub(crate) name: String,
    /// The link's health, as this node last observed it.
    pub(crate) state: LinkState,
    pub(crate) down_since: Option<Time>,
    /// The reason for the latest failure, while the link is down.
    pub(crate) reason: Option<String>,
    /// When this node last tried to send over the link.
    pub(crate) last_tried: Option<Time>,
    /// The number of jobs that wait for the link, on all nodes.
    pub(crate) queued: u64,
    /// The age of the oldest waiting job, in seconds.
    pub(crate) oldest_seconds: u64,
}

impl Admin {
    pub(crate) async fn links(&self) -> Result<Vec<Link>> {
        let link = |LinkReport { name, health, last_tried, depth, oldest_age, .. }| {
            let (state, outage) = match health {
                Health::Untried => (LinkState::Untried, None),
                Health::Up => (LinkState::Up, None),
                Health::Down { since, reason } => (LinkState::Down, Some((Time(since), reason))),
                Health::Polled => (LinkState::Polled, None),
                Health::Unconfigured => (LinkState::Unconfigured, None),
            };
            let (down_since, reason) = outage.unzip();
            Link {
                name,
                state,
                down_since,
                reason,
                last_tried: last_tried.map(Time),
                queued: depth,
                oldest_seconds: oldest_age.as_secs(),
            }
        };
        Ok(self.engine.links().await?.into_iter().map(link).collect())
    }
}
