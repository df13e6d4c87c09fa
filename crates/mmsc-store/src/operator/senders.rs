//! Finding the senders who send the most, and the messages that a sender has waiting.

use std::collections::BTreeSet;

use mmsc_core::{MessageId, Named, SenderPattern, Stage, Timestamp};

use crate::jobs::campaign_batches::select_batches;
use crate::sql::{Row, Sql};
use crate::{Result, Store};

/// The number of waiting messages that one query looks at.
const PAGE_SIZE: usize = 2000;

impl Store {
    /// The `limit` senders with the most messages since `since`, each with that number. Only the
    /// latest `sample` messages are looked at.
    pub async fn busiest_senders(
        &self,
        since: Timestamp,
        sample: usize,
        limit: usize,
    ) -> Result<Vec<(String, u64)>> {
        let sql = Sql::new(
            "SELECT originator, count(*) FROM \
             (SELECT originator FROM messages WHERE id >= ? ORDER BY id DESC LIMIT ?) AS latest \
             GROUP BY originator ORDER BY 2 DESC, 1 LIMIT ?",
        );
        let sql = sql.bind(&MessageId::boundary(since)).bind(sample).bind(limit);
        self.database.read(&sql).await?.iter().map(|row| Ok((row.get(0)?, row.count(1)?))).collect()
    }

    /// The messages of these senders that still wait for a recipient. It reads an index entry of each
    /// waiting message, and none of the history.
    pub async fn waiting_messages_of(
        &self,
        senders: &SenderPattern,
    ) -> Result<BTreeSet<MessageId>> {
        let mut found = BTreeSet::new();
        let mut take_matching = |rows: &[Row]| {
            for row in rows {
                if row.get::<Option<&str>>(1)?.is_some_and(|sender| senders.matches(sender)) {
                    found.insert(row.get::<&str>(0)?.into());
                }
            }
            Ok::<_, crate::Error>(())
        };
        let campaigns = select_batches(
            "DISTINCT address, (SELECT originator FROM messages WHERE messages.id = address)",
        );
        take_matching(&self.database.read(&campaigns).await?)?;
        // A delivery may go back from Notified to Queued while the stages are read in their order.
        for stage in Stage::WAITING.into_iter().chain([Stage::Queued]) {
            let mut after = String::new();
            loop {
                let page = Sql::new(
                    "SELECT message_id, (SELECT originator FROM messages WHERE id = message_id) \
                     FROM deliveries WHERE stage = ? AND message_id > ? ORDER BY message_id LIMIT ?",
                );
                let rows = self
                    .database
                    .read(&page.bind(stage.name()).bind(after).bind(PAGE_SIZE))
                    .await?;
                take_matching(&rows)?;
                let Some(last) = rows.get(PAGE_SIZE - 1) else { break };
                after = last.get(0)?;
            }
        }
        Ok(found)
    }
}
