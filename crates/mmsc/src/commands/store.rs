//! `mmsc store`: backs up the store, or copies it to another database.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use mmsc_engine::now;
use mmsc_store::{Copied, Location, OnDamage, Schema, Store};

use crate::config::Config;
use crate::show::{progress, say};
use crate::storage;

/// Back the store up, or move it to PostgreSQL
#[derive(clap::Args)]
pub(crate) struct StoreCommand {
    #[command(subcommand)]
    action: Action,
}

/// The subcommands of `mmsc store`.
#[derive(clap::Subcommand)]
enum Action {
    /// Write the whole store, as of one moment, into a new SQLite file. Servers may run meanwhile
    Backup { file: PathBuf },
    /// Copy an SQLite store or a backup into an empty database. Stop its server first
    Copy {
        /// Such as postgres://USER@HOST/DATABASE. PGPASSWORD may hold the password
        #[arg(long, value_name = "URL")]
        to: String,
        /// Copy it even if some of its bodies are damaged or missing
        #[arg(long)]
        despite_damage: bool,
    },
}

impl StoreCommand {
    pub(crate) async fn run(self, config: &Config) -> Result<()> {
        let source = &config.store.location;
        let is_store = storage::schema(config).await? != Schema::Absent;
        ensure!(is_store, "there is no store of mmsc at {source}");
        let (store, copied);
        match &self.action {
            Action::Backup { file } => {
                store = storage::open(config).await?;
                copied = back_up(&store, file).await;
            }
            Action::Copy { to, despite_damage } => {
                let target: Location = to.parse().context("--to")?;
                ensure!(
                    matches!(source, Location::Sqlite(_)),
                    "only SQLite is copied; make a backup of {source}, and copy that"
                );
                // No server may run, since messages that it confirmed during the copy would be left
                // behind.
                let _no_server =
                    storage::claim(source).context("stop the server before the copy")?;
                let on_damage = if *despite_damage { OnDamage::Count } else { OnDamage::Refuse };
                store = storage::open_and_migrate(config).await?;
                copied = copy(&store, &target, on_damage)
                    .await
                    .with_context(|| format!("nothing is copied to {target}"));
            }
        }
        store.close().await;
        let Copied { messages, bodies, rows, damaged_bodies } = copied?;
        say!("Copied and checked. Messages: {messages}. Bodies: {bodies}. Rows in all: {rows}.")?;
        ensure!(
            damaged_bodies == 0,
            "the copy is complete, but bodies were damaged or missing in {source}: {damaged_bodies}"
        );
        Ok(())
    }
}

/// Writes a backup. The file appears complete or not at all, and only our user can read it.
async fn back_up(store: &Store, file: &Path) -> Result<Copied> {
    ensure!(!file.exists(), "{} exists already", file.display());
    let folder = super::folder_of(file);
    let written = async {
        let partial = tempfile::Builder::new().prefix("partial-backup-").tempfile_in(folder)?;
        let copied = copy(store, &Location::Sqlite(partial.path().into()), OnDamage::Count).await?;
        // SQLite merges its write-ahead log into the file on closing. If the disk is full, it
        // leaves the log behind and reports no error.
        let log = Location::Sqlite(partial.path().into()).beside("wal");
        ensure!(log.is_none_or(|log| !log.exists()), "the disk may be full");
        partial.persist_noclobber(file)?.sync_all()?;
        std::fs::File::open(folder)?.sync_all()?;
        Ok(copied)
    };
    written.await.with_context(|| format!("no backup is written to {}", file.display()))
}

async fn copy(store: &Store, target: &Location, on_damage: OnDamage) -> Result<Copied> {
    let bar = progress("copying", None, "{percent}%")?;
    let show = |done, all| {
        bar.update(|state| {
            state.set_len(all);
            state.set_pos(done);
        });
    };
    let copied = store.copy_to(target, on_damage, now(), show).await;
    bar.finish_and_clear();
    Ok(copied?)
}
