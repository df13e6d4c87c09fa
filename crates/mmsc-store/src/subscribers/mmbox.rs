//! The operations on a subscriber's MMBox: listing, storing, uploading and deleting entries.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use mmsc_core::{
    Confirmation, Criteria, Entry, EntryUpdate, Event, MessageId, MmboxUsage, Msisdn, NotStored,
    Quota, RetryCheck, Selection, Timestamp, Token,
};

use crate::bodies::NewBody;
use crate::sql::Sql;
use crate::writer::{Change, ReadSet, WriteBatch};
use crate::{Result, Store};

/// The token of the stored entry, or the reason why it was not stored.
type StoreResult = std::result::Result<Token, NotStored>;

/// The length to which the short lists of a view's criteria are padded.
const SHORT_LIST_LENGTH: usize = 8;

/// Which of a subscriber's messages a delete request may remove.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DeleteScope {
    /// Only the entries of the MMBox.
    Mmbox,
    /// The MMBox, and the messages that wait to be fetched.
    Server,
}

impl Store {
    pub async fn entry(&self, token: &Token) -> Result<Option<Entry>> {
        let sql = Sql::new("SELECT record FROM mmbox_entries WHERE token = ?").bind(token);
        self.database.read_record(&sql).await
    }

    /// The entries with these tokens, in their order.
    pub async fn entries(&self, tokens: &[Token]) -> Result<Vec<Entry>> {
        let sql = Sql::new("SELECT record FROM mmbox_entries WHERE token IN (..)");
        let mut found = HashMap::new();
        for row in self.database.read_all(sql.with_keys(tokens)).await? {
            let entry: Entry = row.record(0)?;
            found.insert(entry.token.clone(), entry);
        }
        Ok(tokens.iter().filter_map(|token| found.remove(token)).collect())
    }

    /// The tokens of the entries on the page that `selection` describes. No record is read.
    pub async fn select_entries(
        &self,
        owner: &Msisdn,
        selection: &Selection,
    ) -> Result<Vec<Token>> {
        // A download that has just ended changes its entry's state, and that change may still be
        // queued.
        self.writer.flush().await?;
        let mut sql =
            Sql::new("SELECT token FROM mmbox_entries AS entry WHERE owner = ?").bind(owner);
        if let Some(Criteria { tokens, states, flags }) = &selection.criteria {
            // Each length of a list is a prepared statement of its own, which the connection keeps.
            // So the lists are padded to a few lengths, with values that match nothing. The `||`
            // has the database read an entry's few flags, and not look up each flag of the list.
            let states = padded(states.iter().map(|&state| state as i64), SHORT_LIST_LENGTH, -1);
            let tokens = padded(tokens.iter().map(Token::reveal), Criteria::MAX_LOCATIONS, "");
            let flags = padded(flags.iter().map(String::as_str), Criteria::MAX_FLAGS, "");
            sql = (sql.then(" AND (token IN ").then_list(tokens))
                .then(" OR state IN ")
                .then_list(states)
                .then(" OR EXISTS (SELECT 1 FROM mmbox_flags WHERE token = entry.token")
                .then(" AND flag || '' IN ")
                .then_list(flags)
                .then("))");
        }
        let sql = sql.then(" ORDER BY stored_at, token LIMIT ? OFFSET ?");
        let rows = self.database.read(&sql.bind(selection.limit).bind(selection.start)).await?;
        rows.iter().map(|row| row.token(0)).collect()
    }

    pub async fn entry_of(&self, owner: &Msisdn, message: &MessageId) -> Result<Option<Entry>> {
        let sql = Sql::new("SELECT record FROM mmbox_entries WHERE owner = ? AND message_id = ?");
        self.database.read_record(&sql.bind(owner).bind(message)).await
    }

    pub async fn totals(&self, owner: &Msisdn) -> Result<MmboxUsage> {
        let sql = Sql::new("SELECT messages, bytes FROM mmboxes WHERE owner = ?").bind(owner);
        match self.database.read(&sql).await?.first() {
            Some(row) => Ok(MmboxUsage { messages: row.count(0)?, bytes: row.count(1)? }),
            None => Ok(MmboxUsage::default()),
        }
    }

    /// Updates the message's entry if it is in the MMBox already. Otherwise it adds `entry`, if the
    /// message can still be fetched.
    pub async fn store_entry(
        &self,
        entry: Entry,
        entry_update: EntryUpdate,
        quota: Quota,
        retry: RetryCheck,
        now: Timestamp,
    ) -> Result<StoreResult> {
        self.writer.commit(StoreEntry { entry, entry_update, quota, retry, now }).await
    }

    /// Adds an entry with a body of its own. If its Message-ID is already used in the MMBox, the
    /// entry gets `spare_id` instead.
    pub async fn upload(
        &self,
        entry: Entry,
        body: NewBody,
        spare_id: MessageId,
        quota: Quota,
        retry: RetryCheck,
    ) -> Result<StoreResult> {
        self.writer.commit(Upload { entry, body, spare_id, quota, retry }).await
    }

    /// Deletes the messages of `owner` that have these tokens, and gives the tokens that matched. For a
    /// retry, those that matched the first time are among them.
    pub async fn delete(
        &self,
        owner: Msisdn,
        tokens: Vec<Token>,
        scope: DeleteScope,
        retry: RetryCheck,
        now: Timestamp,
    ) -> Result<BTreeSet<Token>> {
        self.writer.commit(Delete { owner, tokens, scope, retry, now }).await
    }
}

/// Fills a list up with `filler`, to a length of [`SHORT_LIST_LENGTH`] or else of `max`.
fn padded<T: Clone>(values: impl Iterator<Item = T>, max: usize, filler: T) -> Vec<T> {
    let mut list: Vec<_> = values.collect();
    list.resize(if list.len() <= SHORT_LIST_LENGTH { SHORT_LIST_LENGTH } else { max }, filler);
    list
}

/// The result that this request got before, if it is a retry.
fn earlier_result(batch: &WriteBatch, retry: &RetryCheck, now: Timestamp) -> Option<StoreResult> {
    let earlier = batch.confirmation(&retry.fingerprint)?;
    earlier.confirmation.stored.clone().filter(|_| retry.is_retry_of(earlier, now))
}

/// Records the confirmation of a stored entry, for retries. A failure is not recorded, because the
/// same request may succeed once there is room.
fn confirm(
    batch: &mut WriteBatch,
    retry: &RetryCheck,
    entry: &Entry,
    now: Timestamp,
) -> StoreResult {
    let stored = Ok(entry.token.clone());
    let confirmation =
        Confirmation { stored: Some(stored.clone()), ..Confirmation::of(entry.message.id.clone()) };
    batch.add_confirmation(retry.fingerprint, confirmation, now);
    stored
}

/// The change behind [`Store::store_entry`], which stores a received message in an MMBox.
struct StoreEntry {
    entry: Entry,
    entry_update: EntryUpdate,
    quota: Quota,
    retry: RetryCheck,
    now: Timestamp,
}

impl Change for StoreEntry {
    type Outcome = StoreResult;

    fn declare_reads(&self, reads: &mut ReadSet) {
        reads.confirmations.insert(self.retry.fingerprint);
        reads.deliveries.insert(self.entry.token.clone());
        reads.entries.insert(self.entry.token.clone());
        reads.mmboxes.insert(self.entry.owner.clone());
        reads
            .entries_by_id
            .insert((self.entry.owner.clone(), self.entry.message.shown_id().into()));
    }

    fn apply(&self, batch: &mut WriteBatch) -> StoreResult {
        let Self { entry, entry_update, quota, retry, now } = self;
        if let Some(first) = earlier_result(batch, retry, *now) {
            return first;
        }
        if batch.entry(&entry.token).is_some() {
            batch.update_entry(&entry.token, entry_update)?;
        } else if let Some(delivery) = batch.delivery(&entry.token).filter(|d| d.is_fetchable(*now))
        {
            // The provider may have replaced the content since the caller read the message.
            let current = Entry { message: delivery.view(&entry.message), ..entry.clone() };
            batch.add_entry(current.updated(entry_update)?, *quota)?;
            batch.apply(&entry.token, Event::Stored, *now);
        } else {
            return Err(NotStored::NotFound);
        }
        confirm(batch, retry, entry, *now)
    }
}

/// The change that adds an uploaded message and its body to an MMBox.
struct Upload {
    entry: Entry,
    body: NewBody,
    spare_id: MessageId,
    quota: Quota,
    retry: RetryCheck,
}

impl Change for Upload {
    type Outcome = StoreResult;

    fn declare_reads(&self, reads: &mut ReadSet) {
        let Entry { owner, message, .. } = &self.entry;
        reads.confirmations.insert(self.retry.fingerprint);
        reads.mmboxes.insert(owner.clone());
        reads.entries_by_id.insert((owner.clone(), message.id.clone()));
    }

    fn apply(&self, batch: &mut WriteBatch) -> StoreResult {
        let mut entry = self.entry.clone();
        let (own, earlier) = (Ok(entry.token.clone()), batch.confirmation(&self.retry.fingerprint));
        // A commit that reported a failure may have succeeded. Then the body is already in use and
        // must not be added again.
        if earlier.is_some_and(|earlier| earlier.confirmation.stored.as_ref() == Some(&own)) {
            return own;
        }
        batch.add_body(entry.message.body.id, self.body.clone());
        if let Some(first) = earlier_result(batch, &self.retry, entry.stored_at) {
            return first;
        }
        if batch.has_entry_for(&entry.owner, &entry.message.id) {
            Arc::make_mut(&mut entry.message).id = self.spare_id.clone();
        }
        batch.add_entry(entry.clone(), self.quota)?;
        confirm(batch, &self.retry, &entry, entry.stored_at)
    }
}

/// The change that deletes a subscriber's messages within a [`DeleteScope`].
struct Delete {
    owner: Msisdn,
    tokens: Vec<Token>,
    scope: DeleteScope,
    retry: RetryCheck,
    now: Timestamp,
}

impl Change for Delete {
    type Outcome = BTreeSet<Token>;

    fn declare_reads(&self, reads: &mut ReadSet) {
        reads.confirmations.insert(self.retry.fingerprint);
        reads.deliveries.extend(self.tokens.iter().cloned());
        reads.entries.extend(self.tokens.iter().cloned());
    }

    fn apply(&self, batch: &mut WriteBatch) -> BTreeSet<Token> {
        let is_theirs = |token: &&Token| {
            let in_mmbox = batch.entry(token).is_some_and(|entry| entry.owner == self.owner);
            let waits = batch.delivery(token).is_some_and(|delivery| {
                delivery.is_open_to(Some(&self.owner)) && delivery.is_fetchable(self.now)
            });
            in_mmbox || waits && self.scope == DeleteScope::Server
        };
        let mut found: BTreeSet<_> = self.tokens.iter().filter(is_theirs).cloned().collect();
        for token in &found {
            batch.remove_entry(token);
            batch.apply(token, Event::Deleted, self.now);
        }
        let is_new = !found.is_empty();
        let earlier = batch.confirmation(&self.retry.fingerprint);
        let earlier = earlier.filter(|earlier| self.retry.is_retry_of(earlier, self.now));
        found.extend(earlier.iter().flat_map(|earlier| earlier.confirmation.deleted.clone()));
        if is_new {
            let confirmation =
                Confirmation { deleted: found.clone(), ..Confirmation::of("".into()) };
            batch.add_confirmation(self.retry.fingerprint, confirmation, self.now);
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_of_criteria_has_one_of_two_lengths() {
        let lengths =
            (0..=Criteria::MAX_FLAGS).map(|count| padded(0..count, Criteria::MAX_FLAGS, 0).len());
        assert_eq!(lengths.collect::<BTreeSet<_>>(), [8, 256].into());
    }
}
