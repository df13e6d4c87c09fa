//! The object store for large bodies: a local folder or an S3 bucket.

use std::path::{Path, PathBuf};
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
use object_store::{
    Certificate, ClientOptions, ObjectMeta, ObjectStore, ObjectStoreExt, RetryConfig,
};

use crate::files::{create_private_folder, read_certificates};
use crate::sql::{Database, Sql};
use crate::{Error, Result};

/// The maximum number of retries of an S3 request, and the time limit for them. Both are low
/// because a handset is waiting for the result, and retries by itself.
const S3_RETRY_LIMITS: (usize, Duration) = (2, Duration::from_secs(10));

/// The number of objects that are deleted at once.
const MAX_CONCURRENT_DELETES: usize = 32;

/// The address of the object store that keeps large bodies.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ObjectStoreLocation {
    Folder(PathBuf),
    /// An S3 bucket. Its endpoint and credentials come from the `AWS_` environment variables.
    S3 {
        bucket: String,
        prefix: String,
        /// The file of CA certificates that are trusted besides the system's.
        extra_trust: Option<PathBuf>,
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
                Ok(Self::S3 { bucket: bucket.into(), prefix: prefix.into(), extra_trust: None })
            }
            _ => Err(Expected("s3://BUCKET/PREFIX, or the path of a folder")),
        }
    }
}

impl ObjectStoreLocation {
    pub(crate) fn trusting(mut self, file: Option<PathBuf>) -> Self {
        if let Self::S3 { extra_trust, .. } = &mut self {
            *extra_trust = file;
        }
        self
    }
}

/// A client of the object store, limited to this database's own folder in it.
#[derive(Clone)]
pub(crate) enum Objects {
    Folder(PathBuf),
    S3(Arc<dyn ObjectStore>),
}

impl Objects {
    /// Opens this database's own `folder` within `location`.
    pub(crate) fn open(location: ObjectStoreLocation, folder: &str) -> Result<Self> {
        Ok(match location {
            ObjectStoreLocation::Folder(path) => Self::Folder(path.join(folder)),
            ObjectStoreLocation::S3 { bucket, prefix, extra_trust } => {
                let bucket =
                    s3_settings(extra_trust.as_deref())?.with_bucket_name(bucket).build()?;
                Self::S3(Arc::new(PrefixStore::new(bucket, format!("{prefix}/{folder}"))))
            }
        })
    }

    /// Creates a missing folder, unless rows refer to objects in it. Then its volume is probably
    /// not mounted, and new bodies must not go where other nodes cannot read them.
    pub(crate) async fn create_folder_if_unused(&self, database: &Database) -> Result<()> {
        let Self::Folder(folder) = self else { return Ok(()) };
        if tokio::fs::metadata(folder).await.is_ok() {
            return Ok(());
        }
        let any = Sql::new(
            "SELECT 1 FROM bodies WHERE external = 1 AND pack IS NULL AND checksum IS NOT NULL LIMIT 1",
        );
        if database.read(&any).await?.is_empty() {
            create_private_folder(folder)
        } else {
            Err(Error::MissingFolder(folder.clone()))
        }
    }

    /// The client for one request. A folder is looked for each time, since a write would otherwise
    /// create it again without a word.
    async fn client(&self) -> Result<Arc<dyn ObjectStore>> {
        let folder = match self {
            Self::S3(bucket) => return Ok(bucket.clone()),
            Self::Folder(folder) => folder.clone(),
        };
        let open = move || match LocalFileSystem::new_with_prefix(&folder) {
            Err(_) if !folder.exists() => Err(Error::MissingFolder(folder)),
            opened => Ok(opened?.with_fsync(true)),
        };
        Ok(Arc::new(tokio::task::spawn_blocking(open).await.map_err(|_| Error::Closed)??))
    }

    /// The path of a body's object. The last two digits of an ID are random, and spread the objects
    /// over 256 folders.
    fn path(id: BodyId) -> object_store::path::Path {
        let name = id.to_string();
        format!("{}/{name}", &name[name.len() - 2..]).into()
    }

    pub(crate) async fn put(&self, id: BodyId, bytes: Bytes) -> Result<()> {
        Ok(self.client().await?.put(&Self::path(id), bytes.into()).await.map(drop)?)
    }

    pub(crate) async fn get(&self, id: BodyId) -> Result<Option<Bytes>> {
        match if_found(self.client().await?.get(&Self::path(id)).await)? {
            Some(found) => Ok(Some(found.bytes().await?)),
            None => Ok(None),
        }
    }

    pub(crate) async fn exists(&self, id: BodyId) -> Result<bool> {
        Ok(if_found(self.client().await?.head(&Self::path(id)).await)?.is_some())
    }

    pub(crate) async fn delete(&self, id: BodyId) -> Result<()> {
        if_found(self.client().await?.delete(&Self::path(id)).await).map(drop)
    }

    pub(crate) fn is_local(&self) -> bool {
        matches!(self, Self::Folder(_))
    }

    pub(crate) async fn list(
        &self,
        shard: &str,
    ) -> Result<BoxStream<'static, object_store::Result<ObjectMeta>>> {
        Ok(self.client().await?.list(Some(&shard.into())))
    }

    /// Deletes objects. A failure is only logged, since the sweep tries again.
    pub(crate) async fn remove(&self, ids: Vec<BodyId>) {
        let deletes = stream::iter(ids).map(|id| self.delete(id));
        let mut results = deletes.buffer_unordered(MAX_CONCURRENT_DELETES);
        while let Some(result) = results.next().await {
            if let Err(error) = result {
                tracing::warn!(%error, "cannot remove a body");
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
        let Self::Folder(folder) = self else { return Ok(()) };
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

fn if_found<T>(result: object_store::Result<T>) -> Result<Option<T>> {
    match result {
        Err(object_store::Error::NotFound { .. }) => Ok(None),
        result => Ok(Some(result?)),
    }
}

/// The settings of the S3 client, which the `AWS_` variables complete.
fn s3_settings(extra_trust: Option<&Path>) -> Result<AmazonS3Builder> {
    let pem = extra_trust.map(read_certificates).transpose()?.unwrap_or_default();
    let client = (Certificate::from_pem_bundle(&pem)?.into_iter())
        .fold(ClientOptions::new(), ClientOptions::with_root_certificate);
    let (max_retries, retry_timeout) = S3_RETRY_LIMITS;
    let settings = AmazonS3Builder::new()
        .with_client_options(client)
        .with_retry(RetryConfig { max_retries, retry_timeout, ..RetryConfig::default() })
        // Many stores lack the request that deletes several objects, and all have a plain DELETE.
        .with_disable_bulk_delete(true);
    // `from_env` cannot be used, because setting the client's options would undo its work on them.
    let variables = std::env::vars_os().filter_map(|(name, value)| {
        let name = name.to_str().filter(|name| name.starts_with("AWS_"))?;
        Some((name.to_ascii_lowercase().parse().ok()?, value.into_string().ok()?))
    });
    Ok(variables.fold(settings, |settings, (key, value)| settings.with_config(key, value)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_place_is_a_bucket_or_a_folder() {
        let s3 = ObjectStoreLocation::S3 {
            bucket: "b".into(),
            prefix: "mms/a".into(),
            extra_trust: None,
        };
        assert_eq!("s3://b/mms/a".parse().ok(), Some(s3));
        assert_eq!("/srv/b".parse().ok(), Some(ObjectStoreLocation::Folder("/srv/b".into())));
        for wrong in ["", "s3://", "s3:///a", "gs://b", "s3://key:secret@b", "s3://b?region=x"] {
            assert!(wrong.parse::<ObjectStoreLocation>().is_err(), "{wrong}");
        }
    }
}
