//! The statements that keep the table `campaign_stages` equal to the deliveries of each campaign.
//!
//! With these totals, the cost of a search does not depend on the size of the campaigns that it
//! finds. Other messages have few recipients, and are counted when they are shown.

use std::collections::BTreeMap;

use mmsc_core::{MessageId, Named, Stage};

use crate::sql::Sql;

/// The number of rows over which the nodes spread the total of one stage.
const SHARDS: i64 = 16;

const ADD_ON_CONFLICT: &str = " ON CONFLICT (message_id, stage, shard) \
    DO UPDATE SET deliveries = campaign_stages.deliveries + excluded.deliveries";

/// The statements for deliveries that the node `run_id` moves from one stage to another. A new
/// delivery has no earlier stage.
pub(crate) fn count_moves<'a>(
    run_id: i64,
    moves: impl Iterator<Item = (&'a MessageId, Option<Stage>, Stage)>,
) -> Vec<Sql> {
    let mut changes = BTreeMap::<_, i64>::new();
    for (message, before, after) in moves {
        before.into_iter().for_each(|stage| *changes.entry((message, stage)).or_default() -= 1);
        *changes.entry((message, after)).or_default() += 1;
    }
    changes.retain(|_, change| *change != 0);
    let rows = changes.into_iter().map(|((message, stage), change)| {
        [message.into(), stage.name().into(), (run_id % SHARDS).into(), change.into()]
    });
    Sql::new("INSERT INTO campaign_stages VALUES (..)").then(ADD_ON_CONFLICT).with_rows(rows)
}

/// Surrounds `statements`, which change or delete the deliveries `tokens` directly, with those that
/// take the deliveries out of the totals and put them back.
pub(crate) fn around(statements: Vec<Sql>, tokens: &[&str]) -> Vec<Sql> {
    let count = |sign| {
        (Sql::new("INSERT INTO campaign_stages SELECT message_id, stage, 0, ").then(sign))
            .then(
                "count(*) FROM deliveries WHERE token IN (..) AND EXISTS \
                 (SELECT 1 FROM campaign_stages AS totals WHERE totals.message_id = deliveries.message_id) \
                 GROUP BY message_id, stage",
            )
            .then(ADD_ON_CONFLICT)
            .with_keys(tokens.iter().copied())
    };
    [count("-"), statements, count("+")].concat()
}
