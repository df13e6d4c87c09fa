//! Pausing, resuming, flushing and rerouting a link. Each action is written to the audit log.

use mmsc_core::LinkId;
use mmsc_engine::{Engine, Health};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::counted;
use super::links::{self, Link};
use crate::actor::{Actor, audit};
use crate::problem::{Problem, Result};

/// What the operator can do to a link's queue.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum QueueAction {
    Pause,
    Resume,
    Flush,
    Reroute,
}

/// The result of an action on a queue.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct QueueResult {
    /// What has been done, in a sentence for people.
    pub(crate) text: String,
    /// The number of jobs that a flush has made due, or that rerouting has moved.
    pub(crate) jobs: usize,
    /// The number of jobs that rerouting has left, because they have no route or are being sent.
    pub(crate) left: usize,
    /// The link after the action, unless it is no longer listed.
    pub(crate) link: Option<Link>,
}

pub(crate) async fn act(
    engine: &Engine,
    by: &Actor,
    name: &str,
    action: QueueAction,
) -> Result<QueueResult> {
    let (link, _) = links::find(engine, name).await?;
    let was_paused = engine.pause_of(&link).is_some();
    let (text, jobs, left) = match action {
        QueueAction::Pause if was_paused => (format!("The link {link} was paused already."), 0, 0),
        QueueAction::Pause => {
            audit!(by, %link, "the operator pauses a link");
            engine.pause(&link, &by.name).await?;
            (
                format!(
                    "The link {link} is paused. Its jobs wait until you resume it, or until they expire."
                ),
                0,
                0,
            )
        }
        QueueAction::Resume if !was_paused => (format!("The link {link} was not paused."), 0, 0),
        QueueAction::Resume => {
            audit!(by, %link, "the operator resumes a link");
            engine.resume(&link).await?;
            (format!("The link {link} is no longer paused."), 0, 0)
        }
        QueueAction::Flush => flush(engine, by, &link).await?,
        QueueAction::Reroute => reroute(engine, by, &link).await?,
    };
    let after =
        engine.links_counted_now().await?.into_iter().find(|own| own.name == link.to_string());
    Ok(QueueResult { text, jobs, left, link: after.map(Link::from) })
}

async fn flush(engine: &Engine, by: &Actor, link: &LinkId) -> Result<(String, usize, usize)> {
    let obstacle = match engine.health_of(link) {
        _ if engine.pause_of(link).is_some() => Some("is paused; resume it first"),
        Health::Unconfigured => {
            Some("is not in the configuration; add it again, or reroute its jobs")
        }
        Health::Polled => Some("sends nothing, since push.bearer is poll"),
        _ => None,
    };
    if let Some(obstacle) = obstacle {
        return Err(Problem::conflict(format!("the link {link} {obstacle}")));
    }
    audit!(by, %link, "the operator flushes a link");
    let jobs = engine.flush(link).await?;
    Ok((
        format!(
            "The jobs of {link} are due now. {} had been waiting after a failure.",
            counted(jobs, "job")
        ),
        jobs,
        0,
    ))
}

async fn reroute(engine: &Engine, by: &Actor, link: &LinkId) -> Result<(String, usize, usize)> {
    if !matches!(link, LinkId::Peer(_) | LinkId::Provider(_) | LinkId::Mail) {
        return Err(Problem::conflict(format!(
            "the jobs of {link} have no other route; only peers, providers and mail can be rerouted"
        )));
    }
    audit!(by, %link, "the operator reroutes a queue");
    let result = engine.reroute(link).await?;
    let mut text = format!("Moved {} from {link}.", counted(result.moved, "job"));
    for (count, why) in [
        (result.unchanged, "whose route is still this link"),
        (
            result.unroutable,
            "without a route in the running configuration; add one, reload, and reroute again",
        ),
        (result.busy, "being sent; pause the link, and reroute again"),
    ] {
        text.extend((count > 0).then(|| format!(" Left {} {why}.", counted(count, "job"))));
    }
    Ok((text, result.moved, result.unroutable + result.busy))
}
