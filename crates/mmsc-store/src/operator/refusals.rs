//! Recording and listing the submissions that were refused.

use std::collections::BTreeMap;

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
        let (listed, unlisted) =
            refused.to.split_at(refused.to.len().min(RefusalRecord::LISTED_RECIPIENTS));
        let record_with = |own: Option<&Address>| {
            let to = listed.iter().chain(own).cloned().collect();
            Value::record(&RefusalRecord {
                to,
                via: refused.via.clone(),
                from: refused.from.clone(),
                cause: refused.cause.clone(),
                ..*refused
            })
            .ok()
        };
        let usual = refused.from.iter().chain(listed).map(Address::as_str).chain([""]);
        let records: BTreeMap<_, _> =
            (unlisted.iter().map(|own| (own.as_str(), record_with(Some(own)))))
                .chain(usual.map(|address| (address, record_with(None))))
                .collect();
        let rows = records
            .into_iter()
            .filter_map(|(address, record)| Some([id.into(), address.into(), record?]));
        batch.statements.extend(Sql::new("INSERT INTO refusals VALUES (..)").with_rows(rows));
    }
}
