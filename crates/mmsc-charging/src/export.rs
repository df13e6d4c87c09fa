//! Exports the charging records to files. A file under its final name is complete and never
//! changes.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::PathBuf;
use std::time::Duration;

use mmsc_core::Timestamp;
use mmsc_store::{ChargeRow, Store, create_private_folder};
use tokio::task::block_in_place;

use crate::{Format, record};

/// A file is closed once it has this many records, or this many rows of the store.
const MAX_RECORDS: usize = 20_000;
const MAX_ROWS: usize = 5_000;
const READ_BATCH_SIZE: usize = 32;

/// The prefix and the suffix of a file's name until the store has committed its export.
const PROVISIONAL: (&str, &str) = (".", ".partial");

/// The settings with which charging records are written to files.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Export {
    pub folder: PathBuf,
    pub format: Format,
    /// How often a file is written, if there are records.
    pub interval: Duration,
}

/// Why charging records could not be exported.
#[derive(Debug, thiserror::Error)]
pub enum ExportError {
    #[error(transparent)]
    Store(#[from] mmsc_store::Error),
    #[error("charging.folder: {0}")]
    File(#[from] io::Error),
}

type Result<T> = std::result::Result<T, ExportError>;

impl Export {
    /// Finishes or deletes the files that a crash has left, and then writes all waiting records.
    pub async fn write_files(&self, store: &Store, clock: impl Fn() -> Timestamp) -> Result<()> {
        for name in block_in_place(|| self.provisional_files())? {
            self.finish_file(store, &name, store.resolve_charge_file(&name).await?).await?;
        }
        loop {
            let (rows, is_full) = next_rows(store).await?;
            if rows.is_empty() {
                return Ok(());
            }
            let time =
                Timestamp::from_seconds(clock().seconds()).to_string().replace(['-', ':'], "");
            let name =
                format!("mmsc-{time}-{:016x}.{}", rand::random::<u64>(), self.format.extension());
            if let Err(error) = block_in_place(|| self.write(&name, &rows)) {
                // The partial file is removed, so that it takes no space on a full disk.
                let _ = fs::remove_file(self.provisional(&name));
                return Err(error.into());
            }
            let ids = rows.into_iter().map(|row| row.id).collect();
            // A commit that seemed to fail is retried, and then finds its own rows already gone.
            let is_committed = store.commit_charge_file(name.clone(), ids).await?
                || store.resolve_charge_file(&name).await?;
            self.finish_file(store, &name, is_committed).await?;
            if !is_full {
                return Ok(());
            }
        }
    }

    fn provisional(&self, name: &str) -> PathBuf {
        self.folder.join([PROVISIONAL.0, name, PROVISIONAL.1].concat())
    }

    fn provisional_files(&self) -> Result<Vec<String>> {
        create_private_folder(&self.folder)?;
        let mut names = Vec::new();
        for entry in fs::read_dir(&self.folder)? {
            let file = entry?.file_name();
            let name = file
                .to_str()
                .and_then(|file| file.strip_prefix(PROVISIONAL.0)?.strip_suffix(PROVISIONAL.1));
            names.extend(name.filter(|name| name.starts_with("mmsc-")).map(String::from));
        }
        Ok(names)
    }

    fn write(&self, name: &str, rows: &[ChargeRow]) -> io::Result<()> {
        let file = File::create_new(self.provisional(name))?;
        let records = rows.iter().flat_map(|ChargeRow { id, charges }| {
            charges
                .iter()
                .enumerate()
                .map(move |(index, charge)| record::of(format!("{id}-{index}"), charge))
        });
        self.format.write(records, BufWriter::new(&file))?;
        file.sync_all()?;
        File::open(&self.folder)?.sync_all()
    }

    /// Gives a provisional file its final name if its export is committed, and deletes it
    /// otherwise.
    async fn finish_file(&self, store: &Store, name: &str, is_committed: bool) -> Result<()> {
        let provisional = self.provisional(name);
        let finished = block_in_place(|| match is_committed {
            true => fs::rename(provisional, self.folder.join(name)),
            false => fs::remove_file(provisional),
        });
        // Another node that shares the folder may have been quicker.
        finished.or_else(|error| {
            if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) }
        })?;
        if is_committed {
            block_in_place(|| File::open(&self.folder)?.sync_all())?;
            store.forget_charge_file(name).await?;
        }
        Ok(())
    }
}

/// Reads the rows for the next file. It also gives whether more rows may be waiting.
async fn next_rows(store: &Store) -> Result<(Vec<ChargeRow>, bool)> {
    let (mut rows, mut records, mut after) = (Vec::new(), 0, String::new());
    while records < MAX_RECORDS && rows.len() < MAX_ROWS {
        let more = store.charges(&after, READ_BATCH_SIZE).await?;
        let is_end = more.len() < READ_BATCH_SIZE;
        for row in more {
            after.clone_from(&row.id);
            records += row.charges.len();
            match row.charges.is_empty() {
                true => {
                    tracing::error!(row = row.id, "a damaged row of charges stays in the store")
                }
                false => rows.push(row),
            }
        }
        if is_end {
            return Ok((rows, false));
        }
    }
    Ok((rows, true))
}
