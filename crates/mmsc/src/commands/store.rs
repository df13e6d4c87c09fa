//! `mmsc store`: backs up the store, or copies it to another database.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use mmsc_engine::now;
use mmsc_store::{Copied, Location, OnDamage, Schema, Store};

use crate::config::Config;
use crate::server::{Signal, Signals};
use crate::show::{complain, progress, say};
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
                let target = to.parse::<Location>().context("--to")?.trusting(config.trust.clone());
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
                copied = copy_or_clean_up(&store, &target, on_damage)
                    .await
                    .with_context(|| format!("nothing is copied to {target}"));
            }
        }
        store.close().await;
        let Copied { messages, bodies, rows, damaged_bodies, hold_remains } = copied?;
        if let Some(error) = hold_remains {
            complain(format_args!(
                "warning: {source} will delete no bodies for six hours: {error}"
            ));
        }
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
        let mut signals = listen_for_signals()?;
        // SQLite puts more files beside the database. They all go when this folder is dropped.
        let scratch = tempfile::Builder::new().prefix("partial-backup-").tempdir_in(folder)?;
        let partial = tempfile::NamedTempFile::new_in(&scratch)?;
        let target = Location::Sqlite(partial.path().into());
        let copied = copy(store, &target, OnDamage::Count, &mut signals).await?;
        // SQLite merges its write-ahead log into the file on closing. If the disk is full, it
        // leaves the log behind and reports no error.
        ensure!(target.beside("wal").is_none_or(|log| !log.exists()), "the disk may be full");
        partial.persist_noclobber(file)?.sync_all()?;
        std::fs::File::open(folder)?.sync_all()?;
        Ok(copied)
    };
    written.await.with_context(|| format!("no backup is written to {}", file.display()))
}

/// Copies the store. If that fails, an SQLite file that it has created is removed again.
async fn copy_or_clean_up(store: &Store, target: &Location, on_damage: OnDamage) -> Result<Copied> {
    let mut signals = listen_for_signals()?;
    let new_files = match target {
        Location::Sqlite(file) if file.symlink_metadata().is_err() => {
            vec![Some(file.clone()), target.beside("wal"), target.beside("shm")]
        }
        _ => Vec::new(),
    };
    let copied = copy(store, target, on_damage, &mut signals).await;
    if copied.is_err() {
        // SQLite may have removed some of them, or never have created them.
        new_files.into_iter().flatten().for_each(|file| _ = std::fs::remove_file(file));
    }
    copied
}

/// From here on, Ctrl-C and SIGTERM no longer end the process before it has cleaned up.
fn listen_for_signals() -> Result<Signals> {
    Signals::listen().context("cannot listen for signals")
}

async fn copy(
    store: &Store,
    target: &Location,
    on_damage: OnDamage,
    signals: &mut Signals,
) -> Result<Copied> {
    let bar = progress("copying", None, "{percent}%")?;
    let show = |done, all| {
        bar.update(|state| {
            state.set_len(all);
            state.set_pos(done);
        });
    };
    // SIGHUP is ignored, so that a copy outlasts its terminal, as it must under `nohup`.
    let interrupt = async { while signals.next().await != Signal::Stop {} };
    let copied = store.copy_to(target, on_damage, now(), show, interrupt).await;
    bar.finish_and_clear();
    Ok(copied?)
}
