//! `mmsc subscribers`: imports, exports, lists and removes subscribers' settings.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use indicatif::ProgressBar;
use mmsc_core::{Imsi, Msisdn, NumberPlan, Policy, Profile, SecretHash};
use mmsc_store::{ConflictsWith, Import, ImportConflict, Location, Schema, Settings, Store};

use crate::config::Config;
use crate::roster::{self, Column};
use crate::show::{complain, progress, say};
use crate::storage;

/// The number of subscribers that are written or read in one call to the store.
const BATCH_SIZE: usize = 1024;

/// At most this many conflicts of each kind are reported. Invalid rows are all reported, as they
/// are read.
const MAX_CONFLICTS: usize = 10_000;

const COLUMNS: &str = "\
The CSV file has the column number, and any of these:
  name, bar_sending, bar_receiving, blocked_senders, quota_messages, quota_bytes, auto_store,
  manual_retrieval, secret_number, ip_address, secret, no_mms, imsi";

/// Provision subscribers from CSV. It works while the server runs
#[derive(clap::Args)]
#[command(after_help = COLUMNS)]
pub(crate) struct Subscribers {
    #[command(subcommand)]
    action: Action,
}

/// The subcommands of `mmsc subscribers`.
#[derive(clap::Subcommand)]
enum Action {
    /// Add and change subscribers. Nothing changes unless every row is good
    ///
    /// A column that the file lacks stays as it is, and an empty cell gives the default.
    #[command(after_help = COLUMNS)]
    Import {
        /// The CSV file, or - for standard input
        file: PathBuf,

        /// Only check the file
        #[arg(long)]
        dry_run: bool,
    },
    /// Write all subscribers as CSV
    Export {
        /// The file [default: standard output]
        file: Option<PathBuf>,
    },
    /// Print each subscriber on a line, with the settings that they have
    List,
    /// Take subscribers' settings away. Their messages and MMBoxes stay
    Remove {
        #[arg(value_name = "NUMBER", required = true)]
        numbers: Vec<String>,
    },
}

impl Subscribers {
    pub(crate) async fn run(self, config: &Config) -> Result<()> {
        if let Action::Export { file: Some(file) } = &self.action {
            check_export_name(file)?;
        }
        let is_new = storage::schema(config).await? == Schema::Absent;
        let (store, _scratch) = match &self.action {
            // A check alone must not leave a store behind.
            Action::Import { dry_run: true, .. } if is_new => {
                let scratch = tempfile::tempdir()?;
                let settings = Settings {
                    location: Location::Sqlite(scratch.path().join("db")),
                    bodies: None,
                };
                (Store::open_and_run(settings, Policy::default()).await?, Some(scratch))
            }
            Action::Import { file, .. } => {
                ensure!(file == "-" || file.exists(), "there is no file {}", file.display());
                (storage::open(config).await?, None)
            }
            _ => (storage::open_existing(config).await?, None),
        };
        if is_new && matches!(self.action, Action::Import { dry_run: false, .. }) {
            complain(format_args!(
                "note: there was no store, so one is made at {}",
                storage::full_name(config)
            ));
        }
        let plan = config.policy.number_plan;
        let result = match self.action {
            Action::Import { file, dry_run } => import(&store, &file, &config.policy, dry_run)
                .await
                .with_context(|| file.display().to_string()),
            Action::Export { file: Some(file) } if file != *"-" => export_to(&store, &file)
                .await
                .with_context(|| format!("cannot write {}", file.display())),
            Action::Export { .. } => export(&store, io::stdout()).await.map(drop),
            Action::List => each_profile(&store, list).await,
            Action::Remove { numbers } => remove(&store, &numbers, plan).await,
        };
        store.close().await;
        result
    }
}

async fn import(store: &Store, path: &Path, policy: &Policy, dry_run: bool) -> Result<()> {
    let (input, size): (Box<dyn Read>, _) = match path == "-" {
        true => (Box::new(io::stdin()), None),
        false => File::open(path)
            .and_then(|file| Ok((file.metadata()?.len(), file)))
            .map(|(size, file)| (Box::new(file) as _, Some(size)))?,
    };
    let reading = progress("Checking", size, "{bytes}")?;
    let mut reader = roster::Reader::open(Box::new(reading.wrap_read(input)), policy.number_plan)?;
    let mut import = store.begin_import().await?;
    let staged = stage(&mut reader, &mut import, &reading).await;
    reading.finish_and_clear();
    reader.warnings().iter().for_each(|warning| complain(format_args!("warning: {warning}")));
    if reader.has_no_mms && !policy.pickup.can_text {
        complain(
            "warning: no_mms has no effect, since this push.bearer cannot send an SMS with a link",
        );
    }
    let rows = staged?;
    let subscribers = if rows == 1 { "1 subscriber".into() } else { format!("{rows} subscribers") };
    if dry_run {
        return Ok(say!("The file is good, and has {subscribers}.")?);
    }
    let (columns, writing) = (reader.columns(), progress("Importing", Some(rows), "{pos} rows")?);
    let merge = |mut old: Profile, new: Profile, cells| {
        columns.iter().take(cells).flatten().for_each(|column| column.copy(&new, &mut old));
        old
    };
    let applied = import.apply(merge, |rows| writing.inc(rows as u64)).await;
    writing.finish_and_clear();
    applied.context("the import broke off; run it again to finish it")?;
    Ok(say!("Imported {subscribers}.")?)
}

/// Validates and stages all rows, and returns their number. If any row is invalid or in conflict,
/// this reports those rows and fails.
async fn stage(reader: &mut roster::Reader, import: &mut Import, bar: &ProgressBar) -> Result<u64> {
    let (mut good, mut faults, mut batch) = (0, 0, Vec::new());
    let mut fault = |text: String| {
        bar.suspend(|| complain(text));
        faults += 1;
    };
    while let Some(row) = reader.next()? {
        good += u64::from(row.is_ok());
        batch.extend(row.map_err(&mut fault));
        if batch.len() == BATCH_SIZE {
            import.stage(&std::mem::take(&mut batch)).await?;
        }
    }
    import.stage(&batch).await?;
    for ImportConflict { line, value, holder } in import.clashes(MAX_CONFLICTS).await? {
        let value = match (value.parse::<Imsi>(), value.parse::<SecretHash>()) {
            (Ok(imsi), _) => format!("the IMSI {imsi}"),
            (_, Ok(_)) => "the secret".into(),
            _ => value,
        };
        fault(match holder {
            ConflictsWith::Line(first) => format!("line {line}: {value} is on line {first} too"),
            ConflictsWith::Subscriber(owner) => format!("line {line}: {value} belongs to {owner}"),
        });
    }
    ensure!(
        faults == 0,
        "nothing is imported, for {faults} {} wrong",
        if faults == 1 { "row is" } else { "rows are" }
    );
    Ok(good)
}

/// Refuses a name that promises another format than CSV.
fn check_export_name(file: &Path) -> Result<()> {
    const OTHER_FORMATS: [&str; 11] =
        ["xlsx", "xls", "xlsm", "xlsb", "ods", "numbers", "json", "xml", "pdf", "zip", "db"];
    let extension = file.extension().unwrap_or_default();
    ensure!(
        !OTHER_FORMATS.iter().any(|other| extension.eq_ignore_ascii_case(other)),
        "the export is CSV, so name it {}; spreadsheets open that too",
        file.with_extension("csv").display()
    );
    Ok(())
}

/// Exports to a file, which appears complete or not at all.
async fn export_to(store: &Store, path: &Path) -> Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(super::folder_of(path))?;
    // Without the byte order mark, Excel reads the names in the system's code page.
    file.write_all("\u{FEFF}".as_bytes())?;
    let file = export(store, file).await?;
    file.as_file().sync_all()?;
    Ok(file.persist(path).map(drop)?)
}

async fn export<W: Write>(store: &Store, output: W) -> Result<W> {
    let mut writer = roster::Writer::new(output)?;
    each_profile(store, |number, profile| writer.write(number, profile)).await?;
    writer.finish()
}

fn list(number: &Msisdn, profile: &Profile) -> Result<()> {
    let setting = |column: Column| match column.show(number, profile) {
        value if value.is_empty() || column == Column::Number => None,
        _ if column == Column::Secret => Some("  secret: set".into()),
        value => Some(format!("  {}: {value}", column.name())),
    };
    Ok(say!("{number}{}", Column::ALL.into_iter().filter_map(setting).collect::<String>())?)
}

async fn each_profile(
    store: &Store,
    mut take: impl FnMut(&Msisdn, &Profile) -> Result<()>,
) -> Result<()> {
    let mut after = None;
    loop {
        let mut page = store.profiles(after.as_ref(), BATCH_SIZE).await?;
        page.iter().try_for_each(|(number, profile)| take(number, profile))?;
        let Some((last, _)) = page.pop() else { return Ok(()) };
        after = Some(last);
    }
}

async fn remove(store: &Store, written: &[String], plan: NumberPlan) -> Result<()> {
    let read = |text: &String| roster::stored_number(text, plan).with_context(|| text.clone());
    let numbers = written.iter().map(read).collect::<Result<Vec<_>>>()?;
    let removed = store.remove_profiles(&numbers).await?;
    for number in numbers.iter().filter(|number| !removed.contains(number)) {
        complain(format_args!("warning: {number} was not provisioned"));
    }
    Ok(say!("Removed {} of {}.", removed.len(), numbers.len())?)
}
