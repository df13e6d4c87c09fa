//! The network's block list, and cancelling all that a sender has waiting.

use std::fmt;

use mmsc_core::{Address, SenderPattern};
use mmsc_engine::{Engine, MAX_BLOCKS};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Paging, Time, counted, search_key};
use crate::actor::{Actor, audit};
use crate::problem::{Problem, Result};

const MAX_NOTE_CHARACTERS: usize = 200;

/// One entry of the block list.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Block {
    pub(crate) id: String,
    pub(crate) sender: String,
    pub(crate) added_at: Time,
    pub(crate) added_by: String,
    pub(crate) note: String,
}

/// One page of the block list.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Blocks {
    /// The entries, sorted by sender.
    pub(crate) blocks: Vec<Block>,
    pub(crate) next: Option<String>,
}

/// A new entry for the block list.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct NewBlock {
    /// A number, a short code, a mail address, a prefix such as `+44770*`, or a domain such as
    /// `*@spam.example`, which covers its subdomains too.
    #[schema(example = "+44770*")]
    pub(crate) sender: String,
    /// Why it is blocked.
    #[serde(default)]
    #[schema(max_length = 200)]
    pub(crate) note: String,
}

/// The sender whose waiting messages are to be cancelled.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct CancelFrom {
    /// An address, or a pattern as in the block list.
    #[serde(alias = "sender")]
    #[schema(example = "+447700900123")]
    pub(crate) from: String,
}

/// How much has been cancelled.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Cancelled {
    /// The sender as it was understood.
    pub(crate) from: String,
    pub(crate) messages: usize,
    pub(crate) recipients: usize,
}

impl fmt::Display for Cancelled {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (messages, recipients) =
            (counted(self.messages, "message"), counted(self.recipients, "recipient"));
        match self.messages {
            0 => write!(f, "No message from {} was waiting, so nothing is cancelled.", self.from),
            _ => write!(f, "Cancelled {messages} from {}, for {recipients}.", self.from),
        }
    }
}

impl From<mmsc_engine::Block> for Block {
    fn from(
        mmsc_engine::Block { id, sender, added_at, added_by, note }: mmsc_engine::Block,
    ) -> Self {
        Self { id, sender, added_at: Time(added_at), added_by, note }
    }
}

pub(crate) fn read_pattern(engine: &Engine, field: &str, written: &str) -> Result<SenderPattern> {
    let (policy, written) = (engine.policy(), search_key(written));
    match SenderPattern::parse(&written, policy.number_plan) {
        Ok(SenderPattern::Address(address @ Address::Email(_))) => {
            Ok(SenderPattern::Address(policy.without_own_domain(address)))
        }
        Ok(pattern) => Ok(pattern),
        Err(expected) => Err(Problem::invalid(field, format!("{expected}, not {written:?}"))),
    }
}

pub(crate) async fn blocks(engine: &Engine, paging: &Paging) -> Result<Blocks> {
    let rest = engine.blocks().await?.into_iter().skip(paging.start()? as usize);
    let mut blocks = rest.take(paging.read_limit()?).map(Block::from).collect();
    let next = paging.next_position(&mut blocks)?;
    Ok(Blocks { blocks, next })
}

/// Blocks a sender. One who is blocked already keeps their entry, and a new note replaces its note.
pub(crate) async fn block(engine: &Engine, by: &Actor, new: &NewBlock) -> Result<Block> {
    let sender = read_pattern(engine, "sender", &new.sender)?;
    if new.note.chars().count() > MAX_NOTE_CHARACTERS {
        return Err(Problem::invalid(
            "note",
            format!("expected up to {MAX_NOTE_CHARACTERS} characters"),
        ));
    }
    let note = mmsc_core::text::one_line(new.note.trim(), usize::MAX);
    let full = || {
        Problem::conflict(format!(
            "the block list is full, with {MAX_BLOCKS} entries; use prefixes, or remove some"
        ))
    };
    let block = engine.block(&sender, &by.name, &note).await?.ok_or_else(full)?;
    audit!(by, sender = block.sender.as_str(), "the operator blocks a sender");
    Ok(block.into())
}

/// Removes the entry that has this ID or this sender.
pub(crate) async fn unblock(engine: &Engine, by: &Actor, written: &str) -> Result<Block> {
    let by_sender = read_pattern(engine, "sender", written).map(|sender| Engine::block_id(&sender));
    for id in [search_key(written)].into_iter().chain(by_sender) {
        if let Some(block) = engine.unblock(&id).await? {
            audit!(by, sender = block.sender.as_str(), "the operator unblocks a sender");
            return Ok(block.into());
        }
    }
    Err(Problem::missing(&format!("the block list has no entry {:?}", search_key(written))))
}

/// Removes an entry, and says so in a sentence, which also names a pattern that still covers the sender.
pub(crate) async fn unblock_and_explain(
    engine: &Engine,
    by: &Actor,
    written: &str,
) -> Result<String> {
    let sender = unblock(engine, by, written).await?.sender;
    let covers = |other: &String| {
        other.contains('*')
            && read_pattern(engine, "sender", other).is_ok_and(|pattern| pattern.matches(&sender))
    };
    Ok(match engine.blocks().await?.into_iter().map(|block| block.sender).find(covers) {
        Some(other) => format!("The entry {sender} is removed, but {other} still blocks it."),
        None => format!("{sender} is no longer on the block list."),
    })
}

pub(crate) async fn cancel_from(engine: &Engine, by: &Actor, written: &str) -> Result<Cancelled> {
    let senders = read_pattern(engine, "from", written)?;
    let from = senders.to_string();
    audit!(by, from, "the operator cancels a sender's messages");
    let mmsc_engine::Cancelled { messages, recipients } = engine.cancel_from(senders).await?;
    Ok(Cancelled { from, messages, recipients })
}
