//! Recording and listing the submissions that were refused.

use std::collections::BTreeSet;

use mmsc_core::{Address, MessageId, RefusalRecord};

use crate::sql::{Sql, Value};
use crate::writer::{Change, WriteBatch};
use crate::{Result, Search, Store};

impl Store {
    /// Records a refusal without waiting for the disk. The record is dropped if the writer is busy.
    pub fn note_refusal(&self, id: MessageId, refused: RefusalRecord) {
        self.writer.commit_nowait_if_room(RecordRefusal { id, refused });
    }

    /// The refusals that match `search`, newest first, each with the ID that is used for paging.
    pub async fn refusals(&self, search: &Search) -> Result<Vec<(MessageId, RefusalRecord)>> {
        let rows = self.database.read(&search.refusals_query()).await?;
        rows.iter().map(|row| Ok((row.get::<&str>(0)?.into(), row.record(1)?))).collect()
    }
}

/// The change that records a refusal: one row for each party, and one with an empty address.
struct RecordRefusal {
    id: MessageId,
    refused: RefusalRecord,
}

impl Change for RecordRefusal {
    type Outcome = ();

    fn apply(&self, batch: &mut WriteBatch) {
        let Self { id, refused } = self;
        let Ok(record) = Value::record(refused) else { return };
        let parties = refused.from.iter().chain(&refused.to).map(Address::as_str);
        let addresses: BTreeSet<_> = parties.chain([""]).collect();
        let rows = addresses.into_iter().map(|address| [id.into(), address.into(), record.clone()]);
        batch.statements.extend(Sql::new("INSERT INTO refusals VALUES (..)").with_rows(rows));
    }
}
