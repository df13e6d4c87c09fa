use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::handset::{HandsetFlags, explain};
use super::message_flags::{ContentFlags, DeliveryFlags};
use crate::show::say;

const EXAMPLE: &str = "\
Example:
  mmsc send --from +12025550101 --to +12025550102 --text 'Look!' --delivery-report photo.jpg";

/// Send a message as a handset would, and print its Message-ID
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub(crate) struct Send {
    /// The sender's phone number
    #[arg(long, value_name = "NUMBER")]
    from: String,

    /// Do not send it: write the M-Send.req to this file, or to standard output for -
    #[arg(long, value_name = "FILE")]
    write_pdu: Option<PathBuf>,

    #[command(flatten)]
    delivery: DeliveryFlags,

    #[command(flatten)]
    content: ContentFlags,

    #[command(flatten)]
    handset: HandsetFlags,
}

impl Send {
    pub(crate) async fn run(mut self) -> Result<()> {
        self.content.files.splice(..0, self.delivery.take_files());
        let draft = self.content.into_draft(self.delivery.headers())?;
        let handset = self.handset.connect(&self.from)?;
        match self.write_pdu {
            Some(path) if path == *"-" => {
                std::io::stdout().write_all(&handset.compose(draft).encode())?
            }
            Some(path) => std::fs::write(&path, handset.compose(draft).encode())
                .with_context(|| format!("cannot write {}", path.display()))?,
            None => say!("{}", handset.send(draft).await.map_err(explain)?.message_id)?,
        }
        Ok(())
    }
}
