//! Removing what is known of one subscriber. It goes in steps, and may be repeated.

use mmsc_core::{Event, MessageId, Msisdn, Timestamp, Token};

use crate::sql::Sql;
use crate::writer::{Change, Needs, Statements, WriteBatch};
use crate::{Result, Store};

const STEP: usize = 256;

#[derive(Debug, Clone, Copy, Default)]
pub struct Erased {
    /// Their own copies, and those of what they sent.
    pub deliveries: usize,
    pub mmbox_entries: usize,
}

impl Store {
    pub async fn erase(&self, number: &Msisdn, now: Timestamp) -> Result<Erased> {
        let erase_all = async |select, of: fn(Vec<Token>) -> Erasable| {
            let mut count = 0;
            loop {
                let rows = self.database.read(&Sql::new(select).bind(number).bind(STEP)).await?;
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
        self.writer.commit(forget(number)).await?;
        self.subscribers.forget(number);
        Ok(erased)
    }
}

enum Erasable {
    Deliveries(Vec<Token>),
    Entries(Vec<Token>),
}

struct Erase {
    what: Erasable,
    now: Timestamp,
}

impl Change for Erase {
    /// The messages that may have gone with their last delivery.
    type Outcome = Vec<MessageId>;

    fn needs(&self, needs: &mut Needs) {
        match &self.what {
            Erasable::Deliveries(tokens) => needs.deliveries.extend(tokens.iter().cloned()),
            Erasable::Entries(tokens) => needs.entries.extend(tokens.iter().cloned()),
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
        // That lets go of the body, and tells a sender who is still waiting to hear.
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

fn forget(number: &Msisdn) -> Statements {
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
    Statements(statements.chain([crate::subscribers::profiles::announce_change()]).collect())
}
