//! `mmsc reload`: asking the running server to read its configuration again.

use anyhow::{Context, Result};
use mmsc_admin::Reloaded;

use crate::config::{self, Loader};
use crate::server::control;
use crate::show::say;

/// Have the running server read its configuration again
///
/// Run it like the server: as the same user, in the same folder and with the same --config. It
/// lists the keys that were applied, and those that need a restart. If the configuration has a
/// fault, nothing changes and the exit status is 1.
#[derive(clap::Args)]
pub(crate) struct Reload {}

impl Reload {
    pub(crate) async fn run(self, loader: &Loader) -> Result<()> {
        // The server checks the other keys, since it may have variables that this process lacks.
        let data_dir = config::data_dir(&mut loader.source().context(NOTHING_CHANGED)?);
        let Reloaded { applied, needs_restart } =
            control::request_reload(&data_dir).await?.context(NOTHING_CHANGED)?;
        if applied.is_empty() && needs_restart.is_empty() {
            say!("The configuration is reloaded. No key has changed.")?;
        }
        applied.iter().try_for_each(|key| say!("applied        {key}"))?;
        Ok(needs_restart.iter().try_for_each(|key| say!("needs restart  {key}"))?)
    }
}

const NOTHING_CHANGED: &str = "the server keeps its old configuration";
