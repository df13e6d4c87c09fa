//! `mmsc queue`: lists, pauses, resumes, flushes and reroutes the queues of the links.

use anyhow::Result;
use mmsc_admin::terminal::{Command, QueueAction};

use crate::config::Config;

/// See what waits for each link, and pause, resume, flush or reroute a link
///
/// A link is push, mail, peer:NAME or vasp:NAME. Run this like the server: as the same user, in the
/// same folder and with the same --config.
#[derive(clap::Args)]
pub(crate) struct Queue {
    #[command(subcommand)]
    action: Action,
}

/// The subcommands of `mmsc queue`.
#[derive(clap::Subcommand)]
enum Action {
    /// List the links, or the jobs of one link with the reason for each wait
    List {
        link: Option<String>,
        /// The most jobs to list
        #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u16).range(1..=500))]
        limit: u16,
    },
    /// Stop sending over a link, on all nodes and across restarts. Its jobs wait
    Pause { link: String },
    /// Let a paused link send again
    Resume { link: String },
    /// Try the failed jobs of a link again now
    Flush { link: String },
    /// Route a link's waiting messages again. Reload the server first, if you have changed the routes
    ///
    /// The exit status is 1 if some jobs stay because they have no route, or are being sent.
    Reroute { link: String },
}

impl Queue {
    pub(crate) async fn run(self, config: &Config) -> Result<()> {
        let command = match self.action {
            Action::List { link: None, .. } => Command::ListLinks,
            Action::List { link: Some(link), limit } => {
                Command::ListJobs { link, limit: limit.into() }
            }
            Action::Pause { link } => Command::Queue { link, action: QueueAction::Pause },
            Action::Resume { link } => Command::Queue { link, action: QueueAction::Resume },
            Action::Flush { link } => Command::Queue { link, action: QueueAction::Flush },
            Action::Reroute { link } => Command::Queue { link, action: QueueAction::Reroute },
        };
        super::on_server::run(config, command).await
    }
}
