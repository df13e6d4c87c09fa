//! `mmsc mmbox`: lists, stores, uploads and deletes MMBox messages as a handset would.

use std::collections::HashSet;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use mmsc_client::{Handset, wire_address};
use mmsc_pdu::{Amount, Field, FlagAction, Header, MmState, Pdu};

use super::handset::{HandsetFlags, explain};
use super::message_flags::{ContentFlags, one_of};
use super::mmbox_flags::{EntryFlags, flags};
use crate::inbox;
use crate::show::{self, address, complain, say};

const EXAMPLES: &str = "\
Examples:
  mmsc mmbox upload --as +12025550101 --subject Holiday --flag beach photo.jpg
  mmsc mmbox list --as +12025550101 --flag beach --out saved
  mmsc mmbox store --as +12025550101 LOCATION --state sent --unflag beach
  mmsc mmbox delete --as +12025550101 LOCATION";

/// The number of messages that one request asks for.
const PAGE_SIZE: u64 = 200;

/// Work with the messages that a subscriber keeps on the server
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Mmbox {
    #[command(subcommand)]
    action: Action,
}

/// The subcommands of `mmsc mmbox`.
#[derive(clap::Subcommand)]
enum Action {
    /// List the messages, the oldest first, with the totals and quotas
    List(WithHandset<List>),
    /// Put a notified message into the MMBox, or change the state and flags of one that is there
    Store(WithHandset<Store>),
    /// Put a new message into the MMBox without sending it, and print its location
    Upload(WithHandset<Upload>),
    /// Delete messages
    Delete(WithHandset<Delete>),
}

/// The arguments of a subcommand, together with those of the handset that runs it.
#[derive(clap::Args)]
struct WithHandset<T: clap::Args> {
    /// The handset's phone number
    #[arg(long = "as", value_name = "NUMBER")]
    number: String,

    #[command(flatten)]
    action: T,

    #[command(flatten)]
    handset: HandsetFlags,
}

/// The arguments of `mmsc mmbox list`.
#[derive(clap::Args)]
struct List {
    /// List this message. One that meets any of LOCATION, --state and --flag is listed
    #[arg(value_name = "LOCATION")]
    locations: Vec<String>,

    /// List the messages in this state
    #[arg(long, ignore_case = true, value_parser = one_of(MmState::ALL, MmState::name))]
    state: Vec<MmState>,

    /// List the messages with this keyword
    #[arg(long, value_name = "KEYWORD")]
    flag: Vec<String>,

    /// Skip so many
    #[arg(long, value_name = "COUNT", default_value_t = 0)]
    start: u64,

    /// List at most so many
    #[arg(long, value_name = "COUNT")]
    limit: Option<u64>,

    /// Also save the parts of each in this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Print each as a line of JSON, and no totals
    #[arg(long)]
    json: bool,
}

/// The arguments of `mmsc mmbox store`.
#[derive(clap::Args)]
struct Store {
    /// The message's location, from its notification or the MMBox
    location: String,

    #[command(flatten)]
    entry_update: EntryFlags,
}

/// The arguments of `mmsc mmbox upload`.
#[derive(clap::Args)]
struct Upload {
    /// Recipients to note in the draft, with commas between them
    #[arg(long, value_name = "ADDRESS", value_delimiter = ',')]
    to: Vec<String>,

    #[command(flatten)]
    content: ContentFlags,

    #[command(flatten)]
    entry_update: EntryFlags,
}

/// The arguments of `mmsc mmbox delete`.
#[derive(clap::Args)]
struct Delete {
    /// The messages' locations
    #[arg(value_name = "LOCATION", required = true)]
    locations: Vec<String>,

    /// Delete messages that wait to be fetched too, with M-Delete.req
    #[arg(long)]
    waiting: bool,
}

impl Mmbox {
    pub(crate) async fn run(self) -> Result<()> {
        match self.action {
            Action::List(list) => list.action.run(&list.connect()?).await,
            Action::Store(store) => {
                let Store { location, entry_update } = &store.action;
                Ok(say!(
                    "{}",
                    store
                        .connect()?
                        .store(location, entry_update.headers())
                        .await
                        .map_err(explain)?
                )?)
            }
            Action::Upload(upload) => {
                let handset = upload.connect()?;
                let Upload { to, content, entry_update } = upload.action;
                let draft = content
                    .into_draft(to.iter().map(|to| Header::To(wire_address(to))).collect())?;
                Ok(say!(
                    "{}",
                    handset.upload(draft, entry_update.headers()).await.map_err(explain)?
                )?)
            }
            Action::Delete(delete) => delete.action.run(&delete.connect()?).await,
        }
    }
}

impl<T: clap::Args> WithHandset<T> {
    fn connect(&self) -> Result<Handset> {
        Ok(self.handset.connect(&self.number)?)
    }
}

impl List {
    async fn run(&self, handset: &Handset) -> Result<()> {
        let end = self.start.saturating_add(self.limit.unwrap_or(u64::MAX));
        let (mut next, mut seen) = (self.start, HashSet::new());
        let last_answer = loop {
            let page = [Header::Start(next), Header::Limit(PAGE_SIZE.min(end - next))];
            let listing = handset.view(self.headers().chain(page)).await.map_err(explain)?;
            // A server that counts from 1 repeats a message where two pages meet.
            let before = seen.len();
            for message in &listing.messages {
                if seen.insert(message.content_location().map(str::to_owned)) {
                    self.print(message)?;
                }
            }
            next = next.saturating_add(listing.messages.len() as u64);
            if seen.len() == before || next >= end {
                break listing.confirmation;
            }
        };
        if !self.json {
            let shown = |amounts: Vec<Amount>| {
                amounts.iter().map(Amount::to_string).collect::<Vec<_>>().join(" and ")
            };
            let (totals, quotas) =
                (last_answer.mbox_totals().collect(), last_answer.mbox_quotas().collect());
            say!("The MMBox holds {}, of {}.", shown(totals), shown(quotas))?;
        }
        Ok(())
    }

    fn headers(&self) -> impl Iterator<Item = Header> {
        use Field::*;
        let attributes = [Date, From, To, Cc, Bcc, Subject, MessageSize].into_iter();
        (self.locations.iter().cloned().map(Header::ContentLocation))
            .chain(self.state.iter().copied().map(Header::MmState))
            .chain(flags(FlagAction::Filter, &self.flag))
            .chain(attributes.chain(self.out.is_some().then_some(Content)).map(Header::Attributes))
            .chain([Header::Totals(true), Header::Quotas(true)])
    }

    fn print(&self, message: &Pdu) -> Result<()> {
        let saved = self.out.as_ref().zip(message.content.as_ref());
        let saved = saved.map(|(folder, content)| inbox::save(content, folder)).transpose()?;
        if self.json {
            return Ok(show::json::print_line(&show::json::of_pdu(message))?);
        }
        say!("{}", message.content_location().unwrap_or("(no location)"))?;
        for header in
            message.headers.iter().filter(|header| !matches!(header, Header::ContentLocation(_)))
        {
            let value = match header {
                Header::MmFlags(flag) => flag.keyword.clone(),
                other => other.value(),
            };
            say!("  {}: {}", header.name().trim_start_matches("X-Mms-"), address(&value))?;
        }
        for (path, _) in saved.unwrap_or_default() {
            say!("  Saved: {}", path.display())?;
        }
        Ok(())
    }
}

impl Delete {
    async fn run(&self, handset: &Handset) -> Result<()> {
        let left = match self.waiting {
            true => handset.delete(&self.locations).await,
            false => handset.delete_stored(&self.locations).await,
        };
        let left = left.map_err(explain)?;
        for failure in &left {
            let why = failure.text.clone().unwrap_or_else(|| failure.status.to_string());
            complain(format_args!("{}: {why}", failure.location));
        }
        ensure!(left.is_empty(), "{} of {} are not deleted", left.len(), self.locations.len());
        Ok(())
    }
}
