//! The statements that set a record aside when its stored JSON cannot be parsed, so that it does
//! not block the timers or the jobs behind it.

use mmsc_core::{Named, Stage};

use crate::Result;
use crate::sql::{Row, Sql};

/// The statement that marks a delivery as damaged and removes its timer. `row` has the columns
/// `record, token, message_id`.
pub(crate) fn delivery(row: &Row) -> Result<Sql> {
    let message_id: &str = row.get(2)?;
    tracing::error!(message_id, "the record of a delivery is damaged, and is set aside");
    let set_aside = Sql::new("UPDATE deliveries SET due = NULL, stage = ? WHERE token = ?");
    Ok(set_aside.bind(Stage::Damaged.name()).bind(row.get::<&str>(1)?))
}

/// The statements that take jobs out of their link's lanes.
pub(crate) fn jobs(ids: Vec<&str>) -> Vec<Sql> {
    tracing::error!(count = ids.len(), "the record of a job is damaged, and is set aside");
    Sql::new("UPDATE outbox SET priority = priority % 4 + 8, leased_until = 0 WHERE id IN (..)")
        .with_keys(ids)
}
