//! `mmsc receive`: receives messages and reports as a handset would.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use mmsc_client::{Error, Handset, Reporting};
use mmsc_pdu::{Field, MessageType, Pdu, ReadStatus, Sender, Status};
use tokio::time::{Instant, sleep};

use super::handset::{HandsetFlags, explain};
use crate::inbox;
use crate::show::{self, address, complain, say};

/// The longest time for which one poll waits for a push.
const MAX_POLL_WAIT: Duration = Duration::from_secs(30);

/// The fields of a message that a phone would show its user.
const SHOWN_FIELDS: &[Field] = &[
    Field::Subject,
    Field::PreviouslySentBy,
    Field::ReplyCharging,
    Field::ReplyChargingDeadline,
    Field::ReplyChargingSize,
    Field::ReplyChargingId,
    Field::ApplicId,
    Field::ReplyApplicId,
    Field::AuxApplicInfo,
    Field::ReplaceId,
];

const EXAMPLES: &str = "\
Examples:
  mmsc receive --as +12025550102 --out inbox
  mmsc receive --as +12025550102 --location http://mmsc.example.net/Ab12 --url http://mmsc.example.net";

/// Receive as a handset would: fetch and save messages, and print reports
///
/// It waits for pushes on the server's `poll` bearer. With --location it fetches one message from
/// any MMSC instead.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Receive {
    /// The handset's phone number
    #[arg(long = "as", value_name = "NUMBER")]
    number: String,

    /// The folder for the parts. No file in it is ever replaced
    #[arg(long, value_name = "DIR", default_value = "inbox")]
    out: PathBuf,

    /// Exit after one message or report
    #[arg(long)]
    once: bool,

    /// Stop waiting after so long without a push, such as 10s. With --once that is a failure
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    timeout: Option<Duration>,

    /// Fetch the message at this content location, acknowledge it, and exit
    #[arg(long, value_name = "URL", conflicts_with_all = ["defer", "reject", "timeout"])]
    location: Option<String>,

    /// Do not fetch: answer Deferred, and print the location
    #[arg(long, conflicts_with = "reject")]
    defer: bool,

    /// Do not fetch: answer Rejected
    #[arg(long)]
    reject: bool,

    /// Forbid the delivery report to the sender
    #[arg(long)]
    no_report: bool,

    /// What to tell a sender who asks for a read report
    #[arg(long, value_name = "STATUS", default_value = "read")]
    read_report: ReadReport,

    #[command(flatten)]
    handset: HandsetFlags,
}

/// The values of `--read-report`.
#[derive(Clone, Copy, clap::ValueEnum)]
enum ReadReport {
    Read,
    /// Deleted without being read
    Deleted,
    /// Nothing
    None,
}

impl Receive {
    pub(crate) async fn run(mut self) -> Result<()> {
        // Check the folder first, since a push is consumed once it has been polled.
        let existing = self.out.ancestors().find(|folder| folder.exists());
        if existing.is_some_and(|found| !found.is_dir()) {
            bail!("cannot save in {}: a file is in the way", self.out.display());
        }
        if !self.defer && !self.reject {
            let folder = existing.unwrap_or(".".as_ref());
            tempfile::tempfile_in(folder).with_context(|| {
                format!("cannot save in {}; choose another folder with --out", self.out.display())
            })?;
        }
        self.location.iter().for_each(|location| self.handset.default_to_origin_of(location));
        let handset = self.handset.connect(&self.number)?;
        let Some(location) = &self.location else { return self.listen(&handset).await };
        let message = handset.fetch(location).await?;
        self.save_and_print(&message)?;
        let acknowledged = handset.acknowledge(&message, self.reporting()).await;
        acknowledged.context("the message is saved, but not acknowledged; is --url the MMSC's?")?;
        self.report_read(&handset, &message).await
    }

    async fn listen(&self, handset: &Handset) -> Result<()> {
        let mut last_push = Instant::now();
        let mut has_connected = false;
        loop {
            let left = self
                .timeout
                .map_or(MAX_POLL_WAIT, |timeout| timeout.saturating_sub(last_push.elapsed()));
            // The first poll does not wait, so that a wrong URL is not mistaken for a restart.
            let wait = if has_connected { left.min(MAX_POLL_WAIT) } else { Duration::ZERO };
            match handset.poll(wait).await {
                Ok(Some(push)) => {
                    match self.on_push(handset, &push).await {
                        Err(error) if !self.once && error.is::<Error>() => {
                            complain(format_args!("{error:#}"))
                        }
                        handled if self.once || handled.is_err() => return handled,
                        _ => {}
                    }
                    last_push = Instant::now();
                }
                Ok(None) if left.is_zero() && self.once => bail!("no push came in time"),
                Ok(None) if left.is_zero() => return Ok(()),
                Ok(None) if !has_connected => {
                    complain(format_args!("Waiting for pushes to {}", self.number))
                }
                Ok(None) => {}
                Err(error) if has_connected && error.is_transient() && !left.is_zero() => {
                    complain(format_args!("{error}; trying again"));
                    sleep(Duration::from_secs(2)).await;
                }
                Err(error) => return Err(explain(error)),
            }
            has_connected = true;
        }
    }

    async fn on_push(&self, handset: &Handset, push: &Pdu) -> Result<()> {
        match (push.message_type, push.content_location(), push.status()) {
            (MessageType::NotificationInd, Some(location), _) if self.defer || self.reject => {
                let status = if self.defer { Status::Deferred } else { Status::Rejected };
                say!("{status} a message from {} at {location}", sender(push))?;
                handset.respond(push, status, self.reporting()).await?;
            }
            (MessageType::NotificationInd, Some(location), _) => {
                let message = handset.fetch(location).await?;
                self.save_and_print(&message).with_context(|| {
                    format!("the message still waits; fetch it with --location {location}")
                })?;
                handset.respond(push, Status::Retrieved, self.reporting()).await?;
                self.report_read(handset, &message).await?;
            }
            (MessageType::ReadOrigInd, ..) => {
                let status =
                    push.read_status().map(|status| status.to_string()).unwrap_or_default();
                say!(
                    "Read report for {}: {} {status}",
                    push.message_id().unwrap_or_default(),
                    sender(push)
                )?;
                print_fields(push)?;
            }
            (MessageType::CancelReq, ..) => {
                say!("The sender has cancelled {}", push.cancel_id().unwrap_or_default())?;
                handset.confirm_cancel(push).await?;
            }
            (MessageType::DeliveryInd, _, Some(status)) => {
                let (id, to) =
                    (push.message_id().unwrap_or_default(), push.to().next().unwrap_or_default());
                say!("Delivery report for {id}: {} {status}", address(to))?;
                print_fields(push)?;
            }
            (other, ..) => {
                say!("{other}")?;
                show::pdu::print(push, "  ")?;
            }
        }
        Ok(())
    }

    /// Saves a message's parts, and prints a summary of it.
    fn save_and_print(&self, message: &Pdu) -> Result<()> {
        let saved =
            message.content.as_ref().map(|content| inbox::save(content, &self.out)).transpose()?;
        say!(
            "Message {} from {}",
            message.message_id().unwrap_or("without an ID"),
            sender(message)
        )?;
        print_fields(message)?;
        for (path, part) in saved.unwrap_or_default() {
            let data = part.data().cloned().unwrap_or_default();
            let text = show::text_of(&part.content_type, &data)
                .filter(|_| part.content_type.is("text/plain"));
            let text = text.map(|text| format!(": {}", mmsc_core::text::shorten(text.trim(), 400)));
            let (path, kind) = (path.display(), &part.content_type.media_type);
            say!("  {path} ({kind}, {} bytes){}", data.len(), text.unwrap_or_default())?;
        }
        Ok(())
    }

    async fn report_read(&self, handset: &Handset, message: &Pdu) -> Result<()> {
        let status = match self.read_report {
            _ if message.read_report() != Some(true) => return Ok(()),
            ReadReport::None => return Ok(()),
            ReadReport::Read => ReadStatus::Read,
            ReadReport::Deleted => ReadStatus::DeletedWithoutBeingRead,
        };
        Ok(handset.report_read(message, status).await?)
    }

    fn reporting(&self) -> Reporting {
        if self.no_report { Reporting::Forbidden } else { Reporting::Allowed }
    }
}

fn print_fields(message: &Pdu) -> Result<()> {
    for header in message
        .headers
        .iter()
        .filter(|h| h.field().is_some_and(|field| SHOWN_FIELDS.contains(&field)))
    {
        say!("  {}: {}", header.name().trim_start_matches("X-Mms-"), address(&header.value()))?;
    }
    Ok(())
}

fn sender(pdu: &Pdu) -> &str {
    match pdu.from() {
        Some(Sender::Address(from)) => address(from),
        _ => "a hidden sender",
    }
}
