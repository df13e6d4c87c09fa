//! The object store: a folder, or a bucket of S3.

use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, stream};
use mmsc_core::{BodyId, Expected, Timestamp};
use object_store::aws::AmazonS3Builder;
use object_store::local::LocalFileSystem;
use object_store::prefix::PrefixStore;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt, RetryConfig};

use crate::Result;
use crate::location::create_private_folder;

/// A handset waits for the outcome, and tries again by itself.
const RETRIES: (usize, Duration) = (2, Duration::from_secs(10));

/// Where large bodies go.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ObjectStoreLocation {
    Folder(PathBuf),
    /// Its endpoint and credentials come from the `AWS_` variables.
    S3 {
        bucket: String,
        prefix: String,
    },
}

impl FromStr for ObjectStoreLocation {
    type Err = Expected;

    fn from_str(text: &str) -> std::result::Result<Self, Expected> {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_./".contains(c);
        match text.split_once("://") {
            None if !text.is_empty() => Ok(Self::Folder(text.into())),
            Some(("s3", path))
                if path.starts_with(char::is_alphanumeric) && path.chars().all(is_plain) =>
            {
                let (bucket, prefix) = path.split_once('/').unwrap_or((path, ""));
                Ok(Self::S3 { bucket: bucket.into(), prefix: prefix.into() })
            }
            _ => Err(Expected("s3://BUCKET/PREFIX, or the path of a folder")),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Objects {
    store: Arc<dyn ObjectStore>,
    place: ObjectStoreLocation,
}

impl Objects {
    /// Opens this database's own `folder` in `place`.
    pub(crate) fn open(place: ObjectStoreLocation, folder: &str) -> Result<Self> {
        let place = match place {
            ObjectStoreLocation::Folder(path) => ObjectStoreLocation::Folder(path.join(folder)),
            ObjectStoreLocation::S3 { bucket, prefix } => {
                ObjectStoreLocation::S3 { bucket, prefix: format!("{prefix}/{folder}") }
            }
        };
        let store: Arc<dyn ObjectStore> = match &place {
            ObjectStoreLocation::Folder(folder) => {
                create_private_folder(folder)?;
                Arc::new(LocalFileSystem::new_with_prefix(folder)?.with_fsync(true))
            }
            ObjectStoreLocation::S3 { bucket, prefix } => {
                let (max_retries, retry_timeout) = RETRIES;
                let retry = RetryConfig { max_retries, retry_timeout, ..RetryConfig::default() };
                let bucket = AmazonS3Builder::from_env().with_bucket_name(bucket).with_retry(retry);
                Arc::new(PrefixStore::new(bucket.build()?, prefix.as_str()))
            }
        };
        Ok(Self { store, place })
    }

    /// The end of an ID is random, and spreads the objects over 256 folders.
    fn path(id: BodyId) -> object_store::path::Path {
        let name = id.to_string();
        format!("{}/{name}", &name[name.len() - 2..]).into()
    }

    pub(crate) async fn put(&self, id: BodyId, bytes: Bytes) -> Result<()> {
        Ok(self.store.put(&Self::path(id), bytes.into()).await.map(drop)?)
    }

    pub(crate) async fn get(&self, id: BodyId) -> Result<Option<Bytes>> {
        match self.store.get(&Self::path(id)).await {
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            found => Ok(Some(found?.bytes().await?)),
        }
    }

    pub(crate) fn is_local(&self) -> bool {
        matches!(self.place, ObjectStoreLocation::Folder(_))
    }

    pub(crate) fn list(&self, shard: &str) -> BoxStream<'static, object_store::Result<ObjectMeta>> {
        self.store.list(Some(&shard.into()))
    }

    pub(crate) async fn remove(&self, ids: Vec<BodyId>) {
        let paths = stream::iter(ids).map(|id| Ok(Self::path(id))).boxed();
        let mut results = self.store.delete_stream(paths);
        while let Some(result) = results.next().await {
            match result {
                Ok(_) | Err(object_store::Error::NotFound { .. }) => {}
                Err(error) => tracing::warn!(%error, "cannot remove a body"),
            }
        }
    }

    /// A crash while a file is written leaves `ID#1`, which the object store does not list.
    pub(crate) async fn remove_unfinished(
        &self,
        shard: &str,
        before: Timestamp,
    ) -> std::io::Result<()> {
        let ObjectStoreLocation::Folder(folder) = &self.place else { return Ok(()) };
        let mut entries = tokio::fs::read_dir(folder.join(shard)).await?;
        while let Some(entry) = entries.next_entry().await? {
            let name = entry.file_name();
            let id = name.to_str().and_then(|name| name.split_once('#')?.0.parse::<BodyId>().ok());
            if id.is_some_and(|id| id.created_at() < before) {
                tokio::fs::remove_file(entry.path()).await?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_place_is_a_bucket_or_a_folder() {
        let s3 = ObjectStoreLocation::S3 { bucket: "b".into(), prefix: "mms/a".into() };
        assert_eq!("s3://b/mms/a".parse().ok(), Some(s3));
        assert_eq!("/srv/b".parse().ok(), Some(ObjectStoreLocation::Folder("/srv/b".into())));
        for wrong in ["", "s3://", "s3:///a", "gs://b", "s3://key:secret@b", "s3://b?region=x"] {
            assert!(wrong.parse::<ObjectStoreLocation>().is_err(), "{wrong}");
        }
    }
}
