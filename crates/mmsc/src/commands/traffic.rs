//! `mmsc traffic`: prints the traffic figures.

use anyhow::Result;
use mmsc_admin::terminal::{Command, TrafficRange};

use crate::config::Config;

/// Print the messages and bytes by day, partner and outcome. Days are in UTC
#[derive(clap::Args)]
pub(crate) struct Traffic {
    /// The first day, such as 2030-01-01 [default: 30 days before the end]
    #[arg(long, value_name = "DAY")]
    since: Option<String>,

    /// The first day that is not counted any more, such as 2030-02-01 [default: up to now]
    #[arg(long, value_name = "DAY")]
    until: Option<String>,

    /// Print CSV
    #[arg(long)]
    csv: bool,
}

impl Traffic {
    pub(crate) async fn run(self, config: &Config) -> Result<()> {
        let range = TrafficRange { since: self.since, until: self.until };
        super::on_server::run(config, Command::Traffic { range, as_csv: self.csv }).await
    }
}
