//! What subscribers do with their MMBoxes.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use mmsc_core::{
    Confirmation, Criteria, Entry, EntryUpdate, Event, Fingerprint, MessageId, MmboxUsage, Msisdn,
    NotStored, Quota, Selection, Timestamp, Token,
};

use crate::bodies::NewBody;
use crate::sql::Sql;
use crate::writer::{Change, Needs, WriteBatch};
use crate::{Result, Store};

/// Where an entry is, or why there is none.
type Stored = std::result::Result<Token, NotStored>;

/// What a request to delete may name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DeleteScope {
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

    /// The tokens of one page. No entry is read for this.
    pub async fn select_entries(
        &self,
        owner: &Msisdn,
        selection: &Selection,
    ) -> Result<Vec<Token>> {
        // A download that has just ended is a mark, and changes a state.
        self.writer.flush().await?;
        let mut sql =
            Sql::new("SELECT token FROM mmbox_entries AS entry WHERE owner = ?").bind(owner);
        if let Some(Criteria { tokens, states, flags }) = &selection.criteria {
            sql = (sql.then(" AND (token IN ").then_list(tokens))
                .then(" OR state IN ")
                .then_list(states.iter().map(|&state| state as i64))
                .then(
                    " OR EXISTS (SELECT 1 FROM mmbox_flags WHERE token = entry.token AND flag IN ",
                )
                .then_list(flags.iter().map(String::as_str))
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

    /// Files a message that is in the MMBox, or adds `entry` for one that can still be fetched.
    pub async fn store_entry(
        &self,
        entry: Entry,
        entry_update: EntryUpdate,
        quota: Quota,
        fingerprint: Fingerprint,
        now: Timestamp,
    ) -> Result<Stored> {
        self.writer.commit(File { entry, entry_update, quota, fingerprint, now }).await
    }

    /// Adds an entry with a body of its own. If the MMBox has its Message-ID, it gets `spare_id`.
    pub async fn upload(
        &self,
        entry: Entry,
        body: NewBody,
        spare_id: MessageId,
        quota: Quota,
        fingerprint: Fingerprint,
    ) -> Result<Stored> {
        self.writer.commit(Upload { entry, body, spare_id, quota, fingerprint }).await
    }

    /// Gives those of the tokens that named a message of `owner`, which is now gone.
    pub async fn delete(
        &self,
        owner: Msisdn,
        tokens: Vec<Token>,
        scope: DeleteScope,
        now: Timestamp,
    ) -> Result<BTreeSet<Token>> {
        self.writer.commit(Delete { owner, tokens, scope, now }).await
    }
}

fn first_answer(batch: &WriteBatch, fingerprint: &Fingerprint) -> Option<Stored> {
    batch.confirmation(fingerprint)?.stored.clone()
}

/// A refusal gets no receipt: the same request may succeed once there is room.
fn confirm(
    batch: &mut WriteBatch,
    fingerprint: Fingerprint,
    entry: &Entry,
    now: Timestamp,
) -> Stored {
    let stored = Ok(entry.token.clone());
    let receipt = Confirmation {
        message_id: entry.message.id.clone(),
        stored: Some(stored.clone()),
        unroutable: 0,
    };
    batch.add_receipt(fingerprint, receipt, now);
    stored
}

struct File {
    entry: Entry,
    entry_update: EntryUpdate,
    quota: Quota,
    fingerprint: Fingerprint,
    now: Timestamp,
}

impl Change for File {
    type Outcome = Stored;

    fn needs(&self, needs: &mut Needs) {
        needs.receipts.insert(self.fingerprint);
        needs.deliveries.insert(self.entry.token.clone());
        needs.entries.insert(self.entry.token.clone());
        needs.mmboxes.insert(self.entry.owner.clone());
        needs.entries_by_id.insert((self.entry.owner.clone(), self.entry.message.id.clone()));
    }

    fn apply(&self, batch: &mut WriteBatch) -> Stored {
        let Self { entry, entry_update, quota, fingerprint, now } = self;
        if let Some(first) = first_answer(batch, fingerprint) {
            return first;
        }
        if batch.entry(&entry.token).is_some() {
            batch.refile(&entry.token, entry_update)?;
        } else if batch.delivery(&entry.token).is_some_and(|delivery| delivery.is_fetchable(*now)) {
            batch.add_entry(entry.clone().updated(entry_update)?, *quota)?;
            batch.rename_upload(&entry.owner, &entry.message.id);
            batch.apply(&entry.token, Event::Stored, *now);
        } else {
            return Err(NotStored::NotFound);
        }
        confirm(batch, *fingerprint, entry, *now)
    }
}

struct Upload {
    entry: Entry,
    body: NewBody,
    spare_id: MessageId,
    quota: Quota,
    fingerprint: Fingerprint,
}

impl Change for Upload {
    type Outcome = Stored;

    fn needs(&self, needs: &mut Needs) {
        let Entry { owner, message, .. } = &self.entry;
        needs.receipts.insert(self.fingerprint);
        needs.mmboxes.insert(owner.clone());
        needs.entries_by_id.insert((owner.clone(), message.id.clone()));
    }

    fn apply(&self, batch: &mut WriteBatch) -> Stored {
        let mut entry = self.entry.clone();
        let first = first_answer(batch, &self.fingerprint);
        // A commit that seemed to fail may have gone through. Then the body is in use.
        if first != Some(Ok(entry.token.clone())) {
            batch.add_body(entry.message.body.id, self.body.clone());
        }
        if let Some(first) = first {
            return first;
        }
        if batch.has_entry_for(&entry.owner, &entry.message.id) {
            Arc::make_mut(&mut entry.message).id = self.spare_id.clone();
        }
        batch.add_entry(entry.clone(), self.quota)?;
        confirm(batch, self.fingerprint, &entry, entry.stored_at)
    }
}

struct Delete {
    owner: Msisdn,
    tokens: Vec<Token>,
    scope: DeleteScope,
    now: Timestamp,
}

impl Change for Delete {
    type Outcome = BTreeSet<Token>;

    fn needs(&self, needs: &mut Needs) {
        needs.deliveries.extend(self.tokens.iter().cloned());
        needs.entries.extend(self.tokens.iter().cloned());
    }

    fn apply(&self, batch: &mut WriteBatch) -> BTreeSet<Token> {
        let is_theirs = |token: &&Token| {
            let in_mmbox = batch.entry(token).is_some_and(|entry| entry.owner == self.owner);
            let waits = batch.delivery(token).is_some_and(|delivery| {
                delivery.is_open_to(Some(&self.owner)) && delivery.is_fetchable(self.now)
            });
            in_mmbox || waits && self.scope == DeleteScope::Server
        };
        let found: BTreeSet<_> = self.tokens.iter().filter(is_theirs).cloned().collect();
        for token in &found {
            batch.remove_entry(token);
            batch.apply(token, Event::Deleted, self.now);
        }
        found
    }
}
