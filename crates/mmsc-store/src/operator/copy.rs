//! Copying a snapshot of the store, including its bodies, into an empty database.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use bytes::Bytes;
use futures_util::TryStreamExt;
use mmsc_core::{BodyId, Timestamp};

use crate::bodies::{BodyLocation, checksum};
use crate::sql::{Connection, Database, Sql, Value};
use crate::{Error, Location, Result, Store};

/// The tables to copy, each after those that it refers to. The tables that are left out describe
/// running processes, their logins, and the folder of bodies, which a copy does not use.
const TABLES: [&str; 18] = [
    "messages",
    "deliveries",
    BODIES,
    BODY_BYTES,
    "outbox",
    "receipts",
    "subscribers",
    "mmboxes",
    "mmbox_entries",
    "mmbox_flags",
    "profiles",
    "credentials",
    REVISION,
    "sessions",
    "short_messages",
    "refusals",
    "charges",
    "charge_files",
];
const BODIES: &str = "bodies";
const BODY_BYTES: &str = "body_bytes";
const REVISION: &str = "profile_revision";

/// The index of the first column of `bodies` that gives the body's location.
const FIRST_LOCATION_COLUMN: usize = 3;

/// The number of rows, and their size in bytes, at either of which buffered rows are written.
const WRITE_THRESHOLD: (usize, usize) = (64, 4 << 20);

/// How long an interrupted copy keeps the server from removing bodies.
const HOLD_TIMEOUT: Duration = Duration::from_secs(6 * 3600);
/// How often a running copy renews its hold on the bodies.
const HOLD_RENEWAL_INTERVAL: Duration = Duration::from_secs(600);

/// What a copy does about bodies that are damaged or missing in its source.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OnDamage {
    Refuse,
    Count,
}

/// The counts of what [`Store::copy_to`] has copied.
#[derive(Debug, Default)]
pub struct Copied {
    pub messages: u64,
    pub bodies: u64,
    pub rows: u64,
    /// The bodies that were missing or damaged in the source. They are damaged in the copy too.
    pub damaged_bodies: u64,
}

/// A checksum of a table that does not depend on the order of its rows: their number, and the sum
/// of their hashes.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
struct Digest(u64, u64);

impl Digest {
    fn add(&mut self, row: &[Value]) {
        let mut hasher = DefaultHasher::new();
        row.hash(&mut hasher);
        *self = Self(self.0 + 1, self.1.wrapping_add(hasher.finish()));
    }
}

impl Store {
    /// Copies the store into the empty database `target`. The copy is read back and compared, and
    /// is committed whole or not at all. `progress` is called with the number of steps done and
    /// their total.
    pub async fn copy_to(
        &self,
        target: &Location,
        on_damage: OnDamage,
        now: Timestamp,
        progress: impl Fn(u64, u64),
    ) -> Result<Copied> {
        let target = Database::open(target).await?;
        self.hold_bodies(now).await?;
        let renew = async {
            for renewals in 1.. {
                tokio::time::sleep(HOLD_RENEWAL_INTERVAL).await;
                // If the hold lapses, the copy finds bodies missing and says so.
                let _ = self.hold_bodies(now + renewals * HOLD_RENEWAL_INTERVAL).await;
            }
        };
        let copied = async {
            let (mut from, mut to) = (self.database.snapshot().await?, target.snapshot().await?);
            let copy = Copier {
                store: self,
                to: &mut to,
                progress,
                steps: (0, 0),
                written: Default::default(),
            };
            let copied = copy.run(&mut from, on_damage).await;
            from.discard().await;
            to.discard().await;
            copied
        };
        let copied = tokio::select! {
            copied = copied => copied,
            () = renew => Err(Error::Closed),
        };
        target.close().await;
        self.writer
            .run(Sql::new("DELETE FROM backups WHERE id = ?").bind(self.context.run_id))
            .await?;
        copied
    }

    async fn hold_bodies(&self, now: Timestamp) -> Result<()> {
        let hold = Sql::new(
            "INSERT INTO backups VALUES (?, ?) \
             ON CONFLICT (id) DO UPDATE SET forget_at = excluded.forget_at",
        );
        self.writer.run(hold.bind(self.context.run_id).bind(now + HOLD_TIMEOUT)).await.map(drop)
    }

    /// Reads a body for the copy. A missing body or an unreadable local file gives empty bytes, so
    /// that it does not fail the whole copy. An error from S3 does fail it.
    async fn body_or_empty(&self, id: BodyId, location: &BodyLocation) -> Result<Bytes> {
        match self.bodies.read(id, location).await {
            Err(error) if self.bodies.is_local(location) => {
                tracing::warn!(%error, "cannot read a body");
                Ok(Bytes::new())
            }
            found => found.map(Option::unwrap_or_default),
        }
    }
}

/// The state of a running copy: its target, its progress, and the digests of the rows written.
struct Copier<'a, P> {
    store: &'a Store,
    to: &'a mut Connection,
    progress: P,
    /// The number of steps done, and their total.
    steps: (u64, u64),
    written: HashMap<&'static str, Digest>,
}

impl<P: Fn(u64, u64)> Copier<'_, P> {
    async fn run(mut self, from: &mut Connection, on_damage: OnDamage) -> Result<Copied> {
        self.to.run(&Sql::new("DELETE FROM ").then(REVISION)).await?;
        for table in TABLES {
            if count(self.to, table).await? > 0 {
                return Err(Error::NotEmpty);
            }
            // Each row is written, and then checked.
            self.steps.1 += 2 * count(from, table).await?;
        }
        for table in TABLES {
            self.copy(from, table).await?;
        }
        for table in TABLES {
            self.check(table).await?;
        }
        let damaged_bodies = self.count_damaged().await?;
        if damaged_bodies > 0 && on_damage == OnDamage::Refuse {
            return Err(Error::DamagedBodies(damaged_bodies));
        }
        self.to.commit().await?;
        let rows_of = |table| self.written.get(table).map_or(0, |digest| digest.0);
        let rows = TABLES.into_iter().map(rows_of).sum();
        Ok(Copied { messages: rows_of("messages"), bodies: rows_of(BODIES), rows, damaged_bodies })
    }

    async fn copy(&mut self, from: &mut Connection, table: &'static str) -> Result<()> {
        let (mut rows, mut batch, mut size) = (from.stream(&select_all(table)), Vec::new(), 0);
        while let Some(row) = rows.try_next().await? {
            let mut values = row.values()?;
            if table == BODIES
                && let location @ (BodyLocation::Pack(_) | BodyLocation::Object) =
                    BodyLocation::read(&row, FIRST_LOCATION_COLUMN, Bytes::new())?
            {
                let body = self.store.body_or_empty(row.parse(0)?, &location).await?;
                values.splice(FIRST_LOCATION_COLUMN.., BodyLocation::Row(body.clone()).columns());
                let bytes = vec![values[0].clone(), body.into()];
                self.write(BODIES, vec![values]).await?;
                self.write(BODY_BYTES, vec![bytes]).await?;
            } else {
                size += values.iter().map(Value::size).sum::<usize>();
                batch.push(values);
            }
            if batch.len() >= WRITE_THRESHOLD.0 || size >= WRITE_THRESHOLD.1 {
                self.write(table, std::mem::take(&mut batch)).await?;
                size = 0;
            }
            self.steps.0 += 1;
            (self.progress)(self.steps.0, self.steps.1);
        }
        self.write(table, batch).await
    }

    async fn write(&mut self, table: &'static str, rows: Vec<Vec<Value>>) -> Result<()> {
        let (mut insert, digest) = (None, self.written.entry(table).or_default());
        for row in rows {
            digest.add(&row);
            let start = || Sql::new("INSERT INTO ").then(table).then(" VALUES ");
            insert = Some(insert.map_or_else(start, |sql: Sql| sql.then(",")).then_list(row));
        }
        self.to.run_all(insert.into_iter().collect()).await.map(drop)
    }

    async fn check(&mut self, table: &'static str) -> Result<()> {
        let (mut rows, mut digest) = (self.to.stream(&select_all(table)), Digest::default());
        while let Some(row) = rows.try_next().await? {
            digest.add(&row.values()?);
            self.steps.0 += 1;
            (self.progress)(self.steps.0.min(self.steps.1), self.steps.1);
        }
        if self.written.get(table) == Some(&digest) { Ok(()) } else { Err(Error::Differs(table)) }
    }

    async fn count_damaged(&mut self) -> Result<u64> {
        let bodies = Sql::new("SELECT bytes, checksum FROM bodies LEFT JOIN body_bytes USING (id)");
        let (mut rows, mut damaged) = (self.to.stream(&bodies), 0);
        while let Some(row) = rows.try_next().await? {
            damaged += u64::from(row.get::<Option<&[u8]>>(0)?.map(checksum) != Some(row.get(1)?));
        }
        Ok(damaged)
    }
}

fn select_all(table: &'static str) -> Sql {
    let without_tombstones = if table == BODIES { " WHERE checksum IS NOT NULL" } else { "" };
    Sql::new("SELECT * FROM ").then(table).then(without_tombstones)
}

async fn count(connection: &mut Connection, table: &'static str) -> Result<u64> {
    let rows = connection.run(&Sql::new("SELECT count(*) FROM ").then(table)).await?;
    rows.first().map_or(Ok(0), |row| row.count(0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_table_is_forgotten() {
        let schema = include_str!("../../migrations/sqlite/0001_schema.sql");
        let names = schema
            .lines()
            .filter_map(|line| line.strip_prefix("CREATE TABLE ")?.strip_suffix(" ("));
        assert_eq!(
            names.collect::<Vec<_>>(),
            [&TABLES[..], &["nodes", "backups", "body_folder", "secret"]].concat()
        );
    }
}
