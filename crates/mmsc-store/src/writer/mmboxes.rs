//! The MMBoxes of one transaction: reading them, changing them in memory, and writing them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use mmsc_core::{
    Charge, Entry, EntryChange, EntryKind, EntryUpdate, Event, Message, MessageId, MmboxUsage,
    Msisdn, NotStored, Quota, TimelineEntry, Timestamp, Token,
};

use super::{Needs, WriteBatch};
use crate::Result;
use crate::sql::{Connection, Sql, Value};

#[derive(Default)]
pub(super) struct Mmboxes {
    entries: BTreeMap<Token, Tracked>,
    tallies: BTreeMap<Msisdn, Tally>,
    /// The earlier messages that a timer may have to store.
    messages: BTreeMap<MessageId, Arc<Message>>,
}

struct Tracked {
    /// `None` once it is deleted.
    entry: Option<Entry>,
    changed: bool,
}

/// An MMBox's totals as they were read, if they were, and by how much they change.
#[derive(Default)]
struct Tally {
    before: MmboxUsage,
    messages: i64,
    bytes: i64,
}

impl WriteBatch<'_> {
    pub(crate) fn entry(&self, token: &Token) -> Option<&Entry> {
        self.mmboxes.entries.get(token)?.entry.as_ref()
    }

    pub(crate) fn has_entry_for(&self, owner: &Msisdn, id: &MessageId) -> bool {
        let mut entries =
            self.mmboxes.entries.values().filter_map(|tracked| tracked.entry.as_ref());
        entries.any(|entry| entry.owner == *owner && entry.message.id == *id)
    }

    /// Frees a Message-ID that an upload has taken, for the message that it really belongs to.
    pub(crate) fn rename_upload(&mut self, owner: &Msisdn, id: &MessageId) {
        for Tracked { entry, changed } in self.mmboxes.entries.values_mut() {
            if let Some(entry @ Entry { kind: EntryKind::Uploaded(_), .. }) = entry
                && (&entry.owner, &entry.message.id) == (owner, id)
            {
                Arc::make_mut(&mut entry.message).id =
                    format!("{}.{id}", entry.stored_at.millis()).as_str().into();
                *changed = true;
            }
        }
    }

    /// The owner must be in [`Needs::mmboxes`], and something must hold the body already.
    pub(crate) fn add_entry(
        &mut self,
        entry: Entry,
        quota: Quota,
    ) -> std::result::Result<Token, NotStored> {
        let Tally { before, messages, bytes } =
            self.mmboxes.tallies.entry(entry.owner.clone()).or_default();
        let totals = MmboxUsage {
            messages: before.messages.saturating_add_signed(*messages),
            bytes: before.bytes.saturating_add_signed(*bytes),
        };
        if !quota.has_room(totals, &entry) {
            return Err(NotStored::Full);
        }
        self.count(&entry, 1);
        let is_charged = self.rules.charging && entry.message.via.is_chargeable();
        self.new_charges.extend(is_charged.then(|| Charge::for_storing(&entry)));
        Ok(self.put(entry))
    }

    pub(crate) fn refile(
        &mut self,
        token: &Token,
        entry_update: &EntryUpdate,
    ) -> std::result::Result<Token, NotStored> {
        let entry = self.entry(token).ok_or(NotStored::NotFound)?.clone().updated(entry_update)?;
        Ok(self.put(entry))
    }

    pub(crate) fn remove_entry(&mut self, token: &Token) {
        let Some(tracked) = self.mmboxes.entries.get_mut(token) else { return };
        if let Some(entry) = tracked.entry.take() {
            tracked.changed = true;
            self.count(&entry, -1);
        }
    }

    /// Makes a change that follows from a delivery's event. A missing entry is left missing.
    pub(crate) fn change_entry(&mut self, token: &Token, change: EntryChange) {
        match change {
            EntryChange::SetState(state) => {
                let changed = self.entry(token).filter(|entry| entry.state != state).cloned();
                changed.into_iter().for_each(|entry| _ = self.put(Entry { state, ..entry }));
            }
            EntryChange::Revise(message) => self.revise_entry(token, &message),
            EntryChange::Remove => self.remove_entry(token),
        }
    }

    /// Gives an entry the content that has replaced its own, even if that overfills its MMBox.
    fn revise_entry(&mut self, token: &Token, message: &Message) {
        let Some(old) = self.entry(token).cloned() else { return };
        let revised =
            Entry::received(token.clone(), old.owner.clone(), message, message.received_at);
        let new = Entry { message: revised.message, ..old.clone() };
        self.count(&old, -1);
        self.count(&new, 1);
        self.put(new);
    }

    /// Automatic storing. A full MMBox does not keep the message from its recipient.
    pub(super) fn store_if_due(&mut self, token: &Token, now: Timestamp) {
        let Some(delivery) = self.delivery(token) else { return };
        let Some((quota, owner)) = delivery.due_for_storing(now).zip(delivery.recipient.number())
        else {
            return;
        };
        let id = &delivery.message_id;
        let new = || self.messages.iter().rfind(|message| message.id == *id);
        let Some(message) = self.mmboxes.messages.get(id).or_else(new) else { return };
        let event = match self.add_entry(
            Entry::received(token.clone(), owner.clone(), &delivery.view(message), now),
            quota,
        ) {
            Ok(_) => Event::Stored,
            Err(why) => Event::TimelineNote(TimelineEntry::NotStored(why)),
        };
        self.apply(token, event, now);
    }

    fn put(&mut self, entry: Entry) -> Token {
        let token = entry.token.clone();
        self.mmboxes.entries.insert(token.clone(), Tracked { entry: Some(entry), changed: true });
        token
    }

    fn count(&mut self, entry: &Entry, sign: i64) {
        let tally = self.mmboxes.tallies.entry(entry.owner.clone()).or_default();
        tally.messages += sign;
        tally.bytes += sign * entry.size() as i64;
        *self.holders.entry(entry.message.body.id).or_default() += sign;
    }
}

/// Call it when the deliveries have been read.
pub(super) async fn read(
    connection: &mut Connection,
    mut needs: Needs,
    batch: &mut WriteBatch<'_>,
) -> Result<()> {
    let now = needs.timers.unwrap_or_default().0;
    let due = batch.due.iter().filter_map(|token| batch.delivery(token));
    let to_store: Vec<_> = due.filter(|delivery| delivery.due_for_storing(now).is_some()).collect();
    needs
        .mmboxes
        .extend(to_store.iter().filter_map(|delivery| delivery.recipient.number().cloned()));
    let ids: BTreeSet<_> = to_store.iter().map(|delivery| &delivery.message_id).collect();
    let messages = Sql::new("SELECT record FROM messages WHERE id IN (..)").with_keys(ids);
    for row in connection.run_all(messages).await? {
        // A damaged one must not block the timers. It is then notified without being stored.
        if let Ok(message) = row.record::<Arc<Message>>(0) {
            batch.mmboxes.messages.insert(message.id.clone(), message);
        }
    }

    // Unlike SELECT, this locks an MMBox that has no row yet.
    let lock = Sql::new(
        "INSERT INTO mmboxes (owner, messages, bytes) VALUES (..) \
         ON CONFLICT (owner) DO UPDATE SET messages = mmboxes.messages RETURNING owner, messages, bytes",
    );
    let empty = needs.mmboxes.iter().map(|owner| [owner.into(), 0i64.into(), 0i64.into()]);
    for row in connection.run_all(lock.with_rows(empty)).await? {
        let before = MmboxUsage { messages: row.count(1)?, bytes: row.count(2)? };
        batch.mmboxes.tallies.insert(row.parse(0)?, Tally { before, ..Tally::default() });
    }

    let mut entries =
        Sql::new("SELECT record FROM mmbox_entries WHERE token IN (..) ORDER BY token FOR UPDATE")
            .with_keys(&needs.entries);
    entries.extend(needs.entries_by_id.iter().map(|(owner, id)| {
        Sql::new("SELECT record FROM mmbox_entries WHERE owner = ? AND message_id = ? FOR UPDATE")
            .bind(owner)
            .bind(id)
    }));
    for row in connection.run_all(entries).await? {
        let entry: Entry = row.record(0)?;
        batch
            .mmboxes
            .entries
            .insert(entry.token.clone(), Tracked { entry: Some(entry), changed: false });
    }
    Ok(())
}

pub(super) fn statements(Mmboxes { entries, tallies, .. }: &Mmboxes) -> Result<Vec<Sql>> {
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
            Value::record(entry)?,
        ]);
    }
    let totals = tallies.iter().filter(|(_, tally)| (tally.messages, tally.bytes) != (0, 0));
    let totals =
        totals.map(|(owner, tally)| [owner.into(), tally.messages.into(), tally.bytes.into()]);
    let deleted = changed().filter(|(_, tracked)| tracked.entry.is_none());
    Ok([
        Sql::new("DELETE FROM mmbox_entries WHERE token IN (..)").with_keys(deleted.map(|(token, _)| token)),
        Sql::new("DELETE FROM mmbox_flags WHERE token IN (..)").with_keys(changed().map(|(token, _)| token)),
        Sql::new(
            "INSERT INTO mmbox_entries (token, owner, stored_at, state, message_id, record) VALUES (..) \
             ON CONFLICT (token) DO UPDATE \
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
