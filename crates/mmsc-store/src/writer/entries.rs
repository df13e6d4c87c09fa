//! Adding, changing and removing MMBox entries in a [`WriteBatch`].

use std::sync::Arc;

use mmsc_core::{
    Charge, Entry, EntryChange, EntryKind, EntryUpdate, Message, MessageId, MmboxUsage, Msisdn,
    NotStored, Quota, Token,
};

use super::batch::WriteBatch;
use super::mmboxes::{Tally, Tracked};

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

    /// The owner must be in `Needs::mmboxes`, and something must hold the body already.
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
