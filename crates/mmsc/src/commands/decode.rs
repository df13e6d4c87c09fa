//! `mmsc decode`: prints the fields and parts of a PDU.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use mmsc_content::inspect;

use crate::inbox;
use crate::show::{self, complain, say};

/// Show what a PDU says
///
/// The file may be binary or hex text, and hold a bare PDU or a WSP push. In hex it may also be
/// the user data of the push's short messages, one on each line.
#[derive(clap::Args)]
pub(crate) struct Decode {
    /// The file, or - for standard input
    file: PathBuf,

    /// Print JSON
    #[arg(long)]
    json: bool,

    /// Save the parts in this folder
    #[arg(long, value_name = "DIR")]
    extract: Option<PathBuf>,
}

impl Decode {
    pub(crate) fn run(self) -> Result<()> {
        let bytes = mmsc_config::file::read(&self.file, crate::config::MAX_MESSAGE_SIZE)?;
        let pdu = inspect::decode(bytes).with_context(|| self.file.display().to_string())?;
        if let Some(folder) = &self.extract {
            let saved =
                pdu.content.as_ref().map(|content| inbox::save(content, folder)).transpose()?;
            complain(format_args!(
                "Saved {} parts in {}",
                saved.unwrap_or_default().len(),
                folder.display()
            ));
        }
        if self.json {
            writeln!(std::io::stdout(), "{:#}", show::json::of_pdu(&pdu))?;
        } else {
            say!("{}", pdu.message_type)?;
            show::pdu::print(&pdu, "  ")?;
        }
        for field in pdu.missing_fields() {
            complain(format_args!("warning: the mandatory field {field} is missing"));
        }
        Ok(())
    }
}
