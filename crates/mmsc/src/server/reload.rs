//! Putting a new configuration into force while the server runs.
//!
//! Everything that can fail comes first, and changes nothing. The rest cannot fail.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use mmsc_admin::{ReloadError, Reloaded};

use super::listeners::{self, ListenerId};
use super::snapshot::{Base, Snapshot};
use super::supervisor::TaskId;
use super::tls_files::TlsFiles;
use super::{Server, create_export_folder};
use crate::config::{Config, Loader};
use crate::logging;

/// The keys that keep their values until a restart, besides the addresses of running listeners.
const RESTART_KEYS: [&str; 4] = ["server.data_dir", "store.url", "store.bodies", "log.format"];

const TOKEN_KEY: &str = "admin.token";

/// How long reading the files may take. A pipe or a network file system can block for ever, and the
/// server's main task must stay free to stop it.
const READ_TIMEOUT: Duration = Duration::from_secs(20);

impl Server {
    /// Reads the configuration again, applies it, and logs the result.
    pub(super) async fn reload(&mut self, loader: &Loader) -> Result<Reloaded, ReloadError> {
        let reloaded = async { self.apply(read(loader.clone()).await?).await }.await;
        let reloaded = reloaded.map_err(|error| {
            let error = format!("{error:#}");
            tracing::error!(error, "the configuration is not reloaded, and the old one stays");
            ReloadError::BadConfiguration(error)
        })?;
        let [applied, needs_restart] =
            [&reloaded.applied, &reloaded.needs_restart].map(|keys| keys.join(", "));
        // It is an audit line, so that no log level hides a change of the configuration.
        tracing::info!(target: mmsc_admin::AUDIT, applied, needs_restart, "the configuration is reloaded");
        Ok(reloaded)
    }

    async fn apply(&mut self, (mut config, tls): (Config, TlsFiles)) -> Result<Reloaded> {
        let old = self.snapshot();
        // A file that is empty for a moment while it is written must not reset every key.
        ensure!(
            config.values.has_keys_in_file() || !old.config.values.has_keys_in_file(),
            "the configuration file has no keys; to return to the defaults, restart the server"
        );
        let mut reloaded = keep_what_needs_a_restart(&mut config, &old.config);
        let (addresses, sockets) = listeners::bind_missing(&config, &old.addresses).await?;
        let (node, secret) = (&self.node, &self.secret);
        let base = Base { engine: &old.engine, node, secret, previous: Some(&old) };
        let new = Arc::new(Snapshot::build(config, tls, addresses, &base)?);
        let links = self.open_links(&new, Some(&old))?;
        create_export_folder(&new.config)?;

        for &removed in old.addresses.keys().filter(|id| !new.addresses.contains_key(id)) {
            self.tasks.stop(&TaskId::Listener(removed));
        }
        self.current.store(new.clone());
        self.start_links(links, &new, Some(&old));
        if new.config.charging.export != old.config.charging.export {
            self.start_export(&new.config);
        }
        for (id, socket) in sockets {
            tracing::info!(listener = id.name(), address = %new.addresses[&id], "listening");
            self.start_listener(id, socket);
        }
        logging::set_level(new.config.log_level);
        // The token may be in a file of the server's own, which no key names.
        if new.shared.has_other_token_than(&old.shared)
            && !reloaded.applied.contains(&TOKEN_KEY.into())
        {
            reloaded.applied.push(TOKEN_KEY.into());
        }
        Ok(reloaded)
    }
}

async fn read(loader: Loader) -> Result<(Config, TlsFiles)> {
    let reading = tokio::task::spawn_blocking(move || {
        let config = loader.load()?;
        TlsFiles::read(&config).map(|tls| (config, tls))
    });
    let read = tokio::time::timeout(READ_TIMEOUT, reading).await;
    read.context("the configuration, or a file that it names, cannot be read in time")??
}

/// Sorts the changed keys, and gives those that need a restart their running values back. So each
/// later reload names them again, until the restart.
fn keep_what_needs_a_restart(new: &mut Config, old: &Config) -> Reloaded {
    let stays = |id: &ListenerId| id.settings(old).is_some() && id.settings(new).is_some();
    let addresses: Vec<_> =
        ListenerId::ALL.into_iter().filter(stays).map(ListenerId::key).collect();
    let (needs_restart, applied): (Vec<_>, Vec<_>) =
        (old.values.changed_in(&new.values).into_iter())
            .partition(|key| RESTART_KEYS.contains(&key.as_str()) || addresses.contains(key));
    needs_restart.iter().for_each(|key| new.values.keep(key, &old.values));
    new.store = old.store.clone();
    new.log_format = old.log_format;
    new.data_dir.clone_from(&old.data_dir);
    Reloaded { applied, needs_restart }
}
