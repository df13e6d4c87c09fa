//! Reporting the health of each outbound link, and the jobs in its queue.

use mmsc_core::{Job as StoredJob, LinkId, Task, Timestamp};
use mmsc_engine::{Engine, Health, LinkReport, ListedJob, now};
use serde::Serialize;
use utoipa::ToSchema;

use super::{Paging, Time};
use crate::problem::{Problem, Result};

/// The health of a link.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum LinkState {
    Untried,
    Up,
    Down,
    Polled,
    Unconfigured,
    Paused,
}

impl LinkState {
    pub(crate) fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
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
    pub(crate) paused_since: Option<Time>,
    /// The user who has paused the link.
    pub(crate) paused_by: Option<String>,
    /// When this node last tried to send over the link.
    pub(crate) last_tried: Option<Time>,
    /// The number of jobs that wait for the link, on all nodes.
    pub(crate) queued: u64,
    /// The age of the oldest waiting job, in seconds.
    pub(crate) oldest_seconds: u64,
}

/// One job in a link's queue.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Job {
    /// `message`, `notification`, `pickup_text`, `delivery_report`, `read_report`, `recall`, `response`,
    /// `lookup`, `internal` or `damaged`.
    pub(crate) kind: &'static str,
    /// The message that the job is about, if it is about one.
    pub(crate) message_id: Option<String>,
    pub(crate) to: Option<String>,
    pub(crate) queued_at: Time,
    /// The earliest time of the next attempt.
    pub(crate) due_at: Time,
    pub(crate) failures: u64,
    /// What the job waits for.
    pub(crate) reason: String,
}

/// One page of a link's jobs.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Jobs {
    /// The jobs that have never failed come first, and the most urgent first among equals.
    pub(crate) jobs: Vec<Job>,
    pub(crate) next: Option<String>,
}

impl From<LinkReport> for Link {
    fn from(
        LinkReport { name, health, pause, last_tried, depth, oldest_age, .. }: LinkReport,
    ) -> Self {
        let (state, outage) = match health {
            Health::Untried => (LinkState::Untried, None),
            Health::Up => (LinkState::Up, None),
            Health::Down { since, reason } => (LinkState::Down, Some((Time(since), reason))),
            Health::Polled => (LinkState::Polled, None),
            Health::Unconfigured => (LinkState::Unconfigured, None),
        };
        let (down_since, reason) = outage.unzip();
        let (paused_since, paused_by) = pause.map(|pause| (Time(pause.since), pause.by)).unzip();
        Self {
            name,
            state: if paused_since.is_some() { LinkState::Paused } else { state },
            down_since,
            reason,
            paused_since,
            paused_by,
            last_tried: last_tried.map(Time),
            queued: depth,
            oldest_seconds: oldest_age.as_secs(),
        }
    }
}

impl Link {
    /// What the operator should know about the link's state.
    pub(crate) fn remark(&self) -> String {
        match (self.state, &self.paused_by) {
            (_, Some(user)) => format!("Paused by {user}"),
            (LinkState::Untried, _) => "Nothing has been sent since it started".into(),
            (LinkState::Polled, _) => "Real phones need another push.bearer".into(),
            (LinkState::Unconfigured, _) => {
                "Its jobs wait until they expire, or until you reroute them".into()
            }
            _ => self.reason.clone().unwrap_or_default(),
        }
    }
}

pub(crate) async fn list(engine: &Engine) -> Result<Vec<Link>> {
    Ok(engine.links().await?.into_iter().map(Link::from).collect())
}

/// Finds a link that is configured, is paused or has jobs. A partner's bare name will do.
pub(crate) async fn find(engine: &Engine, name: &str) -> Result<(LinkId, Link)> {
    let mut all = engine.links_counted_now().await?;
    let is_named = |link: &LinkReport| link.name == name;
    let is_partner =
        |link: &LinkReport| link.name.split_once(':').is_some_and(|(_, own)| own == name);
    let only_partner = || {
        all.iter()
            .position(is_partner)
            .filter(|&first| all.iter().rposition(is_partner) == Some(first))
    };
    let found = all.iter().position(is_named).or_else(only_partner);
    let Some((id, index)) = found.and_then(|index| Some((all[index].name.parse().ok()?, index)))
    else {
        let names: Vec<_> = all.iter().map(|link| link.name.as_str()).collect();
        return Err(Problem::missing(&format!(
            "there is no link {name:?}; the links are {}",
            names.join(", ")
        )));
    };
    Ok((id, all.swap_remove(index).into()))
}

/// Why a link sends nothing now, if that is so.
pub(crate) fn obstacle(engine: &Engine, link: &LinkId) -> Option<String> {
    match engine.health_of(link) {
        _ if engine.pause_of(link).is_some() => Some(format!("the link {link} is paused")),
        Health::Down { reason, .. } => Some(format!("the link {link} is down: {reason}")),
        Health::Unconfigured => Some(format!("the link {link} is not in the configuration")),
        Health::Polled => {
            Some("the bearer is poll, and the handset has not asked for its pushes".into())
        }
        Health::Up | Health::Untried => None,
    }
}

pub(crate) async fn jobs(engine: &Engine, link: &LinkId, paging: &Paging) -> Result<Jobs> {
    let mut listed = engine.jobs(link, paging.start()?, paging.read_limit()?).await?;
    let (next, mut jobs) = (paging.next_position(&mut listed)?, Vec::new());
    for one in &listed {
        let job = one.job.as_ref();
        let about_message = job.filter(|job| !matches!(job.task, Task::Answer(_)));
        jobs.push(Job {
            kind: job.map_or("damaged", kind_of),
            message_id: about_message.map(|job| job.message_id.to_string()),
            to: job.map(|job| job.destination.address().into()),
            queued_at: Time(one.queued_at),
            due_at: Time(one.due),
            failures: one.failures,
            reason: reason_for_wait(engine, link, one).await,
        });
    }
    Ok(Jobs { jobs, next })
}

fn kind_of(job: &StoredJob) -> &'static str {
    match job.task {
        Task::Send => "message",
        Task::Notify(_) => "notification",
        Task::SendPickupText(_) => "pickup_text",
        Task::Report(_) | Task::Bounce(_) => "delivery_report",
        Task::ReadReport(_) => "read_report",
        Task::Recall => "recall",
        Task::Answer(_) => "response",
        Task::Route => "lookup",
        Task::Expand(_) | Task::ReleaseBody(_) => "internal",
    }
}

async fn reason_for_wait(engine: &Engine, link: &LinkId, listed: &ListedJob) -> String {
    let Some(job) = &listed.job else {
        return "its stored record cannot be read, and is set aside".into();
    };
    let when = match listed.due > now() {
        true => format!("at {}", Timestamp::from_seconds(listed.due.seconds())),
        false => "at its turn".into(),
    };
    match obstacle(engine, link) {
        Some(obstacle) => obstacle,
        None if listed.is_leased => "it is being sent".into(),
        None if listed.failures > 0 => {
            let problem = engine.last_problem_of(job).await.map(|entry| entry.to_string());
            format!("{}; it is tried again {when}", problem.as_deref().unwrap_or("it has failed"))
        }
        None if job.sends > 0 => {
            format!("the peer has not acknowledged it; it is sent again {when}")
        }
        None => format!("it is sent {when}"),
    }
}
