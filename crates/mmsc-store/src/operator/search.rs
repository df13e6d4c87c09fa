//! The operator's searches. Each walks an index from the newest message back, and its cost does not
//! depend on the size of the campaigns that it passes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use mmsc_core::{Address, Message, MessageId, Named, Stage, Timestamp};

use crate::sql::{Row, Sql};
use crate::{Error, Result, Store};

/// The filters and the page of an operator's search for messages or refusals.
#[derive(Debug, Clone, Default)]
pub struct Search {
    /// The message's ID: either this server's, or the one that another system gave it.
    pub id: Option<MessageId>,
    pub is_id_without_domain: bool,
    /// The originator or a recipient.
    pub address: Option<Address>,
    /// A delivery must be at one of these stages, unless the list is empty.
    pub stages: Vec<Stage>,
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
    /// The first three recipients that have a delivery, in the order of their addresses.
    pub first_recipients: Vec<String>,
    /// The stage of the recipient who was searched for, if the message has that recipient.
    pub own_stage: Option<Stage>,
}

/// The number of deliveries at each stage, by Message-ID.
type StageCounts = BTreeMap<String, BTreeMap<Stage, i64>>;

impl Search {
    /// The IDs between which the page lies, the second one excluded.
    fn range(&self) -> (MessageId, MessageId) {
        let start = MessageId::boundary(self.since.unwrap_or_default());
        let until = self
            .until
            .map(|time| MessageId::boundary(time.min(Timestamp::from_millis((1 << 48) - 1))));
        (start, until.into_iter().chain(self.before.clone()).min().unwrap_or("g".into()))
    }

    /// The query for the messages with a delivery at `stage`. It jumps from one message to the next
    /// in the index, where `DISTINCT` would read every delivery of a campaign.
    fn by_stage(&self, stage: Stage) -> Sql {
        const NEWEST_BEFORE: &str = "(SELECT message_id FROM deliveries \
            WHERE stage = ? AND message_id >= ? AND message_id < ";
        const END: &str = " ORDER BY message_id DESC LIMIT 1)";
        let (start, end) = self.range();
        let sql = Sql::new("WITH RECURSIVE found (id, number) AS (SELECT ");
        let sql = sql.then(NEWEST_BEFORE).bind(stage.name()).bind(&start).then("?").bind(&end);
        let sql = sql.then(END).then(", 1 UNION ALL SELECT ");
        let sql = sql.then(NEWEST_BEFORE).bind(stage.name()).bind(&start).then("found.id");
        (sql.then(END).then(", number + 1 FROM found WHERE id IS NOT NULL AND number < ?)"))
            .bind(self.limit)
            .then(" SELECT id FROM found WHERE id IS NOT NULL")
    }

    /// Appends the time range, the order and the limit to a query. `column` is an ID that starts
    /// with its creation time.
    fn page(&self, sql: Sql, column: &'static str) -> Sql {
        let (start, end) = self.range();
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
        match self.stages[..] {
            [] => self.queries_for(None),
            _ => self.stages.iter().flat_map(|&stage| self.queries_for(Some(stage))).collect(),
        }
    }

    fn queries_for(&self, stage: Option<Stage>) -> Vec<Sql> {
        let of_messages = |condition| {
            let sql = Sql::new("SELECT id FROM messages WHERE ").then(condition);
            move |values: &[&str]| {
                let mut sql = values.iter().copied().fold(sql, Sql::bind);
                if let Some(stage) = stage {
                    // PostgreSQL would turn `EXISTS` into a join that reads all rows of the stage.
                    let has = " AND (SELECT 1 FROM deliveries \
                               WHERE stage = ? AND message_id = messages.id LIMIT 1) IS NOT NULL";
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
        match (&self.id, &self.address, stage) {
            // An ID without its domain is the start of the whole one.
            (Some(id), ..) if self.is_id_without_domain => {
                let range = [format!("{id}@"), format!("{id}A")];
                let of_range = |condition| of_messages(condition)(&[&range[0], &range[1]]);
                vec![
                    of_range("id >= ? AND id < ?"),
                    of_range("foreign_id <> '' AND foreign_id >= ? AND foreign_id < ?"),
                ]
            }
            (Some(id), ..) => ["id = ?", "foreign_id <> '' AND foreign_id = ?"]
                .map(|condition| of_messages(condition)(&[id.as_str()]))
                .into(),
            (None, Some(address), stage) => {
                let mut received =
                    Sql::new("SELECT message_id FROM deliveries WHERE recipient = ?").bind(address);
                if let Some(stage) = stage {
                    // The `||` stops the planner from using the index by stage, where one stage may
                    // have many rows.
                    received = received.then(" AND stage || '' = ?").bind(stage.name());
                }
                vec![
                    of_messages("originator = ?")(&[address.as_str()]),
                    self.page(received, "message_id"),
                ]
            }
            (None, None, Some(stage)) => vec![self.by_stage(stage)],
            (None, None, None) => vec![of_messages("TRUE")(&[])],
        }
    }
}

impl Store {
    /// The messages that match `search`, newest first.
    pub async fn search(&self, search: &Search) -> Result<Vec<SearchHit>> {
        let rows = self.database.read_all(search.queries()).await?;
        let ids = rows.iter().map(|row| row.get(0)).collect::<Result<BTreeSet<&str>>>()?;
        let ids = || ids.iter().rev().take(search.limit).copied();
        let messages = Sql::new(
            "SELECT record, id, \
             (SELECT stage FROM deliveries WHERE message_id = id AND recipient = ?), \
             (SELECT recipient FROM deliveries WHERE message_id = id ORDER BY recipient LIMIT 1), \
             (SELECT recipient FROM deliveries WHERE message_id = id ORDER BY recipient LIMIT 1 OFFSET 1), \
             (SELECT recipient FROM deliveries WHERE message_id = id ORDER BY recipient LIMIT 1 OFFSET 2) \
             FROM messages WHERE id IN (..) ORDER BY id DESC",
        );
        let messages = messages.bind(search.address.as_ref().map_or("", Address::as_str));
        let mut stages = self.count_stages(ids().collect()).await?;
        let hit = |row: &Row| {
            let counts = stages.remove(row.get::<&str>(1)?).unwrap_or_default().into_iter();
            let counts = counts.filter_map(|(stage, count)| Some((stage, count.try_into().ok()?)));
            let stages = counts.filter(|&(_, count)| count > 0).collect();
            let first_recipients =
                (3..6).filter_map(|column| row.get(column).transpose()).collect::<Result<_>>()?;
            let own_stage = row.get::<Option<&str>>(2)?.and_then(Stage::named);
            Ok(SearchHit { message: row.record(0)?, stages, first_recipients, own_stage })
        };
        self.database.read_all(messages.with_keys(ids())).await?.iter().map(hit).collect()
    }

    /// The number of deliveries at any of `stages`. The count stops at `limit`.
    pub async fn count_deliveries(&self, stages: &[Stage], limit: usize) -> Result<u64> {
        let sql = Sql::new("SELECT count(*) FROM (SELECT 1 FROM deliveries WHERE stage IN ");
        let sql = sql
            .then_list(stages.iter().map(|stage| stage.name()))
            .then(" LIMIT ?) AS some_of_them");
        self.database.read(&sql.bind(limit)).await?.first().map_or(Ok(0), |row| row.count(0))
    }

    /// The number of deliveries at each stage, for each of these messages.
    async fn count_stages(&self, mut ids: Vec<&str>) -> Result<StageCounts> {
        let queries = [
            "SELECT message_id, stage, deliveries FROM campaign_stages WHERE message_id IN (..)",
            // Only the messages that are no campaigns are left for this query.
            "SELECT message_id, stage, count(*) FROM deliveries WHERE message_id IN (..) \
             GROUP BY message_id, stage",
        ];
        let mut counts = StageCounts::new();
        for query in queries {
            for row in self.database.read_all(Sql::new(query).with_keys(ids.clone())).await? {
                let stage = Stage::named(row.get(1)?).ok_or(Error::Damaged)?;
                *counts.entry(row.get(0)?).or_default().entry(stage).or_default() +=
                    row.get::<i64>(2)?;
            }
            ids.retain(|&id| !counts.contains_key(id));
        }
        Ok(counts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Location;
    use crate::sql::Database;

    /// Whether this step of a plan belongs to the recursive query, which has a row for each hit.
    fn is_recursion(step: &str) -> bool {
        step.ends_with(" found") || ["SETUP", "RECURSIVE STEP", "SCAN CONSTANT ROW"].contains(&step)
    }

    #[tokio::test]
    async fn no_search_reads_a_whole_table_or_sorts_one() {
        let folder = tempfile::tempdir().unwrap();
        let database = Database::open(&Location::Sqlite(folder.path().join("db"))).await.unwrap();
        for criteria in 0..8 {
            let search = Search {
                id: (criteria & 1 != 0).then(|| "a".into()),
                address: (criteria & 2 != 0).then(|| Address::ShortCode("1".into())),
                stages: Vec::from_iter((criteria & 4 != 0).then_some(Stage::Expired)),
                ..Search::default()
            };
            for sql in search.queries().into_iter().chain([search.refusals_query()]) {
                for row in database.read(&sql.clone().explained()).await.unwrap() {
                    let step: &str = row.get(3).unwrap();
                    let is_by_key = step.contains("=?") || criteria == 0;
                    let is_cheap = step.starts_with("SEARCH") && is_by_key
                        || step.contains("SUBQUERY")
                        || is_recursion(step)
                        || step.contains("ORDER BY") && search.id.is_some();
                    assert!(is_cheap, "{step} in {sql:?}");
                }
            }
        }
    }
}
