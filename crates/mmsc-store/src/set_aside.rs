//! The statements that set a record aside when its stored JSON cannot be parsed, so that it does
//! not block the timers or the jobs behind it.

use mmsc_core::{Named, Stage};

use crate::sql::{Row, Sql};
use crate::{Result, campaign_stages};

/// The statements that mark a delivery as damaged and remove its timer. `row` starts with the
/// columns `record, token, message_id`.
pub(crate) fn delivery(row: &Row) -> Result<Vec<Sql>> {
    let message_id: &str = row.get(2)?;
    tracing::error!(message_id, "the record of a delivery is damaged, and is set aside");
    let set_aside = Sql::new("UPDATE deliveries SET due = NULL, stage = ? WHERE token = ?");
    let token: &str = row.get(1)?;
    let set_aside = set_aside.bind(Stage::Damaged.name()).bind(token);
    Ok(campaign_stages::around(vec![set_aside], &[token]))
}

/// The statements that take jobs out of their link's lanes.
pub(crate) fn jobs(ids: Vec<&str>) -> Vec<Sql> {
    tracing::error!(count = ids.len(), "the record of a job is damaged, and is set aside");
    Sql::new("UPDATE outbox SET priority = priority % 4 + 8, leased_until = 0 WHERE id IN (..)")
        .with_keys(ids)
}
