//! The operator's searches. Each walks an index from the newest message back.

use std::collections::BTreeSet;
use std::sync::Arc;

use mmsc_core::{Address, Message, MessageId, Named, Stage, Timestamp};

use crate::sql::Sql;
use crate::{Error, Result, Store};

/// The filters and the page of an operator's search for messages or refusals.
#[derive(Debug, Clone, Default)]
pub struct Search {
    /// The message's ID: either this server's, or the one that another system gave it.
    pub id: Option<MessageId>,
    /// The originator or a recipient.
    pub address: Option<Address>,
    pub stage: Option<Stage>,
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    /// The last ID of the previous page.
    pub before: Option<MessageId>,
    pub limit: usize,
}

/// A message that a search has found, with a summary of its deliveries.
#[derive(Debug, Clone)]
pub struct SearchHit {
    pub message: Arc<Message>,
    /// How many recipients are at each stage.
    pub stages: Vec<(Stage, u64)>,
    pub first_recipient: Option<String>,
}

impl Search {
    /// Appends the time range, the order and the limit to a query. `column` is an ID that starts
    /// with its creation time.
    fn page(&self, sql: Sql, column: &'static str) -> Sql {
        let start = MessageId::boundary(self.since.unwrap_or_default());
        let until = self
            .until
            .map(|time| MessageId::boundary(time.min(Timestamp::from_millis((1 << 48) - 1))));
        let end = until.into_iter().chain(self.before.clone()).min().unwrap_or("g".into());
        (sql.then(" AND ")
            .then(column)
            .then(" >= ? AND ")
            .bind(&start)
            .then(column)
            .then(" < ?")
            .bind(&end))
        .then(" ORDER BY ")
        .then(column)
        .then(" DESC LIMIT ?")
        .bind(self.limit)
    }

    pub(crate) fn refusals_query(&self) -> Sql {
        let sql = Sql::new("SELECT id, record FROM refusals WHERE address = ?");
        self.page(sql.bind(self.address.as_ref().map_or("", Address::as_str)), "id")
    }

    /// The queries for matching message IDs. The page consists of the newest IDs from all of them.
    fn queries(&self) -> Vec<Sql> {
        let of_messages = |condition| {
            let sql = Sql::new("SELECT id FROM messages WHERE ").then(condition);
            move |value: Option<&str>| {
                let mut sql = value.into_iter().fold(sql, Sql::bind);
                if let Some(stage) = self.stage {
                    // The `||` stops the planner from using the index by stage, where one stage may
                    // have many rows.
                    let has = " AND EXISTS (SELECT 1 FROM deliveries WHERE message_id = messages.id AND stage || '' = ?)";
                    sql = sql.then(has).bind(stage.name());
                }
                if let (Some(_), Some(address)) = (&self.id, &self.address) {
                    let concerns = " AND (originator = ? OR EXISTS (SELECT 1 FROM deliveries \
                                    WHERE message_id = messages.id AND recipient = ?))";
                    sql = sql.then(concerns).bind(address).bind(address);
                }
                self.page(sql, "id")
            }
        };
        let of_deliveries = Sql::new("SELECT DISTINCT message_id FROM deliveries WHERE ");
        match (&self.id, &self.address, self.stage) {
            (Some(id), ..) => ["id = ?", "foreign_id <> '' AND foreign_id = ?"]
                .map(|condition| of_messages(condition)(Some(id.as_str())))
                .into(),
            (None, Some(address), stage) => {
                let mut received = of_deliveries.then("recipient = ?").bind(address);
                if let Some(stage) = stage {
                    received = received.then(" AND stage || '' = ?").bind(stage.name());
                }
                vec![
                    of_messages("originator = ?")(Some(address.as_str())),
                    self.page(received, "message_id"),
                ]
            }
            (None, None, Some(stage)) => {
                vec![self.page(of_deliveries.then("stage = ?").bind(stage.name()), "message_id")]
            }
            (None, None, None) => vec![of_messages("TRUE")(None)],
        }
    }
}

impl Store {
    /// The messages that match `search`, newest first.
    pub async fn search(&self, search: &Search) -> Result<Vec<SearchHit>> {
        let rows = self.database.read_all(search.queries()).await?;
        let ids = rows.iter().map(|row| row.get(0)).collect::<Result<BTreeSet<&str>>>()?;
        let ids = || ids.iter().rev().take(search.limit).copied();
        let messages = Sql::new("SELECT record FROM messages WHERE id IN (..) ORDER BY id DESC");
        let mut found = Vec::new();
        for row in self.database.read_all(messages.with_keys(ids())).await? {
            found.push(SearchHit {
                message: row.record(0)?,
                stages: Vec::new(),
                first_recipient: None,
            });
        }
        let stages = Sql::new(
            "SELECT message_id, stage, count(*), min(recipient) FROM deliveries \
             WHERE message_id IN (..) GROUP BY message_id, stage",
        );
        for row in self.database.read_all(stages.with_keys(ids())).await? {
            let id: &str = row.get(0)?;
            if let Some(one) = found.iter_mut().find(|one| one.message.id.as_str() == id) {
                one.stages.push((Stage::named(row.get(1)?).ok_or(Error::Damaged)?, row.count(2)?));
                one.first_recipient.get_or_insert(row.get(3)?);
            }
        }
        Ok(found)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Location;
    use crate::sql::Database;

    #[tokio::test]
    async fn no_search_reads_a_whole_table_or_sorts_one() {
        let folder = tempfile::tempdir().unwrap();
        let database = Database::open(&Location::Sqlite(folder.path().join("db"))).await.unwrap();
        for criteria in 0..8 {
            let search = Search {
                id: (criteria & 1 != 0).then(|| "a".into()),
                address: (criteria & 2 != 0).then(|| Address::ShortCode("1".into())),
                stage: (criteria & 4 != 0).then_some(Stage::Expired),
                ..Search::default()
            };
            for sql in search.queries().into_iter().chain([search.refusals_query()]) {
                for row in database.read(&sql.clone().explained()).await.unwrap() {
                    let step: &str = row.get(3).unwrap();
                    let is_by_key = step.contains("=?") || criteria == 0;
                    let is_cheap = step.starts_with("SEARCH") && is_by_key
                        || step.contains("SUBQUERY")
                        || step.contains("ORDER BY") && search.id.is_some();
                    assert!(is_cheap, "{step} in {sql:?}");
                }
            }
        }
    }
}
