//! Opening the store, either for the server or for a command that may run beside a server.

use std::fs::{File, TryLockError};

use anyhow::{Context, Result, bail, ensure};
use mmsc_core::Policy;
use mmsc_store::{Location, Schema, Store, Writer, create_private_folder};

use crate::config::Config;

/// The store's location with an absolute path, which means the same in every working folder.
pub(crate) fn full_name(config: &Config) -> String {
    match &config.store.location {
        Location::Sqlite(path) => {
            let full = path.canonicalize().or_else(|_| std::path::absolute(path));
            Location::Sqlite(full.unwrap_or_else(|_| path.clone())).to_string()
        }
        other => other.to_string(),
    }
}

/// Fails unless a server or an import has made the store. Otherwise a command in the wrong folder
/// would work on a new, empty store, and report success.
pub(crate) async fn must_exist(config: &Config) -> Result<()> {
    ensure!(
        schema(config).await? != Schema::Absent,
        "there is no store of mmsc at {}; run this in the server's working folder, or name its configuration with --config",
        full_name(config)
    );
    Ok(())
}

/// Like [`open`], for a store that [must exist](must_exist).
pub(crate) async fn open_existing(config: &Config) -> Result<Store> {
    must_exist(config).await?;
    open(config).await
}

fn cannot_open(config: &Config) -> String {
    format!("cannot open the store at {}", config.store.location)
}

pub(crate) async fn schema(config: &Config) -> Result<Schema> {
    Schema::at(&config.store.location).await.with_context(|| cannot_open(config))
}

pub(crate) async fn open_and_migrate(config: &Config) -> Result<Store> {
    let opened = Store::open_and_run(config.store.clone(), Policy::clone(&config.policy)).await;
    opened.with_context(|| cannot_open(config))
}

/// Opens the store without starting its writer, which the server runs under its supervisor.
pub(crate) async fn open_for_server(config: &Config) -> Result<(Store, Writer)> {
    Store::open(config.store.clone()).await.with_context(|| cannot_open(config))
}

/// Opens the store for a command. An older schema is refused instead of migrated, since a server of
/// the older version may be using it.
pub(crate) async fn open(config: &Config) -> Result<Store> {
    must_not_be_older(config).await?;
    open_and_migrate(config).await
}

/// Fails unless the store exists and needs no migration.
pub(crate) async fn must_be_current(config: &Config) -> Result<()> {
    must_exist(config).await?;
    must_not_be_older(config).await
}

async fn must_not_be_older(config: &Config) -> Result<()> {
    ensure!(
        schema(config).await? != Schema::Older,
        "{}: it is an older version's; use that version, or let `mmsc serve` migrate it",
        cannot_open(config)
    );
    Ok(())
}

/// Like [`open`], but never creates an SQLite file. A read-only command must not leave one behind,
/// since a server that runs as another user could not open it.
pub(crate) async fn open_if_there(config: &Config) -> Result<Option<Store>> {
    match &config.store.location {
        Location::Sqlite(path) if !path.exists() => Ok(None),
        _ => open(config).await.map(Some),
    }
}

/// Locks an SQLite store for this process, since two servers on one file would not notice each
/// other's work. The lock is released when the process ends, even by a crash.
pub(crate) fn claim(location: &Location) -> Result<Option<File>> {
    let Some(path) = location.beside("lock") else { return Ok(None) };
    let folder = path.parent().map(create_private_folder).transpose();
    folder.with_context(|| format!("cannot open the store at {location}"))?;
    let file = File::create(&path).with_context(|| format!("cannot create {}", path.display()))?;
    match file.try_lock() {
        Ok(()) => Ok(Some(file)),
        Err(TryLockError::WouldBlock) => bail!("another mmsc is serving {location}"),
        Err(TryLockError::Error(error)) => bail!("cannot lock {}: {error}", path.display()),
    }
}
