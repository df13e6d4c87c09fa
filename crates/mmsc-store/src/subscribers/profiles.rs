//! Provisioning subscribers' profiles, also from a command that runs beside the server.
//!
//! An import is staged in temporary tables, where it locks nothing and takes no memory. Once it is
//! validated, it is applied in transactions that are too short to hold the server up.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use mmsc_core::{Msisdn, Profile};

use crate::sql::{Connection, Row, Sql, Value};
use crate::subscribers::lookup::REVISION_CHECK_INTERVAL;
use crate::{Result, Store};

/// The number of profiles that an import writes in one transaction.
const PROFILES_PER_COMMIT: usize = 2000;

/// The minimum pause between an import's transactions. SQLite has no queue for its lock: a waiter
/// retries after this long, or after half the time that it has waited. The server gets the lock
/// only if the import pauses for that long.
const MIN_PAUSE: Duration = Duration::from_millis(25);

/// One line of an import file: a subscriber's number and profile.
#[derive(Debug, Clone)]
pub struct ImportRow {
    pub line: u64,
    /// How many cells the row has.
    pub cells: usize,
    pub number: Msisdn,
    pub profile: Profile,
}

/// A number or credential on a line of an import that another line or subscriber has too.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ImportConflict {
    pub line: u64,
    pub value: String,
    pub holder: ConflictsWith,
}

/// Who else has the value of an [`ImportConflict`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ConflictsWith {
    /// An earlier line of the same import.
    Line(u64),
    /// An existing subscriber who is not in the import.
    Subscriber(Msisdn),
}

/// An import of profiles that is being staged. Dropping it before it is applied changes nothing.
pub struct Import {
    connection: Connection,
}

impl Store {
    /// The next `limit` profiles, in the order of their numbers.
    pub async fn profiles(
        &self,
        after: Option<&Msisdn>,
        limit: usize,
    ) -> Result<Vec<(Msisdn, Profile)>> {
        let sql = Sql::new(
            "SELECT number, record FROM profiles WHERE number > ? ORDER BY number LIMIT ?",
        );
        let sql = sql.bind(after.map_or("", Msisdn::as_str)).bind(limit);
        self.database.read(&sql).await?.iter().map(profile).collect()
    }

    /// Removes the profiles and credentials of `numbers`, and gives those that had a profile.
    pub async fn remove_profiles(&self, numbers: &[Msisdn]) -> Result<Vec<Msisdn>> {
        let mut connection = self.database.connect_writer().await?;
        connection.begin().await?;
        connection
            .run_all(Sql::new("DELETE FROM credentials WHERE number IN (..)").with_keys(numbers))
            .await?;
        let remove = Sql::new("DELETE FROM profiles WHERE number IN (..) RETURNING number");
        let removed = connection.run_all(remove.with_keys(numbers)).await?;
        commit_change(&mut connection).await?;
        tokio::time::sleep(REVISION_CHECK_INTERVAL).await;
        removed.iter().map(|row| row.parse(0)).collect()
    }

    pub async fn begin_import(&self) -> Result<Import> {
        let mut connection = self.database.connect_writer().await?;
        connection.configure_for_bulk_work().await?;
        let tables = [
            "CREATE TEMP TABLE staged (line BIGINT PRIMARY KEY, number TEXT NOT NULL, record TEXT NOT NULL, cells BIGINT NOT NULL)",
            "CREATE TEMP TABLE staged_keys (line BIGINT NOT NULL, value TEXT NOT NULL)",
        ];
        connection.run_all(tables.map(Sql::new).into()).await?;
        Ok(Import { connection })
    }
}

impl Import {
    pub async fn stage(&mut self, import_rows: &[ImportRow]) -> Result<()> {
        let (mut rows, mut keys) = (Vec::new(), Vec::new());
        for ImportRow { line, cells, number, profile } in import_rows {
            rows.push([(*line).into(), number.into(), Value::record(profile)?, (*cells).into()]);
            keys.extend(
                profile
                    .credentials()
                    .chain([number.to_string()])
                    .map(|value| [(*line).into(), value.into()]),
            );
        }
        let mut statements = Sql::new("INSERT INTO staged VALUES (..)").with_rows(rows);
        statements.extend(Sql::new("INSERT INTO staged_keys VALUES (..)").with_rows(keys));
        self.connection.run_all(statements).await.map(drop)
    }

    /// Finds up to `limit` conflicts of each kind. Call it once, after all rows are staged.
    pub async fn clashes(&mut self, limit: usize) -> Result<Vec<ImportConflict>> {
        let index = Sql::new("CREATE INDEX staged_keys_by_value ON staged_keys (value, line)");
        let repeated = Sql::new(
            "SELECT line, value, first FROM staged_keys JOIN \
             (SELECT value, min(line) AS first FROM staged_keys GROUP BY value HAVING count(*) > 1) AS repeated \
             USING (value) WHERE line > first ORDER BY line LIMIT ?",
        );
        let taken = Sql::new(
            "SELECT line, value, number FROM staged_keys JOIN credentials ON credential = value \
             WHERE NOT EXISTS (SELECT 1 FROM staged_keys AS own WHERE own.value = credentials.number) \
             ORDER BY line LIMIT ?",
        );
        let conflict = |row: &Row, holder| {
            Ok::<_, crate::Error>(ImportConflict {
                line: row.count(0)?,
                value: row.get(1)?,
                holder,
            })
        };
        let mut conflicts = Vec::new();
        for row in self.connection.run_all(vec![index, repeated.bind(limit)]).await? {
            conflicts.push(conflict(&row, ConflictsWith::Line(row.count(2)?))?);
        }
        for row in self.connection.run(&taken.bind(limit)).await? {
            conflicts.push(conflict(&row, ConflictsWith::Subscriber(row.parse(2)?))?);
        }
        Ok(conflicts)
    }

    /// Applies the staged rows, and returns once every server uses them. `merge` combines the old
    /// profile, the staged one and its number of cells into the new profile. `progress` is called
    /// with the number of rows in each transaction.
    pub async fn apply(
        mut self,
        merge: impl Fn(Profile, Profile, usize) -> Profile,
        progress: impl Fn(usize),
    ) -> Result<()> {
        // Going by number, the order of the target tables, each transaction writes few pages.
        self.connection.run(&Sql::new("CREATE INDEX staged_by_number ON staged (number)")).await?;
        let mut after = String::new();
        loop {
            let next = Sql::new(
                "SELECT number, record, cells FROM staged WHERE number > ? ORDER BY number LIMIT ?",
            );
            let rows = self.connection.run(&next.bind(after).bind(PROFILES_PER_COMMIT)).await?;
            let Some(last) = rows.last() else { break };
            after = last.get(0)?;
            let start = Instant::now();
            let staged = rows.iter().map(|row| Ok((profile(row)?, row.count(2)? as usize)));
            self.write(staged.collect::<Result<_>>()?, &merge).await?;
            progress(rows.len());
            tokio::time::sleep(MIN_PAUSE.max(start.elapsed() / 2)).await;
        }
        tokio::time::sleep(REVISION_CHECK_INTERVAL).await;
        Ok(())
    }

    async fn write(
        &mut self,
        staged: Vec<((Msisdn, Profile), usize)>,
        merge: impl Fn(Profile, Profile, usize) -> Profile,
    ) -> Result<()> {
        let numbers = || staged.iter().map(|((number, _), _)| number);
        self.connection.begin().await?;
        let old = Sql::new("SELECT number, record FROM profiles WHERE number IN (..) FOR UPDATE")
            .with_keys(numbers());
        let mut old = self
            .connection
            .run_all(old)
            .await?
            .iter()
            .map(profile)
            .collect::<Result<HashMap<_, _>>>()?;
        let delete_credentials =
            Sql::new("DELETE FROM credentials WHERE number IN (..)").with_keys(old.keys());
        let (mut profiles, mut credentials) = (Vec::new(), Vec::new());
        for ((number, new), cells) in &staged {
            let merged = merge(old.remove(number).unwrap_or_default(), new.clone(), *cells);
            credentials
                .extend(merged.credentials().map(|credential| [credential.into(), number.into()]));
            profiles.push([number.into(), Value::record(&merged)?]);
        }
        let statements = [
            delete_credentials,
            Sql::new("INSERT INTO profiles VALUES (..) ON CONFLICT (number) DO UPDATE SET record = excluded.record")
                .with_rows(profiles),
            Sql::new("INSERT INTO credentials VALUES (..) ON CONFLICT (credential) DO UPDATE SET number = excluded.number")
                .with_rows(credentials),
        ];
        self.connection.run_all(statements.concat()).await?;
        commit_change(&mut self.connection).await
    }
}

fn profile(row: &Row) -> Result<(Msisdn, Profile)> {
    Ok((row.parse(0)?, row.record(1)?))
}

async fn commit_change(connection: &mut Connection) -> Result<()> {
    connection.run(&increment_revision()).await?;
    connection.commit().await
}

/// The statement that increments the profile revision, which invalidates every server's cache.
pub(crate) fn increment_revision() -> Sql {
    Sql::new("UPDATE profile_revision SET revision = revision + 1")
}
