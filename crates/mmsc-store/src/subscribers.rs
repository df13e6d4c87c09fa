//! What is known about subscribers.

use std::time::Duration;

use mmsc_core::{Directory, MmsVersion, Msisdn, Subscriber, Timestamp};

use crate::sql::Sql;
use crate::writer::{Change, Draft};
use crate::{Error, Result, Store};

/// How long a subscriber is remembered before the database is asked again.
const FRESH: Duration = Duration::from_secs(60);

pub(crate) struct Cache(quick_cache::sync::Cache<Msisdn, (Subscriber, Timestamp)>);

impl Default for Cache {
    fn default() -> Self {
        Self(quick_cache::sync::Cache::new(20_000))
    }
}

impl Store {
    /// Looks up `numbers`. Each of them is in the answer, whether we know it or not.
    pub async fn subscribers(&self, numbers: Vec<Msisdn>, now: Timestamp) -> Result<Directory> {
        let mut directory = Directory::new();
        let mut missing = Vec::new();
        for number in numbers {
            match self.subscribers.0.get(&number) {
                Some((known, at)) if (at..at + FRESH).contains(&now) => {
                    _ = directory.insert(number, known)
                }
                _ => missing.push(number),
            }
        }
        if missing.is_empty() {
            return Ok(directory);
        }
        let sql = Sql::new("SELECT number, minor_version FROM subscribers WHERE number IN (..)");
        for row in self.database.read_all(sql.with_keys(&missing)).await? {
            let number = row.get::<&str>(0)?.parse().map_err(|_| Error::Damaged)?;
            let version = MmsVersion::from_minor(row.get::<i64>(1)? as u8);
            directory.insert(number, Subscriber { version });
        }
        for number in missing {
            let subscriber = directory.entry(number.clone()).or_default();
            self.subscribers.0.insert(number, (subscriber.clone(), now));
        }
        Ok(directory)
    }

    pub async fn subscriber(&self, number: &Msisdn, now: Timestamp) -> Result<Subscriber> {
        Ok(self.subscribers(vec![number.clone()], now).await?.remove(number).unwrap_or_default())
    }

    /// Remembers the version that a subscriber's handset speaks. That rarely changes.
    pub async fn note_version(
        &self,
        number: &Msisdn,
        version: MmsVersion,
        now: Timestamp,
    ) -> Result<()> {
        if self.subscriber(number, now).await?.version != version {
            self.writer.commit(NewVersion { number: number.clone(), version }).await?;
            self.subscribers.0.insert(number.clone(), (Subscriber { version }, now));
        }
        Ok(())
    }
}

struct NewVersion {
    number: Msisdn,
    version: MmsVersion,
}

impl Change for NewVersion {
    type Outcome = ();

    fn apply(&self, draft: &mut Draft) {
        draft.versions.insert(self.number.clone(), self.version);
    }
}
