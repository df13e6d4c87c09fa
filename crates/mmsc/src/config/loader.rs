//! Where the configuration comes from: the file that `--config` names, and the environment.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use bytesize::ByteSize;
use mmsc_config::{Source, file};

use super::Config;
use crate::show::complain;

const MAX_FILE_SIZE: ByteSize = ByteSize::mib(4);

/// The global `--config` flag.
#[derive(clap::Args)]
pub(crate) struct Flag {
    /// The server's configuration, in TOML. MMSC_SECTION__KEY overrides any key
    #[arg(long, short, global = true, value_name = "FILE", display_order = 100)]
    config: Option<PathBuf>,
}

/// Reads the configuration, at the start and again for each reload.
#[derive(Clone, Default)]
pub(crate) struct Loader {
    path: Option<PathBuf>,
    /// The text of a configuration that came from a pipe. It is kept because reading the pipe again
    /// would give an empty configuration.
    piped: Option<String>,
}

impl Flag {
    pub(crate) fn is_given(&self) -> bool {
        self.config.is_some()
    }

    pub(crate) fn loader(&self) -> Result<Loader> {
        let mut loader = Loader { path: self.config.clone(), piped: None };
        if self.config.as_ref().is_some_and(|path| !path.is_file() || path.starts_with("/dev")) {
            loader.piped = loader.text()?;
        }
        Ok(loader)
    }

    pub(crate) fn load(&self) -> Result<Config> {
        let config = self.loader()?.load()?;
        config
            .values
            .misspelt_variables
            .iter()
            .for_each(|warning| complain(format_args!("warning: {warning}")));
        self.warn_of_unread_file(&config);
        Ok(config)
    }

    /// Warns if there is a configuration file in a usual place, and `--config` is not given.
    pub(crate) fn warn_of_unread_file(&self, config: &Config) {
        let usual = ["./mmsc.toml", "/etc/mmsc/mmsc.toml"]
            .into_iter()
            .find(|file| Path::new(file).is_file());
        if let Some(file) = usual.filter(|_| !self.is_given()) {
            let store = crate::storage::full_name(config);
            complain(format_args!(
                "warning: {file} is not read without --config {file}, so this uses the store at {store}"
            ));
        }
    }
}

impl Loader {
    pub(crate) fn load(&self) -> Result<Config> {
        Config::read(self.source()?)
    }

    /// Returns the keys as they are written, before any of them is validated.
    pub(crate) fn source(&self) -> Result<Source> {
        let mut source = Source::default();
        if let Some((path, text)) = self.path.as_ref().zip(self.text()?) {
            source.add_file(path, &text)?;
        }
        let lossy = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
        let variables = std::env::vars_os().map(|(name, value)| (lossy(name), lossy(value)));
        source.add_environment(variables);
        Ok(source)
    }

    fn text(&self) -> Result<Option<String>> {
        let Some(path) = self.path.as_ref().filter(|_| self.piped.is_none()) else {
            return Ok(self.piped.clone());
        };
        let bytes = file::read(path, MAX_FILE_SIZE)?;
        file::text(&bytes).map(Some).with_context(|| path.display().to_string())
    }
}
