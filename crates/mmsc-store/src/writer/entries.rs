//! Adding, changing and removing MMBox entries in a [`WriteBatch`].

use std::sync::Arc;

use mmsc_core::{
    Charge, Entry, EntryChange, EntryKind, EntryUpdate, Message, MessageId, MmboxUsage, Msisdn,
    NotStored, Quota, Token,
};

use super::batch::WriteBatch;
use super::mmboxes::{TrackedEntry, UsageChange};

impl WriteBatch<'_> {
    pub(crate) fn entry(&self, token: &Token) -> Option<&Entry> {
        self.mmboxes.entries.get(token)?.entry.as_ref()
    }

    pub(crate) fn has_entry_for(&self, owner: &Msisdn, id: &MessageId) -> bool {
        let mut entries =
            self.mmboxes.entries.values().filter_map(|tracked| tracked.entry.as_ref());
        entries.any(|entry| entry.owner == *owner && entry.message.shown_id() == id.as_str())
    }

    /// Gives an uploaded entry another Message-ID, so that `id` is free for the message that it
    /// really belongs to.
    fn rename_upload(&mut self, owner: &Msisdn, id: &str) {
        for TrackedEntry { entry, changed } in self.mmboxes.entries.values_mut() {
            if let Some(entry @ Entry { kind: EntryKind::Uploaded(_), .. }) = entry
                && (&entry.owner, entry.message.id.as_str()) == (owner, id)
            {
                Arc::make_mut(&mut entry.message).id =
                    format!("{}.{id}", entry.stored_at.millis()).as_str().into();
                *changed = true;
            }
        }
    }

    /// Adds an entry if the quota allows. The owner must be in `ReadSet::mmboxes`, and the body
    /// must be in the store or in this batch.
    pub(crate) fn add_entry(
        &mut self,
        entry: Entry,
        quota: Quota,
    ) -> std::result::Result<Token, NotStored> {
        let UsageChange { before, messages, bytes } =
            self.mmboxes.usages.entry(entry.owner.clone()).or_default();
        let totals = MmboxUsage {
            messages: before.messages.saturating_add_signed(*messages),
            bytes: before.bytes.saturating_add_signed(*bytes),
        };
        if !quota.has_room(totals, &entry) {
            return Err(NotStored::Full);
        }
        if entry.kind == EntryKind::Received {
            self.rename_upload(&entry.owner, entry.message.shown_id());
        }
        self.adjust_usage(&entry, 1);
        let is_charged = self.rules.charging && entry.message.via.is_chargeable();
        let charge = is_charged.then(|| Charge::for_storing(&entry, self.delivery(&entry.token)));
        self.new_charges.extend(charge);
        Ok(self.put(entry))
    }

    pub(crate) fn update_entry(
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
            self.adjust_usage(&entry, -1);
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

    /// Updates an entry whose message was replaced, even if its MMBox then exceeds the quota.
    fn revise_entry(&mut self, token: &Token, message: &Message) {
        let Some(old) = self.entry(token).cloned() else { return };
        let revised =
            Entry::received(token.clone(), old.owner.clone(), message, message.received_at);
        let new = Entry { message: revised.message, ..old.clone() };
        self.adjust_usage(&old, -1);
        self.adjust_usage(&new, 1);
        self.put(new);
    }

    fn put(&mut self, entry: Entry) -> Token {
        let token = entry.token.clone();
        self.mmboxes
            .entries
            .insert(token.clone(), TrackedEntry { entry: Some(entry), changed: true });
        token
    }

    /// Adds an entry to its MMBox's usage and its body's holders (`sign` is 1), or subtracts it
    /// (-1).
    fn adjust_usage(&mut self, entry: &Entry, sign: i64) {
        let usage = self.mmboxes.usages.entry(entry.owner.clone()).or_default();
        usage.messages += sign;
        usage.bytes += sign * entry.size() as i64;
        *self.holders.entry(entry.message.body.id).or_default() += sign;
    }
}
