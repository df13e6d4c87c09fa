//! `mmsc password`: hashes a password for the configuration.

use std::io::{IsTerminal, Read, stdin};

use anyhow::{Context, Result, ensure};

use crate::show::{complain, say};

/// Hash a password from standard input, for a provider or a mail account
#[derive(clap::Args)]
pub(crate) struct Password {}

impl Password {
    pub(crate) fn run(self) -> Result<()> {
        if stdin().is_terminal() {
            complain("Type the password, then Enter and Ctrl-D.");
        }
        let mut bytes = Vec::new();
        stdin().take(4096).read_to_end(&mut bytes)?;
        let text = mmsc_config::file::text(&bytes)?;
        ensure!(
            (1..=1024).contains(&text.trim().len()) && !text.trim().contains('\n'),
            "expected one line of up to 1024 bytes"
        );
        Ok(say!("{}", mmsc_http::Password::hash(text.trim()).context("cannot make a hash")?)?)
    }
}
