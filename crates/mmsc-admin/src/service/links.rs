//! The links, and their queues.

use mmsc_engine::{Health, LinkReport};
use serde::Serialize;
use utoipa::ToSchema;

use super::Time;
use crate::Admin;
use crate::problem::Result;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum LinkState {
    Untried,
    Up,
    Down,
    Polled,
    Unconfigured,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Link {
    /// `push`, `mail`, `peer:NAME`, `vasp:NAME`, `lookup` or `campaign`.
    pub(crate) name: String,
    /// As this node last found it.
    pub(crate) state: LinkState,
    pub(crate) down_since: Option<Time>,
    pub(crate) reason: Option<String>,
    /// The jobs that wait, on all nodes.
    pub(crate) queued: u64,
    pub(crate) oldest_seconds: u64,
}

impl Admin {
    pub(crate) async fn links(&self) -> Result<Vec<Link>> {
        let link = |LinkReport { name, health, depth, oldest_age }| {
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
                queued: depth,
                oldest_seconds: oldest_age.as_secs(),
            }
        };
        Ok(self.engine.links().await?.into_iter().map(link).collect())
    }
}
