//! `mmsc forward`: forwards a message as a handset would, without fetching it.

use anyhow::Result;
use mmsc_pdu::Header;

use super::handset::{HandsetFlags, explain};
use super::message_flags::DeliveryFlags;
use super::mmbox_flags::StoreFlags;

const EXAMPLE: &str = "\
Example:
  mmsc receive --as +12025550102 --once --defer    # prints the location
  mmsc forward --as +12025550102 --location LOCATION --to +12025550103";

/// Forward a message without fetching it, and print the new Message-ID
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub(crate) struct Forward {
    /// The forwarder's phone number
    #[arg(long = "as", visible_alias = "from", value_name = "NUMBER")]
    number: String,

    /// The message's location, from its notification or the MMBox
    #[arg(long, value_name = "URL")]
    location: String,

    /// Forbid the report that tells the earlier sender
    #[arg(long)]
    no_report: bool,

    #[command(flatten)]
    delivery: DeliveryFlags,

    #[command(flatten)]
    store: StoreFlags,

    #[command(flatten)]
    handset: HandsetFlags,
}

impl Forward {
    pub(crate) async fn run(mut self) -> Result<()> {
        self.handset.default_to_origin_of(&self.location);
        let handset = self.handset.connect(&self.number)?;
        let allowed = Header::ReportAllowed(!self.no_report);
        let headers = [self.delivery.headers(), self.store.headers(), vec![allowed]].concat();
        Ok(self.store.report(&handset.forward(&self.location, headers).await.map_err(explain)?)?)
    }
}
