//! The flags that say how a message is kept in the MMBox.

use mmsc_client::Sent;
use mmsc_pdu::{FlagAction, Header, MmFlag, MmState};

use super::message_flags::one_of;
use crate::show::{complain, say};

/// The flags that set the state and keywords of an MMBox entry.
#[derive(clap::Args)]
#[command(next_help_heading = "MMBox")]
pub(super) struct EntryFlags {
    /// The state to give it in the MMBox
    #[arg(long, ignore_case = true, value_parser = one_of(MmState::ALL, MmState::name))]
    state: Option<MmState>,

    /// A keyword to give it in the MMBox
    #[arg(long, value_name = "KEYWORD")]
    flag: Vec<String>,

    /// A keyword to take from it
    #[arg(long, value_name = "KEYWORD")]
    unflag: Vec<String>,
}

impl EntryFlags {
    pub(super) fn headers(&self) -> Vec<Header> {
        let state = self.state.map(Header::MmState).into_iter();
        state
            .chain(flags(FlagAction::Add, &self.flag))
            .chain(flags(FlagAction::Remove, &self.unflag))
            .collect()
    }
}

pub(super) fn flags(action: FlagAction, keywords: &[String]) -> impl Iterator<Item = Header> {
    keywords.iter().map(move |keyword| Header::MmFlags(MmFlag { action, keyword: keyword.clone() }))
}

/// The flags that keep a copy of a sent or forwarded message in the MMBox.
#[derive(clap::Args)]
#[command(next_help_heading = "MMBox")]
pub(super) struct StoreFlags {
    /// Keep a copy in the MMBox. --state and --flag imply it
    #[arg(long)]
    store: bool,

    #[command(flatten)]
    entry_update: EntryFlags,
}

impl StoreFlags {
    pub(super) fn headers(&self) -> Vec<Header> {
        let entry_update = self.entry_update.headers();
        let store = (self.store || !entry_update.is_empty()).then_some(Header::Store(true));
        store.into_iter().chain(entry_update).collect()
    }

    /// Prints the confirmation. Standard output gets only the Message-ID, so that scripts can read
    /// it.
    pub(super) fn report(&self, sent: &Sent) -> std::io::Result<()> {
        match sent.stored() {
            Some(Ok(location)) => complain(format_args!("Stored at {location}")),
            Some(Err(error)) => complain(format_args!("warning: sent, but {error}")),
            None if self.headers().is_empty() => {}
            None => complain("warning: sent, but the server ignored the request to store it"),
        }
        say!("{}", sent.message_id)
    }
}
