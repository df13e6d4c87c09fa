//! `mmsc store`: backs up the store, restores it, or copies it to another database.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use mmsc_engine::now;
use mmsc_store::{Copied, Location, OnDamage, Schema, Store};

use tempfile::TempDir;

use crate::config::Config;
use crate::server::{Signal, Signals};
use crate::show::{complain, progress, say};
use crate::storage;

/// Back the store up, restore it, or move it to PostgreSQL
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
    /// Put a backup into the configured store, which must be empty. Stop its server first
    Restore {
        /// The backup, which is only read
        file: PathBuf,
        /// Restore it even if some of its bodies are damaged or missing
        #[arg(long)]
        despite_damage: bool,
    },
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
        let mut source = config.store.location.clone();
        let (store, copied, _scratch);
        let on_damage =
            |is_allowed: bool| if is_allowed { OnDamage::Count } else { OnDamage::Refuse };
        match &self.action {
            Action::Restore { file, despite_damage } => {
                let target = std::mem::replace(&mut source, Location::Sqlite(file.clone()));
                let _no_server =
                    storage::claim(&target).context("stop the server before the restore")?;
                (store, _scratch) = open_backup(config, file)
                    .await
                    .with_context(|| format!("cannot restore {}", file.display()))?;
                copied = copy_or_clean_up(&store, &target, on_damage(*despite_damage))
                    .await
                    .with_context(|| {
                        format!("nothing is restored to {}", storage::full_name(config))
                    });
            }
            Action::Backup { file } => {
                store = storage::open_existing(config).await?;
                copied = back_up(&store, file).await;
            }
            Action::Copy { to, despite_damage } => {
                storage::must_exist(config).await?;
                let target = to.parse::<Location>().context("--to")?.trusting(config.trust.clone());
                ensure!(
                    matches!(source, Location::Sqlite(_)),
                    "only SQLite is copied; make a backup of {source}, and copy that"
                );
                // No server may run, since messages that it confirmed during the copy would be left
                // behind.
                let _no_server =
                    storage::claim(&source).context("stop the server before the copy")?;
                store = storage::open_and_migrate(config).await?;
                copied = copy_or_clean_up(&store, &target, on_damage(*despite_damage))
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
        if matches!(self.action, Action::Restore { .. }) {
            say!("The backup is restored to {}.", storage::full_name(config))?;
        }
        ensure!(
            damaged_bodies == 0,
            "the copy is complete, but bodies were damaged or missing in {source}: {damaged_bodies}"
        );
        Ok(())
    }
}

/// Opens a copy of a backup, in a folder that goes when it is dropped. Opening may migrate a store, and
/// the backup itself must stay as it is.
async fn open_backup(config: &Config, file: &Path) -> Result<(Store, TempDir)> {
    let in_use = ["wal", "packs"].map(|suffix| Location::Sqlite(file.into()).beside(suffix));
    ensure!(
        !in_use.iter().flatten().any(|path| path.exists()),
        "it is a server's own store and no backup; make a backup of it, or use `mmsc store copy`"
    );
    let mut backup = std::fs::File::open(file)?;
    mmsc_store::create_private_folder(&config.data_dir)?;
    let scratch = tempfile::Builder::new().prefix("restore-").tempdir_in(&config.data_dir)?;
    let path = scratch.path().join("backup.db");
    std::io::copy(&mut backup, &mut std::fs::File::create(&path)?)?;
    let location = Location::Sqlite(path);
    let is_backup = Schema::at(&location).await.is_ok_and(|schema| schema != Schema::Absent);
    ensure!(is_backup, "it is not a backup that `mmsc store backup` has written, or it is damaged");
    let settings = mmsc_store::Settings { location, bodies: None };
    Ok((Store::open_and_run(settings, mmsc_core::Policy::clone(&config.policy)).await?, scratch))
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
