//! Moves the times in a copy of a fixture to the present.
//!
//! A message lives for at most ten years and a report for seven days, so the work in any fixed
//! store would expire. Subtracting one offset from every stored time keeps the store as the
//! release would have written it today.

use std::ops::Range;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde_json::Value;

use super::fixture::Fixture;

const DAY_MILLIS: i64 = 86_400_000;

/// The clock of the release started at 2090-01-01T00:00:00Z, in milliseconds since 1970.
const WRITTEN_AT: i64 = 3_786_912_000_000;

/// A stored number in this range is a time. No size, count or checksum is that large.
const TIMES: Range<i64> = WRITTEN_AT - DAY_MILLIS..WRITTEN_AT + 365 * DAY_MILLIS;

const TIME_COLUMNS: [(&str, &[&str]); 6] = [
    ("deliveries", &["due"]),
    ("mmbox_entries", &["stored_at"]),
    ("outbox", &["due", "queued_at", "leased_until"]),
    ("receipts", &["at"]),
    ("sessions", &["began", "began_there", "forget_at", "first_heard"]),
    ("short_messages", &["at"]),
];

const TABLES_WITH_TIMES_IN_JSON: [&str; 6] =
    ["charges", "deliveries", "messages", "mmbox_entries", "outbox", "refusals"];

impl Fixture {
    /// Makes the store look as if the release had written it `age` ago.
    pub(super) async fn set_age(&self, age: Duration) {
        let then = (SystemTime::now() - age).duration_since(UNIX_EPOCH).unwrap();
        let offset = then.as_secs() as i64 * 1000 - WRITTEN_AT;
        let mut script = String::from("BEGIN;");
        for (table, columns) in TIME_COLUMNS {
            for column in columns {
                script += &format!(
                    "UPDATE {table} SET {column} = {column} + ({offset}) \
                     WHERE {column} >= {} AND {column} < {};",
                    TIMES.start, TIMES.end
                );
            }
        }
        for table in TABLES_WITH_TIMES_IN_JSON {
            for old in self.records(table).await {
                let mut record = serde_json::from_str(&old).unwrap();
                shift(&mut record, offset);
                let [old, new] = [old, record.to_string()].map(|text| text.replace('\'', "''"));
                script += &format!("UPDATE {table} SET record = '{new}' WHERE record = '{old}';");
            }
        }
        self.execute(script + "COMMIT;").await;
    }
}

fn shift(value: &mut Value, offset: i64) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| shift(item, offset)),
        Value::Object(members) => members.values_mut().for_each(|member| shift(member, offset)),
        _ => {
            if let Some(time) = value.as_i64().filter(|number| TIMES.contains(number)) {
                *value = (time + offset).into();
            }
        }
    }
}
