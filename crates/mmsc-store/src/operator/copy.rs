//! Copying one moment of the store into an empty database, bodies and all.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use bytes::Bytes;
use futures_util::TryStreamExt;
use mmsc_core::{BodyId, Timestamp};

use crate::bodies::{Place, checksum};
use crate::sql::{Connection, Database, Sql, Value};
use crate::{Error, Location, Result, Store};

/// A table comes after those that it refers to. Those left out are about running processes,
/// their logins, and the folder of bodies, which a copy does not use.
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

/// The first of the columns of `bodies` that tell the place.
const PLACE: usize = 3;

/// Rows are written when there are so many, or so many bytes of them.
const STEP: (usize, usize) = (64, 4 << 20);

/// How long a copy that was cut off keeps the server from removing bodies.
const HOLD: Duration = Duration::from_secs(6 * 3600);
const RENEWAL: Duration = Duration::from_secs(600);

/// What a copy does about bodies that are damaged or missing in its source.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OnDamage {
    Refuse,
    Count,
}

#[derive(Debug, Default)]
pub struct Copied {
    pub messages: u64,
    pub bodies: u64,
    pub rows: u64,
    /// Those that were missing or damaged in the source. They are damaged in the copy too.
    pub damaged_bodies: u64,
}

/// The count of some rows and the sum of their hashes, which is the same in any order.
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
    /// The copy is read back and compared, and is committed whole or not at all. `progress` is
    /// told how many steps are done, and of how many.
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
                tokio::time::sleep(RENEWAL).await;
                // If the hold lapses, the copy finds bodies missing and says so.
                let _ = self.hold_bodies(now + renewals * RENEWAL).await;
            }
        };
        let copied = async {
            let (mut from, mut to) = (self.database.snapshot().await?, target.snapshot().await?);
            let copy = Copy {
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
            .run(Sql::new("DELETE FROM backups WHERE id = ?").bind(self.context.run))
            .await?;
        copied
    }

    async fn hold_bodies(&self, now: Timestamp) -> Result<()> {
        let hold = Sql::new(
            "INSERT INTO backups VALUES (?, ?) \
             ON CONFLICT (id) DO UPDATE SET forget_at = excluded.forget_at",
        );
        self.writer.run(hold.bind(self.context.run).bind(now + HOLD)).await.map(drop)
    }

    /// One file that cannot be read must not cost the whole copy. S3 that is away must.
    async fn body_or_nothing(&self, id: BodyId, place: &Place) -> Result<Bytes> {
        match self.bodies.read(id, place).await {
            Err(error) if self.bodies.is_local(place) => {
                tracing::warn!(%error, "cannot read a body");
                Ok(Bytes::new())
            }
            found => found.map(Option::unwrap_or_default),
        }
    }
}

struct Copy<'a, P> {
    store: &'a Store,
    to: &'a mut Connection,
    progress: P,
    steps: (u64, u64),
    written: HashMap<&'static str, Digest>,
}

impl<P: Fn(u64, u64)> Copy<'_, P> {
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
        let (mut rows, mut batch, mut size) = (from.stream(&all(table)), Vec::new(), 0);
        while let Some(row) = rows.try_next().await? {
            let mut values = row.values()?;
            if table == BODIES
                && let place @ (Place::Pack(_) | Place::Object) =
                    Place::read(&row, PLACE, Bytes::new())?
            {
                let body = self.store.body_or_nothing(row.parse(0)?, &place).await?;
                values.splice(PLACE.., Place::Row(body.clone()).columns());
                let bytes = vec![values[0].clone(), body.into()];
                self.write(BODIES, vec![values]).await?;
                self.write(BODY_BYTES, vec![bytes]).await?;
            } else {
                size += values.iter().map(Value::size).sum::<usize>();
                batch.push(values);
            }
            if batch.len() >= STEP.0 || size >= STEP.1 {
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
        let (mut rows, mut digest) = (self.to.stream(&all(table)), Digest::default());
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

fn all(table: &'static str) -> Sql {
    let but_the_swept = if table == BODIES { " WHERE checksum IS NOT NULL" } else { "" };
    Sql::new("SELECT * FROM ").then(table).then(but_the_swept)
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
