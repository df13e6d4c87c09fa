//! Copying a snapshot of the store, including its bodies, into an empty database.

use std::collections::HashMap;
use std::convert::Infallible;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::pin::pin;
use std::time::Duration;

use bytes::Bytes;
use futures_util::TryStreamExt;
use mmsc_core::{BodyId, Timestamp};

use crate::bodies::{BodyLocation, checksum};
use crate::sql::{Connection, Database, Sql, Value};
use crate::{Error, Location, Result, Store};

/// The tables to copy, each after those that it refers to. The tables that are left out describe
/// running processes, their logins, and the folder of bodies, which a copy does not use.
const TABLES: [&str; 23] = [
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
    "operations",
    "campaign_stages",
    "paused_links",
    "blocks",
    "traffic",
];
const BODIES: &str = "bodies";
const BODY_BYTES: &str = "body_bytes";
const REVISION: &str = "profile_revision";

/// The weight of a body in a pack or an object in the progress, where writing a row counts as one.
const STEPS_PER_BODY: u64 = 10;

/// How long an interrupted copy waits for its target to close.
const INTERRUPTED_CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

/// The number of rows, and their size in bytes, at either of which buffered rows are written.
const WRITE_THRESHOLD: (usize, usize) = (64, 4 << 20);

/// How long a killed copy keeps the server from removing bodies.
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
    /// Why the hold on the source's bodies could not be removed, if it could not.
    pub hold_remains: Option<Error>,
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
    /// their total. If `interrupt` completes first, the copy is given up and its hold is removed.
    pub async fn copy_to(
        &self,
        target: &Location,
        on_damage: OnDamage,
        now: Timestamp,
        progress: impl Fn(u64, u64),
        interrupt: impl Future<Output = ()>,
    ) -> Result<Copied> {
        let mut interrupt = pin!(interrupt);
        let target = unless_interrupted(&mut interrupt, Database::open(target)).await?;
        let copy_and_renew = async {
            self.hold_bodies(now).await?;
            let mut to = target.snapshot().await?;
            let steps = (0, 0);
            let copier =
                Copier { store: self, to: &mut to, progress, steps, written: HashMap::new() };
            let copied = tokio::select! {
                copied = copier.run(on_damage) => copied,
                never = self.renew_hold(now) => match never {},
            };
            to.discard().await;
            copied
        };
        let copied = unless_interrupted(&mut interrupt, copy_and_renew).await;
        let release = Sql::new("DELETE FROM backups WHERE id = ?").bind(self.context.run_id);
        let released = self.writer.run(release).await;
        if matches!(copied, Err(Error::Interrupted)) {
            // The target may be what hangs, and closing it waits for its statement.
            let _ = tokio::time::timeout(INTERRUPTED_CLOSE_TIMEOUT, target.close()).await;
        } else {
            target.close().await;
        }
        // A complete copy is worth keeping even if the source has just failed.
        copied.map(|copied| Copied { hold_remains: released.err(), ..copied })
    }

    async fn renew_hold(&self, mut now: Timestamp) -> Infallible {
        loop {
            tokio::time::sleep(HOLD_RENEWAL_INTERVAL).await;
            now = now + HOLD_RENEWAL_INTERVAL;
            // If the hold lapses, the copy finds bodies missing and says so.
            let _ = self.hold_bodies(now).await;
        }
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
    async fn run(mut self, on_damage: OnDamage) -> Result<Copied> {
        // SQLite cannot reuse its write-ahead log while a snapshot is open. So the snapshot lasts
        // only for the rows, and the hold keeps the bodies for the slower work that follows.
        let mut from = self.store.database.snapshot().await?;
        let copied = self.copy_rows(&mut from).await;
        from.discard().await;
        copied?;
        for table in TABLES {
            self.check(table).await?;
        }
        let added_rows = self.copy_external_bodies().await?;
        let damaged_bodies = self.count_damaged().await?;
        if damaged_bodies > 0 && on_damage == OnDamage::Refuse {
            return Err(Error::DamagedBodies(damaged_bodies));
        }
        self.to.commit().await?;
        let rows_of = |table| self.written.get(table).map_or(0, |digest| digest.0);
        let rows = TABLES.into_iter().map(rows_of).sum::<u64>() + added_rows;
        Ok(Copied {
            messages: rows_of("messages"),
            bodies: rows_of(BODIES),
            rows,
            damaged_bodies,
            hold_remains: None,
        })
    }

    async fn copy_rows(&mut self, from: &mut Connection) -> Result<()> {
        self.to.run(&Sql::new("DELETE FROM ").then(REVISION)).await?;
        for table in TABLES {
            if count(self.to, table).await? > 0 {
                return Err(Error::NotEmpty);
            }
            // Each row is written, and then checked.
            self.steps.1 += 2 * count(from, table).await?;
        }
        self.steps.1 += STEPS_PER_BODY * count(from, "bodies WHERE external = 1").await?;
        for table in TABLES {
            self.copy(from, table).await?;
        }
        Ok(())
    }

    async fn copy(&mut self, from: &mut Connection, table: &'static str) -> Result<()> {
        let (mut rows, mut batch, mut size) = (from.stream(&select_all(table)), Vec::new(), 0);
        while let Some(row) = rows.try_next().await? {
            let values = row.values()?;
            size += values.iter().map(Value::size).sum::<usize>();
            batch.push(values);
            if batch.len() >= WRITE_THRESHOLD.0 || size >= WRITE_THRESHOLD.1 {
                self.write(table, std::mem::take(&mut batch)).await?;
                size = 0;
            }
            self.steps.0 += 1;
            (self.progress)(self.steps.0, self.steps.1);
        }
        self.write(table, batch).await
    }

    /// Moves the bodies that the copied rows place in packs or objects into rows of the copy, and
    /// gives their number. Their checksums are verified afterwards.
    async fn copy_external_bodies(&mut self) -> Result<u64> {
        let (mut after, mut copied) = (String::new(), 0);
        loop {
            let next = Sql::new(
                "SELECT id, external, pack, start, length FROM bodies \
                 WHERE id > ? AND external = 1 ORDER BY id LIMIT ?",
            );
            let rows = self.to.run(&next.bind(after).bind(WRITE_THRESHOLD.0)).await?;
            let Some(last) = rows.last() else { return Ok(copied) };
            after = last.get(0)?;
            let ids = rows.iter().map(|row| row.parse(0)).collect::<Result<Vec<BodyId>>>()?;
            for (id, row) in ids.iter().zip(&rows) {
                let location = BodyLocation::read(row, 1, Bytes::new())?;
                let bytes = self.store.body_or_empty(*id, &location).await?;
                let insert = Sql::new("INSERT INTO body_bytes VALUES (?, ?)");
                self.to.run(&insert.bind(id).bind(bytes)).await?;
                copied += 1;
                self.steps.0 += STEPS_PER_BODY;
                (self.progress)(self.steps.0.min(self.steps.1), self.steps.1);
            }
            let moved = Sql::new(
                "UPDATE bodies SET external = 0, pack = NULL, start = NULL, length = NULL \
                 WHERE id IN (..)",
            );
            self.to.run_all(moved.with_keys(&ids)).await?;
        }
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

async fn unless_interrupted<T>(
    interrupt: impl Future<Output = ()>,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    tokio::select! {
        biased;
        () = interrupt => Err(Error::Interrupted),
        result = work => result,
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
        let migrations = sqlx::migrate!("./migrations/sqlite");
        let names = (migrations.iter())
            .flat_map(|migration| migration.sql.as_str().lines())
            .filter_map(|line| line.strip_prefix("CREATE TABLE ")?.strip_suffix(" ("));
        let (copied, left_out): (Vec<_>, Vec<_>) = names.partition(|name| TABLES.contains(name));
        assert_eq!(copied, TABLES);
        assert_eq!(left_out, ["nodes", "backups", "body_folder", "secret", "logouts"]);
    }
}
