//! Looking up subscribers' profiles and MMS versions, through a cache.

use std::collections::HashMap;
use std::sync::atomic::Ordering;
use std::time::Duration;

use mmsc_core::{MmsVersion, Msisdn, Subscriber, Timestamp};

use crate::caches::subscribers::{CachedSubscriber, SubscriberCache};
use crate::sql::Sql;
use crate::writer::{Change, WriteBatch};
use crate::{Result, Store};

/// How long a cached subscriber is used before the database is read again.
const CACHE_TTL: Duration = Duration::from_secs(60);

/// How often a server reads the profile revision, and so how long it may take to notice that
/// profiles have changed.
pub(crate) const REVISION_CHECK_INTERVAL: Duration = Duration::from_millis(250);

impl Store {
    /// Looks up `numbers`. Each of them is in the result, with default values if it is unknown.
    pub async fn subscribers(
        &self,
        numbers: Vec<Msisdn>,
        now: Timestamp,
    ) -> Result<HashMap<Msisdn, Subscriber>> {
        let revision = self.profile_revision(now).await?;
        let is_fresh = |cached: &CachedSubscriber| {
            cached.revision == revision
                && (cached.read_at..cached.read_at + CACHE_TTL).contains(&now)
        };
        let (mut found, mut missing) = (HashMap::new(), Vec::new());
        for number in numbers {
            match self.context.subscribers.cached.get(&number).filter(is_fresh) {
                Some(cached) => _ = found.insert(number, cached.subscriber),
                None => missing.push(number),
            }
        }
        if missing.is_empty() {
            return Ok(found);
        }
        let sql = Sql::new(
            "WITH wanted (key) AS (VALUES (..)) SELECT key, minor_version, record, \
             (SELECT unanswered FROM deliveries \
              WHERE recipient = key AND unanswered IS NOT NULL LIMIT 1) FROM wanted \
             LEFT JOIN subscribers ON subscribers.number = key \
             LEFT JOIN profiles ON profiles.number = key",
        );
        for row in
            self.database.read_all(sql.with_rows(missing.iter().map(|key| [key.into()]))).await?
        {
            let version =
                row.get::<Option<i64>>(1)?.map(|minor| MmsVersion::from_minor(minor as u8));
            let profile = row.get::<Option<&str>>(2)?.map(serde_json::from_str).transpose()?;
            let (number, has_unanswered) =
                (row.parse::<Msisdn>(0)?, row.get::<Option<i64>>(3)?.is_some());
            let subscriber =
                Subscriber { version: version.unwrap_or_default(), profile, has_unanswered };
            found.insert(number.clone(), subscriber.clone());
            self.context
                .subscribers
                .cached
                .insert(number, CachedSubscriber { subscriber, read_at: now, revision });
        }
        Ok(found)
    }

    pub async fn subscriber(&self, number: &Msisdn, now: Timestamp) -> Result<Subscriber> {
        Ok(self.subscribers(vec![number.clone()], now).await?.remove(number).unwrap_or_default())
    }

    /// The owner of the first of `credentials` that belongs to any subscriber.
    pub async fn owner_of(&self, credentials: Vec<String>) -> Result<Option<Msisdn>> {
        let sql = Sql::new("SELECT credential, number FROM credentials WHERE credential IN ");
        let rows =
            self.database.read(&sql.then_list(credentials.iter().map(String::as_str))).await?;
        let has = |wanted: &String| {
            rows.iter().find(|row| row.get::<&str>(0).is_ok_and(|found| found == wanted))
        };
        credentials.iter().find_map(has).map(|row| row.parse(1)).transpose()
    }

    /// Records the MMS version of a subscriber's handset, without waiting for the disk. It is
    /// committed no later than the change that the handset's request makes next.
    pub async fn note_version(
        &self,
        number: &Msisdn,
        version: MmsVersion,
        now: Timestamp,
    ) -> Result<()> {
        if self.subscriber(number, now).await?.version != version {
            self.writer.commit_nowait(RecordVersion { number: number.clone(), version }).await;
            if let Some(mut cached) = self.context.subscribers.cached.get(number) {
                cached.subscriber.version = version;
                self.context.subscribers.cached.insert(number.clone(), cached);
            }
        }
        Ok(())
    }

    async fn profile_revision(&self, now: Timestamp) -> Result<i64> {
        let SubscriberCache { revision, revision_read_at, .. } = &self.context.subscribers;
        let read_at = Timestamp::from_millis(revision_read_at.load(Ordering::SeqCst));
        if !(read_at - REVISION_CHECK_INTERVAL..read_at + REVISION_CHECK_INTERVAL).contains(&now) {
            for row in
                self.database.read(&Sql::new("SELECT revision FROM profile_revision")).await?
            {
                revision.fetch_max(row.get(0)?, Ordering::SeqCst);
            }
            revision_read_at.store(now.millis(), Ordering::SeqCst);
        }
        Ok(revision.load(Ordering::SeqCst))
    }
}

/// The change that records the MMS version of a subscriber's handset.
struct RecordVersion {
    number: Msisdn,
    version: MmsVersion,
}

impl Change for RecordVersion {
    type Outcome = ();

    fn apply(&self, batch: &mut WriteBatch) {
        batch.versions.insert(self.number.clone(), self.version);
    }
}
