//! `mmsc send`: submits a message as a handset would.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use bytesize::ByteSize;
use mmsc_pdu::{Header, ReplyCharging, Time};

use super::handset::{HandsetFlags, explain};
use super::message_flags::{ContentFlags, DeliveryFlags, parse_time};
use super::mmbox_flags::StoreFlags;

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
    reply: ReplyFlags,

    #[command(flatten)]
    store: StoreFlags,

    #[command(flatten)]
    handset: HandsetFlags,
}

/// The flags that offer or use a reply that the original sender pays for.
#[derive(clap::Args)]
#[command(next_help_heading = "Reply charging")]
struct ReplyFlags {
    /// Pay for one reply from each recipient. The next three flags imply it
    #[arg(long)]
    reply_charging: bool,

    /// Pay only for a reply that is text
    #[arg(long)]
    reply_text_only: bool,

    /// Pay only for a reply that comes by then: a delay (2d) or a moment
    #[arg(long, value_name = "WHEN", value_parser = parse_time)]
    reply_deadline: Option<Time>,

    /// Pay only for a reply of up to this size, such as 30KiB
    #[arg(long, value_name = "SIZE")]
    reply_size: Option<ByteSize>,

    /// Send the free reply that the message with this Message-ID offers
    #[arg(long, value_name = "ID")]
    reply_charging_id: Option<String>,
}

impl ReplyFlags {
    fn headers(&self) -> Vec<Header> {
        let limited = self.reply_deadline.is_some() || self.reply_size.is_some();
        let offer = match self.reply_text_only {
            true => Some(ReplyCharging::RequestedTextOnly),
            false => (self.reply_charging || limited).then_some(ReplyCharging::Requested),
        };
        let headers = [
            offer.map(Header::ReplyCharging),
            self.reply_deadline.map(Header::ReplyChargingDeadline),
            self.reply_size.map(|size| Header::ReplyChargingSize(size.as_u64())),
            self.reply_charging_id.clone().map(Header::ReplyChargingId),
        ];
        headers.into_iter().flatten().collect()
    }
}

impl Send {
    /// Why the command line is probably not what was meant, if that is so.
    pub(crate) fn usage_error(&self) -> Option<String> {
        let words = self.delivery.stray_words(self.content.has_text());
        (!words.is_empty()).then(|| {
            let words = words.join(" ");
            format!("'{words}' is taken for recipients; for a text, write --text '{words}', and for a short code, give it a --to of its own before the others")
        })
    }

    pub(crate) async fn run(mut self) -> Result<()> {
        self.content.files.splice(..0, self.delivery.take_files());
        let headers =
            [self.delivery.headers(), self.reply.headers(), self.store.headers()].concat();
        let draft = self.content.into_draft(headers)?;
        let handset = self.handset.connect(&self.from)?;
        match self.write_pdu {
            Some(path) if path == *"-" => {
                std::io::stdout().write_all(&handset.compose(draft).encode())?
            }
            Some(path) => std::fs::write(&path, handset.compose(draft).encode())
                .with_context(|| format!("cannot write {}", path.display()))?,
            None => self.store.report(&handset.send(draft).await.map_err(explain)?)?,
        }
        Ok(())
    }
}
