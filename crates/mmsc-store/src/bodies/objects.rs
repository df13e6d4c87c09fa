//! The object store for large bodies: a local folder or an S3 bucket.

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

/// The maximum number of retries of an S3 request, and the time limit for them. Both are low
/// because a handset is waiting for the result, and retries by itself.
const S3_RETRY_LIMITS: (usize, Duration) = (2, Duration::from_secs(10));

/// The address of the object store that keeps large bodies.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ObjectStoreLocation {
    Folder(PathBuf),
    /// An S3 bucket. Its endpoint and credentials come from the `AWS_` environment variables.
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

/// A client of the object store, limited to this database's own folder in it.
#[derive(Clone)]
pub(crate) struct Objects {
    store: Arc<dyn ObjectStore>,
    location: ObjectStoreLocation,
}

impl Objects {
    /// Opens this database's own `folder` within `location`.
    pub(crate) fn open(location: ObjectStoreLocation, folder: &str) -> Result<Self> {
        let location = match location {
            ObjectStoreLocation::Folder(path) => ObjectStoreLocation::Folder(path.join(folder)),
            ObjectStoreLocation::S3 { bucket, prefix } => {
                ObjectStoreLocation::S3 { bucket, prefix: format!("{prefix}/{folder}") }
            }
        };
        let store: Arc<dyn ObjectStore> = match &location {
            ObjectStoreLocation::Folder(folder) => {
                create_private_folder(folder)?;
                Arc::new(LocalFileSystem::new_with_prefix(folder)?.with_fsync(true))
            }
            ObjectStoreLocation::S3 { bucket, prefix } => {
                let (max_retries, retry_timeout) = S3_RETRY_LIMITS;
                let retry = RetryConfig { max_retries, retry_timeout, ..RetryConfig::default() };
                let bucket = AmazonS3Builder::from_env().with_bucket_name(bucket).with_retry(retry);
                Arc::new(PrefixStore::new(bucket.build()?, prefix.as_str()))
            }
        };
        Ok(Self { store, location })
    }

    /// The path of a body's object. The last two digits of an ID are random, and spread the objects
    /// over 256 folders.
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
        matches!(self.location, ObjectStoreLocation::Folder(_))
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

    /// Removes the temporary files of bodies created before `before`. A crash during a write leaves
    /// such a file, named `ID#1`, and the object store does not list it.
    pub(crate) async fn remove_unfinished(
        &self,
        shard: &str,
        before: Timestamp,
    ) -> std::io::Result<()> {
        let ObjectStoreLocation::Folder(folder) = &self.location else { return Ok(()) };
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
