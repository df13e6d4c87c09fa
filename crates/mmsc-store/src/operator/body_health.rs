//! Finding out whether the bodies that rows refer to exist, and whether new ones can be written.
//!
//! Every pack is looked at. Objects are too many for that, so the oldest and the newest are
//! sampled. A body that a request could not read is tried again until it is readable or gone.

use std::path::Path;
use std::sync::atomic::Ordering;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use mmsc_core::{BodyId, Timestamp};

use crate::bodies::{Objects, PackId};
use crate::health::{Cause, Problem};
use crate::sql::{Row, Sql};
use crate::{Error, Result, Store};

/// The number of rows of `bodies` that are read for each object in a sample, since most bodies may
/// be small ones.
const ROWS_PER_SAMPLED_OBJECT: usize = 128;

/// The number of objects that are asked for at once.
const MAX_CONCURRENT_REQUESTS: usize = 8;

/// How much a check of the bodies does.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Depth {
    /// For a running server, which checks every few seconds.
    Routine,
    /// For `mmsc check`.
    Thorough,
}

impl Depth {
    /// The number of objects that are sampled at each end.
    fn sample_size(self) -> usize {
        match self {
            Self::Routine => 2,
            Self::Thorough => 250,
        }
    }
}

impl Store {
    /// The problems of the bodies, one for each cause. A failure of the database is not one of them.
    pub(super) async fn body_problems(&self, depth: Depth, now: Timestamp) -> Vec<Problem> {
        let mut found = vec![self.missing_packs().await, self.missing_objects(depth).await];
        let has_failed = self.health.body_write_failed.swap(false, Ordering::Relaxed);
        if has_failed || depth == Depth::Thorough {
            let unwritable = self.unwritable_bodies(now).await;
            self.health.body_write_failed.fetch_or(!unwritable.is_empty(), Ordering::Relaxed);
            found.extend(unwritable.into_iter().map(|problem| Ok(Some(problem))));
        }
        found.push(Ok(self.unreadable_bodies().await));
        let mut problems = Vec::<Problem>::new();
        for result in found {
            let problem = result.unwrap_or_else(|error| problem_of(&error));
            let is_new = |new: &Problem| problems.iter().all(|old| old.cause != new.cause);
            problems.extend(problem.filter(is_new));
        }
        problems
    }

    async fn missing_packs(&self) -> Result<Option<Problem>> {
        let Some(packs) = &self.bodies.packs else { return Ok(None) };
        // This reads two entries of the index for each pack, however many bodies it has.
        let ends = Sql::new(
            "WITH RECURSIVE used (id) AS (SELECT min(pack) FROM bodies WHERE pack IS NOT NULL \
             UNION ALL SELECT (SELECT min(pack) FROM bodies WHERE pack > used.id) \
             FROM used WHERE used.id IS NOT NULL) \
             SELECT used.id, (SELECT start + length FROM bodies WHERE pack = used.id \
             ORDER BY start DESC LIMIT 1) FROM used WHERE used.id IS NOT NULL",
        );
        let end = |row: &Row| Ok((PackId(row.get(0)?), row.count(1)?));
        let ends = self.database.read(&ends).await?.iter().map(end).collect::<Result<_>>()?;
        let (mut missing, mut example) = (0, None);
        for (pack, length) in packs.shorter_than(ends).await? {
            // The pack may have been removed meanwhile, with its last body. Then this counts none.
            let lost =
                Sql::new("SELECT count(*) FROM bodies WHERE pack = ? AND start + length > ?");
            let lost = self.database.read(&lost.bind(pack.0).bind(length)).await?;
            let lost = lost.first().map_or(Ok(0), |row| row.count(0))?;
            missing += lost;
            example = example.or((lost > 0).then_some(pack));
        }
        let Some(example) = example else { return Ok(None) };
        if !tokio::fs::try_exists(packs.folder()).await? {
            return Ok(Some(missing_folder(packs.folder())));
        }
        let example = packs.path(example);
        let detail = format!("{missing}, in missing or short files such as {}", example.display());
        Ok(Some(Problem::new(Cause::BodiesMissing, detail)))
    }

    async fn missing_objects(&self, depth: Depth) -> Result<Option<Problem>> {
        if let Some(objects) = &self.bodies.objects {
            objects.create_folder_if_unused(&self.database).await?;
        }
        let sample = self.sample_objects(depth.sample_size()).await?;
        if sample.is_empty() {
            return Ok(None);
        }
        let objects = self.bodies.objects.as_ref().ok_or(Error::NoObjectStore)?;
        let if_absent = |id| async move { objects.exists(id).await.map(|is| (!is).then_some(id)) };
        let asked = stream::iter(sample.clone()).map(if_absent);
        let absent: Vec<_> = asked.buffer_unordered(MAX_CONCURRENT_REQUESTS).try_collect().await?;
        // An object may have been removed meanwhile, after its row.
        let remaining = Sql::new("SELECT 1 FROM bodies WHERE checksum IS NOT NULL AND id IN (..)");
        let missing = self.database.read_all(remaining.with_keys(absent.iter().flatten())).await?;
        let (missing, sampled) = (missing.len(), sample.len());
        let detail = format!("{missing} of {sampled} sampled objects are not in store.bodies");
        Ok((missing > 0).then(|| Problem::new(Cause::BodiesMissing, detail)))
    }

    /// The IDs of up to `size` of the oldest objects, and as many of the newest.
    async fn sample_objects(&self, size: usize) -> Result<Vec<BodyId>> {
        let end = |order| {
            let rows = Sql::new("SELECT id FROM (SELECT * FROM bodies ORDER BY id ").then(order);
            let objects = rows.then(
                " LIMIT ?) AS sampled WHERE external = 1 AND pack IS NULL AND checksum IS NOT NULL \
                 LIMIT ?",
            );
            objects.bind(size * ROWS_PER_SAMPLED_OBJECT).bind(size)
        };
        let rows = self.database.read_all(vec![end("ASC"), end("DESC")]).await?;
        let mut ids = rows.iter().map(|row| row.parse(0)).collect::<Result<Vec<BodyId>>>()?;
        ids.sort_unstable();
        ids.dedup();
        Ok(ids)
    }

    /// Reads the bodies again that requests could not read, and forgets those that are now fine.
    async fn unreadable_bodies(&self) -> Option<Problem> {
        let ids = self.health.unreadable_bodies().clone();
        for id in ids {
            match self.body(id).await {
                Ok(_) => _ = self.health.unreadable_bodies().remove(&id),
                Err(error) => return problem_of(&error),
            }
        }
        None
    }

    /// Writes and deletes a test file beside the packs, and a test object.
    async fn unwritable_bodies(&self, now: Timestamp) -> Vec<Problem> {
        let mut problems = Vec::new();
        if let Some(packs) = &self.bodies.packs
            && let Err(error) = packs.test_write().await
        {
            let detail = format!("{}: {error}", packs.folder().display());
            problems.push(Problem::new(Cause::PacksUnwritable, detail));
        }
        if let Some(objects) = &self.bodies.objects {
            problems.extend(test_object(objects, BodyId::generate(now)).await.err());
        }
        problems
    }
}

async fn test_object(objects: &Objects, id: BodyId) -> std::result::Result<(), Problem> {
    const CONTENT: Bytes = Bytes::from_static(b"check");
    let failure = |detail: String| Problem::new(Cause::ObjectStoreFails, detail);
    let cannot = |action| {
        move |error| match error {
            Error::MissingFolder(folder) => missing_folder(&folder),
            error => failure(format!("store.bodies must allow mmsc to {action} objects: {error}")),
        }
    };
    objects.put(id, CONTENT).await.map_err(cannot("write"))?;
    let (read, deleted) = (objects.get(id).await, objects.delete(id).await);
    if read.map_err(cannot("read"))? != Some(CONTENT) {
        return Err(failure("an object in store.bodies does not read back".into()));
    }
    deleted.map_err(cannot("delete"))?;
    // Without the right to list its bucket, S3 answers "forbidden" for a missing object.
    if objects.exists(id).await.map_err(cannot("list"))? {
        return Err(failure("a deleted object is still in store.bodies".into()));
    }
    Ok(())
}

fn missing_folder(folder: &Path) -> Problem {
    Problem::new(Cause::BodyFolderMissing, Error::MissingFolder(folder.into()))
}

/// The problem that a failed read of bodies shows, unless it is the database that has failed.
fn problem_of(error: &Error) -> Option<Problem> {
    let cause = match error {
        Error::MissingFolder(folder) => return Some(missing_folder(folder)),
        Error::Objects(_) | Error::Folder(..) => Cause::ObjectStoreFails,
        Error::DamagedBody(_) | Error::NoObjectStore | Error::Pack(_) => Cause::BodiesMissing,
        _ => return None,
    };
    Some(Problem::new(cause, error))
}
