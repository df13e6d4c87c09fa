//! `mmsc messages`: cancels a sender's waiting messages, or exports a subscriber's data.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use mmsc_admin::Exported;
use mmsc_admin::terminal::Command;
use mmsc_core::Resource;
use mmsc_engine::Engine;
use mmsc_http::Budget;

use super::on_server;
use crate::config::{Config, MAX_MESSAGE_SIZE, bytes};
use crate::show::{complain, say};
use crate::{roster, storage};

/// Cancel what a sender has waiting, or export one subscriber's data
#[derive(clap::Args)]
pub(crate) struct Messages {
    #[command(subcommand)]
    action: Action,
}

/// The subcommands of `mmsc messages`.
#[derive(clap::Subcommand)]
enum Action {
    /// Cancel all of a sender's messages that nobody has fetched and that have not been sent on
    Cancel {
        /// An address, a prefix such as '+44770*', or a mail domain such as '*@spam.example'
        #[arg(long, value_name = "ADDRESS")]
        from: String,
    },
    /// Write a subscriber's records into a new zip file. This goes into the audit log
    ///
    /// The file has subjects and parts only if admin.show_content is true. It names no hidden sender.
    Export { number: String, file: PathBuf },
}

impl Messages {
    pub(crate) async fn run(self, config: &Config) -> Result<()> {
        match self.action {
            Action::Cancel { from } => on_server::run(config, Command::CancelFrom(from)).await,
            Action::Export { number, file } => export(config, &number, &file).await,
        }
    }
}

/// Writes an export. The file appears complete or not at all, and only our user can read it.
async fn export(config: &Config, written: &str, path: &Path) -> Result<()> {
    let number = roster::stored_number(written, config.policy.number_plan)
        .with_context(|| written.to_owned())?;
    let is_zip = path.extension().is_some_and(|own| own.eq_ignore_ascii_case("zip"));
    ensure!(is_zip, "the export is a zip file, so give it a name that ends in .zip");
    ensure!(!path.exists(), "{} exists already", path.display());
    storage::must_be_current(config).await?;
    let cannot_write = || format!("cannot write {}", path.display());
    let partial =
        tempfile::NamedTempFile::new_in(super::folder_of(path)).with_context(cannot_write)?;
    let with_content = config.admin.show_content;
    on_server::run(config, Command::AuditExport { number: number.to_string(), with_content })
        .await?;

    let settings = mmsc_engine::Settings { policy: config.policy.clone(), ..Default::default() };
    let engine = Engine::new(storage::open(config).await?).reconfigured(settings);
    let budget = Budget::of(Resource::AdminMemory, bytes(MAX_MESSAGE_SIZE * 4u64));
    let Exported { is_provisioned, messages, mmbox_entries, refusals, parts } =
        mmsc_admin::export(&engine, &number, with_content, &budget, partial.reopen()?).await?;
    partial.persist_noclobber(path).with_context(cannot_write)?;
    if !is_provisioned && messages + mmbox_entries + refusals == 0 {
        complain(format_args!(
            "warning: the store at {} has nothing about {number}",
            storage::full_name(config)
        ));
    }
    say!(
        "Exported {number} to {}. Messages: {messages}. MMBox entries: {mmbox_entries}. Refusals: {refusals}.",
        path.display()
    )?;
    Ok(match with_content {
        true => say!("Texts, pictures and other parts: {parts}."),
        false => say!("It has no content, since admin.show_content is false."),
    }?)
}
