//! The store's error type.

use std::path::PathBuf;
use std::sync::Arc;

use mmsc_core::BodyId;
use sqlx::migrate::MigrateError;

pub type Result<T> = std::result::Result<T, Error>;

/// Why an operation of the store failed. It is `Clone` because one failure may be the answer to
/// every change in a batch.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    #[error("the store is closed")]
    Closed,
    #[error("{0}")]
    Database(Arc<sqlx::Error>),
    #[error("{0}")]
    Objects(Arc<object_store::Error>),
    #[error("a file of bodies: {0}")]
    Pack(Arc<std::io::Error>),
    #[error("cannot create the folder {}: {}", .0.display(), .1)]
    Folder(PathBuf, Arc<std::io::Error>),
    /// A stored record cannot be parsed. The error does not quote the record, which may contain a
    /// message's subject.
    #[error("a stored record cannot be read")]
    Damaged,
    #[error("the body {0} is damaged or missing")]
    DamagedBody(BodyId),
    #[error("a body is in an object store, and store.bodies names none")]
    NoObjectStore,
    #[error("the database does not answer")]
    Timeout,
    #[error("it was made by a newer version of mmsc, and is left as it is")]
    Newer,
    #[error("bodies are damaged or missing: {0}")]
    DamagedBodies(u64),
    #[error("that database is not empty")]
    NotEmpty,
    #[error("the table {0} does not read back as it was written")]
    Differs(&'static str),
}

impl Error {
    /// Whether the transaction conflicted with another node's, so that a retry may succeed.
    pub(crate) fn is_conflict(&self) -> bool {
        const UNIQUE_VIOLATION: &str = "23505";
        const DEADLOCK: &str = "40P01";
        let Self::Database(error) = self else { return false };
        let code = error.as_database_error().and_then(|error| error.code());
        matches!(code.as_deref(), Some(UNIQUE_VIOLATION | DEADLOCK))
    }
}

impl From<MigrateError> for Error {
    fn from(error: MigrateError) -> Self {
        match error {
            MigrateError::VersionMissing(_) => Self::Newer,
            other => sqlx::Error::from(other).into(),
        }
    }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(error.into())
    }
}

impl From<object_store::Error> for Error {
    fn from(error: object_store::Error) -> Self {
        Self::Objects(error.into())
    }
}

impl From<serde_json::Error> for Error {
    fn from(_: serde_json::Error) -> Self {
        Self::Damaged
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::Pack(error.into())
    }
}
