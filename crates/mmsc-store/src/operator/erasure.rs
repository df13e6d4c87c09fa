//! The steps that erase all data about one subscriber.
//!
//! Each step takes some of every kind of record. The step that finds no more than it can take is the
//! last, so an erasure ends even while messages for the number keep coming.

use std::collections::BTreeSet;

use mmsc_core::{
    Address, Effect, Event, JobId, JobKind, MessageId, Msisdn, Operation, Timestamp, Token,
};

use crate::jobs::campaign_batches::{pattern_for, select_batches};
use crate::sql::{Row, Sql};
use crate::subscribers::profiles::increment_revision;
use crate::writer::{Change, ReadSet, WriteBatch};
use crate::{Progress, Result, Store, campaign_stages};

/// The maximum number of records of each kind that one step erases.
const RECORDS_PER_STEP: usize = 256;

/// The jobs for a number that belong to none of its own deliveries, such as reports. The jobs of its
/// deliveries go with those, because a message that comes after the erasure must keep its job.
const OTHER_JOBS: &str = " FROM outbox WHERE address = ? \
    AND id NOT LIKE '%.notify' AND id NOT LIKE '%.send' AND id NOT LIKE '%.route'";

/// The counts of what an erasure removes.
#[derive(Debug, Clone, Copy, Default)]
pub struct Erased {
    /// The deliveries to the subscriber, and those of the messages that the subscriber sent.
    pub deliveries: usize,
    pub mmbox_entries: usize,
}

impl Store {
    /// Counts what an erasure of `number` has still to remove.
    pub async fn count_erasable(&self, number: &Msisdn) -> Result<Erased> {
        let pattern = pattern_for(&Address::from(number.clone()))?;
        let deliveries = (select_batches("count(*)").then(" AND record LIKE ?").bind(pattern))
            .then(" UNION ALL SELECT count(*) FROM deliveries WHERE recipient = ?")
            .then(" UNION ALL SELECT count(*) FROM messages JOIN deliveries ON message_id = id")
            .then(" WHERE originator = ? AND recipient <> originator");
        let entries = Sql::new("SELECT count(*) FROM mmbox_entries WHERE owner = ?");
        let sum = async |sql: Sql| -> Result<usize> {
            self.database.read(&sql).await?.iter().map(|row| Ok(row.count(0)? as usize)).sum()
        };
        Ok(Erased {
            deliveries: sum(deliveries.bind(number).bind(number)).await?,
            mmbox_entries: sum(entries.bind(number)).await?,
        })
    }

    /// Makes one step of the erasure of `number`. No batch of a campaign may concern the number.
    pub async fn erase_step(&self, number: &Msisdn, now: Timestamp) -> Result<Progress> {
        let operation = Operation::Erase { number: number.clone() };
        let is_pending = Sql::new("SELECT 1 FROM operations WHERE id = ?").bind(operation.id());
        let step = self.next_erasable(number, now).await?;
        // Another worker may have finished, and what was just read may then have come afterwards.
        if self.database.read(&is_pending).await?.is_empty() {
            return Ok(Progress::Finished);
        }
        let (messages, position) = (step.messages(), (!step.is_last()).then(String::new));
        let progress = self.commit_step(&operation, step, position).await?;
        messages.iter().for_each(|id| _ = self.context.recent.messages.remove(id));
        self.context.subscribers.invalidate(number);
        Ok(progress)
    }

    async fn next_erasable(&self, number: &Msisdn, now: Timestamp) -> Result<EraseStep> {
        async fn list<T>(
            store: &Store,
            select: Sql,
            read: impl Fn(&Row) -> Result<T>,
        ) -> Result<Vec<T>> {
            let rows = store.database.read(&select.then(" LIMIT ?").bind(RECORDS_PER_STEP)).await?;
            rows.iter().map(read).collect()
        }
        let select = |text| Sql::new(text).bind(number);
        let received = select("SELECT token, message_id FROM deliveries WHERE recipient = ?");
        let sent = select(
            "SELECT token, message_id FROM messages JOIN deliveries ON message_id = id \
             WHERE originator = ?",
        );
        let entries = select("SELECT token, stored_at FROM mmbox_entries WHERE owner = ?");
        let refusals = select("SELECT id FROM refusals WHERE address = ?");
        let delivery = |row: &Row| Ok((row.token(0)?, row.get::<&str>(1)?.into()));
        let entry = |row: &Row| Ok((row.token(0)?, row.time(1)?.unwrap_or_default()));
        Ok(EraseStep {
            received: list(self, received, delivery).await?,
            sent: list(self, sent, delivery).await?,
            entries: list(self, entries, entry).await?,
            jobs: list(self, select("SELECT id").then(OTHER_JOBS), |row| row.get(0)).await?,
            refusals: list(self, refusals, |row| row.get(0)).await?,
            number: number.clone(),
            now,
        })
    }
}

/// The statements that remove what the operator has provisioned for a number, its sessions, and
/// the keys of short messages that hold it.
pub(crate) fn delete_identity(number: &Msisdn) -> Vec<Sql> {
    let deletes = [
        "DELETE FROM sessions WHERE number = ?",
        "DELETE FROM credentials WHERE number = ?",
        "DELETE FROM profiles WHERE number = ?",
    ];
    deletes
        .map(|text| Sql::new(text).bind(number))
        .into_iter()
        .chain([
            crate::messages::sms_receipts::without_id("DELETE", number.as_str()),
            increment_revision(),
        ])
        .collect()
}

/// The change that erases some of a subscriber's records.
struct EraseStep {
    number: Msisdn,
    received: Vec<(Token, MessageId)>,
    sent: Vec<(Token, MessageId)>,
    /// The MMBox entries, each with the time at which it was stored.
    entries: Vec<(Token, Timestamp)>,
    /// The IDs of some of the [`OTHER_JOBS`].
    jobs: Vec<String>,
    refusals: Vec<String>,
    now: Timestamp,
}

impl Change for EraseStep {
    type Outcome = ();

    fn declare_reads(&self, reads: &mut ReadSet) {
        reads.deliveries.extend(self.deliveries().map(|(token, _)| token.clone()));
        reads.entries.extend(self.entries.iter().map(|(token, _)| token.clone()));
    }

    fn apply(&self, batch: &mut WriteBatch) {
        self.erase_deliveries(batch);
        self.erase_empty_messages(batch);
        for (token, stored_at) in &self.entries {
            batch.remove_entry(token);
            batch.statements.push(delete_confirmation(*stored_at, token.reveal()));
        }
        for (delete, ids) in [
            ("DELETE FROM outbox WHERE id IN (..)", &self.jobs),
            ("DELETE FROM refusals WHERE id IN (..)", &self.refusals),
        ] {
            batch.statements.extend(Sql::new(delete).with_keys(ids.iter().map(String::as_str)));
        }
        if self.is_last() {
            let deletes = [
                // Recipients may have caused more reports since the jobs were read.
                Sql::new("DELETE").then(OTHER_JOBS),
                Sql::new("DELETE FROM mmboxes WHERE owner = ? AND messages = 0"),
                Sql::new("DELETE FROM subscribers WHERE number = ?"),
            ];
            batch.statements.extend(deletes.map(|delete| delete.bind(&self.number)));
        }
    }
}

impl EraseStep {
    fn is_last(&self) -> bool {
        let Self { received, sent, entries, jobs, refusals, .. } = self;
        let lengths = [received.len(), sent.len(), entries.len(), jobs.len(), refusals.len()];
        lengths.iter().all(|&length| length < RECORDS_PER_STEP)
    }

    fn deliveries(&self) -> impl Iterator<Item = &(Token, MessageId)> {
        self.sent.iter().chain(&self.received)
    }

    /// The messages that may lose their last delivery in this step.
    fn messages(&self) -> BTreeSet<MessageId> {
        self.deliveries().map(|(_, message)| message.clone()).collect()
    }

    /// Ends each delivery, which releases its body and its job, and then deletes it. Someone else
    /// who has sent a message to the number gets the report that they asked for.
    fn erase_deliveries(&self, batch: &mut WriteBatch) {
        for (deliveries, event) in
            [(&self.sent, Event::OriginatorErased), (&self.received, Event::RecipientErased)]
        {
            deliveries.iter().for_each(|(token, _)| batch.apply(token, event.clone(), self.now));
        }
        // A damaged delivery cannot withdraw its own job.
        let damaged = self.deliveries().filter(|(token, _)| batch.delivery(token).is_none());
        let kinds = [JobKind::Notify, JobKind::Send, JobKind::Route];
        let jobs = damaged.flat_map(|(token, _)| kinds.map(|kind| JobId::new(token, kind)));
        batch.carry_out(jobs.map(Effect::Withdraw).collect::<Vec<_>>(), self.now);

        let tokens: BTreeSet<_> = self.deliveries().map(|(token, _)| token.reveal()).collect();
        let tokens = Vec::from_iter(tokens);
        let delete = Sql::new("DELETE FROM deliveries WHERE token IN (..)");
        let delete = delete.with_keys(tokens.iter().copied());
        batch.statements.extend(campaign_stages::around(delete, &tokens));
    }

    /// Deletes the messages that have no recipient left. The subscriber's own lose their
    /// confirmations too, so that the same request is then a new message. Another sender's retry
    /// must still get its first answer, or it would reach the erased number again.
    fn erase_empty_messages(&self, batch: &mut WriteBatch) {
        let messages = self.messages();
        let deletes = [
            "DELETE FROM messages WHERE id IN (..) \
             AND NOT EXISTS (SELECT 1 FROM deliveries WHERE message_id = messages.id) \
             AND NOT EXISTS (SELECT 1 FROM outbox WHERE address = messages.id AND outbox.id LIKE '%.expand')",
            "DELETE FROM campaign_stages WHERE message_id IN (..) \
             AND NOT EXISTS (SELECT 1 FROM messages WHERE id = message_id)",
        ];
        batch.statements.extend(deletes.map(|text| Sql::new(text).with_keys(&messages)).concat());
        let sent: BTreeSet<_> = self.sent.iter().map(|(_, message)| message).collect();
        let confirmations = sent
            .into_iter()
            .filter_map(|id| Some(delete_confirmation(id.created_at()?, id.as_str())));
        batch.statements.extend(confirmations);
    }
}

/// The statement that deletes the confirmation which was given `at` a time, and names a Message-ID
/// or a token. Confirmations have no index by sender, since each submission would have to write it.
fn delete_confirmation(at: Timestamp, name: &str) -> Sql {
    let delete = Sql::new("DELETE FROM receipts WHERE at = ? AND record LIKE ?");
    delete.bind(at).bind(format!("%\"{name}\"%"))
}
