//! The commands that generate shell completions and manual pages.

use std::io::{Write, stdout};

use anyhow::Result;
use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

/// Print the completions for a shell
#[derive(clap::Args)]
pub(crate) struct Completions {
    shell: Shell,
}

impl Completions {
    pub(crate) fn run(self, mut command: Command) -> Result<()> {
        // The generator panics if it cannot write.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "mmsc", &mut script);
        Ok(stdout().write_all(&script)?)
    }
}

/// Print the manual page, or write one for each command into a folder
#[derive(clap::Args)]
pub(crate) struct Manual {
    folder: Option<std::path::PathBuf>,
}

impl Manual {
    pub(crate) fn run(self, command: Command) -> Result<()> {
        let Some(folder) = self.folder else { return Ok(Man::new(command).render(&mut stdout())?) };
        std::fs::create_dir_all(&folder)?;
        Ok(clap_mangen::generate_to(command, folder)?)
    }
}
