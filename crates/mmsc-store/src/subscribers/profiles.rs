//! Provisioning, by a command that may run beside the server.
//!
//! An import is staged in temporary tables, where it locks nothing and takes no memory. Once it is
//! known to be good, it is applied in steps that are too short to hold the server up.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use mmsc_core::{Msisdn, Profile};

use crate::sql::{Connection, Row, Sql, Value};
use crate::subscribers::lookup::NOTICE;
use crate::{Result, Store};

const STEP: usize = 2000;

/// SQLite has no queue for its lock: a waiter tries again after this long, or after half as long
/// as it has waited. The server gets its turn only if we leave such a gap.
const GAP: Duration = Duration::from_millis(25);

/// One line of an import.
#[derive(Debug, Clone)]
pub struct ImportRow {
    pub line: u64,
    /// How many cells the row has.
    pub cells: usize,
    pub number: Msisdn,
    pub profile: Profile,
}

/// A number or a credential on a line, which another has too.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ImportConflict {
    pub line: u64,
    pub value: String,
    pub holder: ConflictsWith,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ConflictsWith {
    Line(u64),
    /// One who is not in the import.
    Subscriber(Msisdn),
}

/// An import under way. Dropping it changes nothing.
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

    /// For a server, whose writer has the connection. The credentials must be the ones it has.
    pub async fn set_profile(&self, number: &Msisdn, profile: &Profile) -> Result<()> {
        let upsert = Sql::new(
            "INSERT INTO profiles VALUES (?, ?) ON CONFLICT (number) DO UPDATE SET record = excluded.record",
        );
        self.writer.run(upsert.bind(number).bind(Value::record(profile)?)).await?;
        self.subscribers.forget(number);
        self.writer.run(announce_change()).await.map(drop)
    }

    /// Gives the numbers that had a profile.
    pub async fn remove_profiles(&self, numbers: &[Msisdn]) -> Result<Vec<Msisdn>> {
        let mut connection = self.database.connect_writer().await?;
        connection.begin().await?;
        connection
            .run_all(Sql::new("DELETE FROM credentials WHERE number IN (..)").with_keys(numbers))
            .await?;
        let remove = Sql::new("DELETE FROM profiles WHERE number IN (..) RETURNING number");
        let removed = connection.run_all(remove.with_keys(numbers)).await?;
        commit_change(&mut connection).await?;
        tokio::time::sleep(NOTICE).await;
        removed.iter().map(|row| row.parse(0)).collect()
    }

    pub async fn begin_import(&self) -> Result<Import> {
        let mut connection = self.database.connect_writer().await?;
        let tables = [
            "CREATE TEMP TABLE staged (line BIGINT PRIMARY KEY, number TEXT NOT NULL, record TEXT NOT NULL, cells BIGINT NOT NULL)",
            "CREATE TEMP TABLE staged_keys (line BIGINT NOT NULL, value TEXT NOT NULL)",
        ];
        connection.run_all(tables.map(Sql::new).into()).await?;
        Ok(Import { connection })
    }
}

impl Import {
    pub async fn stage(&mut self, provisions: &[ImportRow]) -> Result<()> {
        let (mut rows, mut keys) = (Vec::new(), Vec::new());
        for ImportRow { line, cells, number, profile } in provisions {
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

    /// The first `limit` of each kind of clash. Call it once, when all is staged.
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
        let clash = |row: &Row, holder| {
            Ok::<_, crate::Error>(ImportConflict {
                line: row.count(0)?,
                value: row.get(1)?,
                holder,
            })
        };
        let mut clashes = Vec::new();
        for row in self.connection.run_all(vec![index, repeated.bind(limit)]).await? {
            clashes.push(clash(&row, ConflictsWith::Line(row.count(2)?))?);
        }
        for row in self.connection.run(&taken.bind(limit)).await? {
            clashes.push(clash(&row, ConflictsWith::Subscriber(row.parse(2)?))?);
        }
        Ok(clashes)
    }

    /// Applies what is staged, and returns once every server follows it. `merge` makes a profile
    /// of the old one, the staged one and its number of cells. `progress` is told of each step's rows.
    pub async fn apply(
        mut self,
        merge: impl Fn(Profile, Profile, usize) -> Profile,
        progress: impl Fn(usize),
    ) -> Result<()> {
        // In the order of the tables, a step writes few pages.
        self.connection.run(&Sql::new("CREATE INDEX staged_by_number ON staged (number)")).await?;
        let mut after = String::new();
        loop {
            let next = Sql::new(
                "SELECT number, record, cells FROM staged WHERE number > ? ORDER BY number LIMIT ?",
            );
            let rows = self.connection.run(&next.bind(after).bind(STEP)).await?;
            let Some(last) = rows.last() else { break };
            after = last.get(0)?;
            let start = Instant::now();
            let staged = rows.iter().map(|row| Ok((profile(row)?, row.count(2)? as usize)));
            self.write(staged.collect::<Result<_>>()?, &merge).await?;
            progress(rows.len());
            tokio::time::sleep(GAP.max(start.elapsed() / 2)).await;
        }
        tokio::time::sleep(NOTICE).await;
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
        let forget = Sql::new("DELETE FROM credentials WHERE number IN (..)").with_keys(old.keys());
        let (mut profiles, mut credentials) = (Vec::new(), Vec::new());
        for ((number, new), cells) in &staged {
            let merged = merge(old.remove(number).unwrap_or_default(), new.clone(), *cells);
            credentials
                .extend(merged.credentials().map(|credential| [credential.into(), number.into()]));
            profiles.push([number.into(), Value::record(&merged)?]);
        }
        let statements = [
            forget,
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
    connection.run(&announce_change()).await?;
    connection.commit().await
}

pub(crate) fn announce_change() -> Sql {
    Sql::new("UPDATE profile_revision SET revision = revision + 1")
}
