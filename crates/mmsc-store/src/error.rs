use std::path::PathBuf;
use std::sync::Arc;

pub type Result<T> = std::result::Result<T, Error>;

/// Why the store could not do something. One failure may answer a whole batch, hence `Clone`.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    #[error("more is waiting to be written than the store can take")]
    Overloaded,
    #[error("the store is closed")]
    Closed,
    #[error("{0}")]
    Database(Arc<sqlx::Error>),
    #[error("{0}")]
    Objects(Arc<object_store::Error>),
    #[error("cannot create the folder {}: {}", .0.display(), .1)]
    Folder(PathBuf, Arc<std::io::Error>),
    /// It does not quote the record, which may hold a subject.
    #[error("a stored record cannot be read")]
    Damaged,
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
