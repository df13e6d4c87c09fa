//! Erasing all data about one subscriber. It takes several transactions, and is safe to repeat.

use mmsc_core::{Event, MessageId, Msisdn, Timestamp, Token};

use crate::sql::Sql;
use crate::writer::{Change, ReadSet, Statements, WriteBatch};
use crate::{Result, Store};

/// The maximum number of deliveries or MMBox entries that one transaction erases.
const RECORDS_PER_COMMIT: usize = 256;

/// The counts of what [`Store::erase`] has removed.
#[derive(Debug, Clone, Copy, Default)]
pub struct Erased {
    /// The deliveries to the subscriber, and those of the messages that the subscriber sent.
    pub deliveries: usize,
    pub mmbox_entries: usize,
}

impl Store {
    pub async fn erase(&self, number: &Msisdn, now: Timestamp) -> Result<Erased> {
        let erase_all = async |select, of: fn(Vec<Token>) -> Erasable| {
            let mut count = 0;
            loop {
                let rows = self
                    .database
                    .read(&Sql::new(select).bind(number).bind(RECORDS_PER_COMMIT))
                    .await?;
                let tokens = rows.iter().map(|row| row.token(0)).collect::<Result<Vec<_>>>()?;
                if tokens.is_empty() {
                    return Ok::<_, crate::Error>(count);
                }
                count += tokens.len();
                let messages = self.writer.commit(Erase { what: of(tokens), now }).await?;
                messages.iter().for_each(|id| _ = self.context.recent.messages.remove(id));
            }
        };
        let received = "SELECT token FROM deliveries WHERE recipient = ? LIMIT ?";
        let sent = "SELECT token FROM messages JOIN deliveries ON message_id = id WHERE originator = ? LIMIT ?";
        let stored = "SELECT token FROM mmbox_entries WHERE owner = ? LIMIT ?";
        let erased = Erased {
            deliveries: erase_all(received, Erasable::Deliveries).await?
                + erase_all(sent, Erasable::Deliveries).await?,
            mmbox_entries: erase_all(stored, Erasable::Entries).await?,
        };
        self.writer.commit(delete_subscriber_rows(number)).await?;
        self.subscribers.invalidate(number);
        Ok(erased)
    }
}

/// The tokens of the records that one transaction erases.
enum Erasable {
    Deliveries(Vec<Token>),
    Entries(Vec<Token>),
}

/// The change that erases some of a subscriber's deliveries or MMBox entries.
struct Erase {
    what: Erasable,
    now: Timestamp,
}

impl Change for Erase {
    /// The messages that may have been deleted along with their last delivery.
    type Outcome = Vec<MessageId>;

    fn declare_reads(&self, reads: &mut ReadSet) {
        match &self.what {
            Erasable::Deliveries(tokens) => reads.deliveries.extend(tokens.iter().cloned()),
            Erasable::Entries(tokens) => reads.entries.extend(tokens.iter().cloned()),
        }
    }

    fn apply(&self, batch: &mut WriteBatch) -> Vec<MessageId> {
        let tokens = match &self.what {
            Erasable::Deliveries(tokens) => tokens,
            Erasable::Entries(tokens) => {
                tokens.iter().for_each(|token| batch.remove_entry(token));
                return Vec::new();
            }
        };
        // The event releases the body, and informs a sender who still waits for a report.
        tokens.iter().for_each(|token| batch.apply(token, Event::Deleted, self.now));
        let messages: Vec<_> = tokens
            .iter()
            .filter_map(|token| Some(batch.delivery(token)?.message_id.clone()))
            .collect();
        batch
            .statements
            .extend(Sql::new("DELETE FROM deliveries WHERE token IN (..)").with_keys(tokens));
        let empty = Sql::new(
            "DELETE FROM messages WHERE NOT EXISTS (SELECT 1 FROM deliveries WHERE message_id = messages.id) \
             AND NOT EXISTS (SELECT 1 FROM outbox WHERE address = messages.id) AND id IN (..)",
        );
        batch.statements.extend(empty.with_keys(&messages));
        messages
    }
}

fn delete_subscriber_rows(number: &Msisdn) -> Statements {
    let statements = [
        "DELETE FROM outbox WHERE address = ?",
        "DELETE FROM mmboxes WHERE owner = ? AND messages = 0",
        "DELETE FROM refusals WHERE id IN (SELECT id FROM refusals WHERE address = ?)",
        "DELETE FROM sessions WHERE number = ?",
        "DELETE FROM subscribers WHERE number = ?",
        "DELETE FROM credentials WHERE number = ?",
        "DELETE FROM profiles WHERE number = ?",
    ];
    let statements = statements.into_iter().map(|text| Sql::new(text).bind(number));
    Statements(statements.chain([crate::subscribers::profiles::increment_revision()]).collect())
}
