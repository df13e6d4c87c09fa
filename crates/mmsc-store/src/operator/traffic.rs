//! The traffic figures, which are kept by the hour.

use mmsc_core::{Named, Timestamp, TrafficOutcome};

use crate::sql::{Row, Sql};
use crate::writer::Statements;
use crate::{Error, Result, Store};

/// The traffic with one partner and one outcome, in one period.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct TrafficRow {
    pub start: Timestamp,
    pub partner: String,
    pub outcome: TrafficOutcome,
    pub messages: u64,
    pub bytes: u64,
}

impl Store {
    /// Adds to the figures. Each row must start at a whole hour.
    pub async fn add_traffic(&self, mut rows: Vec<TrafficRow>) -> Result<()> {
        // All nodes lock the rows in the same order, so that they cannot deadlock.
        rows.sort();
        let upsert = Sql::new(
            "INSERT INTO traffic VALUES (..) ON CONFLICT (hour, partner, outcome) DO UPDATE \
             SET messages = traffic.messages + excluded.messages, bytes = traffic.bytes + excluded.bytes",
        );
        let values = |TrafficRow { start, partner, outcome, messages, bytes }| {
            [start.into(), partner.into(), outcome.name().into(), messages.into(), bytes.into()]
        };
        self.writer.commit(Statements(upsert.with_rows(rows.into_iter().map(values)))).await
    }

    /// The figures of the hours that start in `range`, summed over periods of `period_ms` milliseconds.
    pub async fn traffic(
        &self,
        range: std::ops::Range<Timestamp>,
        period_ms: i64,
    ) -> Result<Vec<TrafficRow>> {
        let sql = Sql::new(
            "SELECT hour - hour % ?, partner, outcome, CAST(sum(messages) AS BIGINT), \
             CAST(sum(bytes) AS BIGINT) FROM traffic WHERE hour >= ? AND hour < ? GROUP BY 1, 2, 3",
        );
        let read = |row: &Row| {
            Ok(TrafficRow {
                start: row.time(0)?.unwrap_or_default(),
                partner: row.get(1)?,
                outcome: TrafficOutcome::named(row.get(2)?).ok_or(Error::Damaged)?,
                messages: row.count(3)?,
                bytes: row.count(4)?,
            })
        };
        let rows =
            self.database.read(&sql.bind(period_ms).bind(range.start).bind(range.end)).await?;
        let mut rows = rows.iter().map(read).collect::<Result<Vec<_>>>()?;
        rows.sort();
        Ok(rows)
    }
}
