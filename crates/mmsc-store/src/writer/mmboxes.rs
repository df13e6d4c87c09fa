//! The MMBoxes of one transaction: reading them, and writing the entries that changed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use mmsc_core::{Delivery, Entry, Message, MessageId, MmboxUsage, Msisdn, Token};

use super::read_set::ReadSet;
use crate::Result;
use crate::sql::{Connection, Sql, Value};

/// The MMBox entries and usage totals that one transaction has read or changed.
#[derive(Default)]
pub(super) struct Mmboxes {
    pub(super) entries: BTreeMap<Token, TrackedEntry>,
    pub(super) usages: BTreeMap<Msisdn, UsageChange>,
    /// The messages from earlier transactions that a timer may have to store in an MMBox.
    pub(super) messages: BTreeMap<MessageId, Arc<Message>>,
}

/// An MMBox entry in a batch, with a record of whether it must be written back.
pub(super) struct TrackedEntry {
    /// `None` once it is deleted.
    pub(super) entry: Option<Entry>,
    pub(super) changed: bool,
}

/// An MMBox's usage as it was read (zero if it was not read), and the transaction's change to it.
#[derive(Default)]
pub(super) struct UsageChange {
    pub(super) before: MmboxUsage,
    pub(super) messages: i64,
    pub(super) bytes: i64,
}

/// Reads the MMBoxes in `reads`, and those into which the timers of `due` will store a message.
pub(super) async fn read(
    connection: &mut Connection,
    mut reads: ReadSet,
    due: Vec<&Delivery>,
) -> Result<Mmboxes> {
    let mut mmboxes = Mmboxes::default();
    let now = reads.timers.unwrap_or_default().0;
    let to_store: Vec<_> =
        due.into_iter().filter(|delivery| delivery.due_for_storing(now).is_some()).collect();
    let ids: BTreeSet<_> = to_store.iter().map(|delivery| &delivery.message_id).collect();
    let messages = Sql::new("SELECT record FROM messages WHERE id IN (..)").with_keys(ids);
    for row in connection.run_all(messages).await? {
        // A damaged message must not block the timers. Its recipient is then notified without the
        // message being stored.
        if let Ok(message) = row.record::<Arc<Message>>(0) {
            mmboxes.messages.insert(message.id.clone(), message);
        }
    }

    for delivery in to_store {
        let message = mmboxes.messages.get(&delivery.message_id);
        if let Some((owner, message)) = delivery.recipient.number().zip(message) {
            reads.for_storing(owner, message);
        }
    }

    // Unlike SELECT, this locks an MMBox that has no row yet.
    let lock = Sql::new(
        "INSERT INTO mmboxes (owner, messages, bytes) VALUES (..) \
         ON CONFLICT (owner) DO UPDATE SET messages = mmboxes.messages RETURNING owner, messages, bytes",
    );
    let empty = reads.mmboxes.iter().map(|owner| [owner.into(), 0i64.into(), 0i64.into()]);
    for row in connection.run_all(lock.with_rows(empty)).await? {
        let before = MmboxUsage { messages: row.count(1)?, bytes: row.count(2)? };
        mmboxes.usages.insert(row.parse(0)?, UsageChange { before, ..UsageChange::default() });
    }

    let mut entries =
        Sql::new("SELECT record FROM mmbox_entries WHERE token IN (..) ORDER BY token FOR UPDATE")
            .with_keys(&reads.entries);
    entries.extend(reads.entries_by_id.iter().flat_map(|(owner, id)| {
        [
            "SELECT record FROM mmbox_entries WHERE owner = ? AND message_id = ? FOR UPDATE",
            "SELECT record FROM mmbox_entries WHERE owner = ? AND foreign_id <> '' AND foreign_id = ? \
             FOR UPDATE",
        ]
        .map(|select| Sql::new(select).bind(owner).bind(id))
    }));
    for row in connection.run_all(entries).await? {
        let entry: Entry = row.record(0)?;
        mmboxes
            .entries
            .insert(entry.token.clone(), TrackedEntry { entry: Some(entry), changed: false });
    }
    Ok(mmboxes)
}

pub(super) fn statements(Mmboxes { entries, usages, .. }: &Mmboxes) -> Result<Vec<Sql>> {
    let changed = || entries.iter().filter(|(_, tracked)| tracked.changed);
    let (mut rows, mut flags) = (Vec::new(), Vec::new());
    for entry in changed().filter_map(|(_, tracked)| tracked.entry.as_ref()) {
        let Entry { token, owner, stored_at, state, message, .. } = entry;
        flags.extend(entry.flags.iter().map(|flag| [token.into(), flag.as_str().into()]));
        rows.push([
            token.into(),
            owner.into(),
            (*stored_at).into(),
            (*state as i64).into(),
            (&message.id).into(),
            message.head.foreign_id.as_deref().unwrap_or_default().into(),
            Value::record(entry)?,
        ]);
    }
    let totals = usages.iter().filter(|(_, usage)| (usage.messages, usage.bytes) != (0, 0));
    let totals =
        totals.map(|(owner, usage)| [owner.into(), usage.messages.into(), usage.bytes.into()]);
    let deleted = changed().filter(|(_, tracked)| tracked.entry.is_none());
    Ok([
        Sql::new("DELETE FROM mmbox_entries WHERE token IN (..)").with_keys(deleted.map(|(token, _)| token)),
        Sql::new("DELETE FROM mmbox_flags WHERE token IN (..)").with_keys(changed().map(|(token, _)| token)),
        Sql::new(
            "INSERT INTO mmbox_entries (token, owner, stored_at, state, message_id, foreign_id, record) \
             VALUES (..) ON CONFLICT (token) DO UPDATE \
             SET stored_at = excluded.stored_at, state = excluded.state, \
                 message_id = excluded.message_id, record = excluded.record",
        ).with_rows(rows),
        Sql::new("INSERT INTO mmbox_flags (token, flag) VALUES (..)").with_rows(flags),
        Sql::new(
            "INSERT INTO mmboxes (owner, messages, bytes) VALUES (..) ON CONFLICT (owner) DO UPDATE \
             SET messages = mmboxes.messages + excluded.messages, bytes = mmboxes.bytes + excluded.bytes",
        ).with_rows(totals),
    ].concat())
}
