//! The store's error type.

use std::path::PathBuf;
use std::sync::Arc;

use mmsc_core::BodyId;
use mmsc_core::secret::Redactor;
use sqlx::migrate::MigrateError;
use sqlx::sqlite::SqliteError;

pub type Result<T> = std::result::Result<T, Error>;

/// Why an operation of the store failed. It is `Clone` because one failure may be the answer to
/// every change in a batch.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    #[error("the store is closed")]
    Closed,
    #[error(transparent)]
    LowSpace(#[from] crate::disk::LowSpace),
    #[error("{0}")]
    Database(Arc<sqlx::Error>),
    #[error("{}{}", .0, certificate_advice(.0))]
    Unreachable(Arc<sqlx::Error>),
    /// Each host of a URL with several, and why it cannot be used.
    #[error("no host takes writes: {}", list_hosts(.0))]
    NoPrimary(Vec<(String, Error)>),
    #[error("the database is read-only: {0}")]
    ReadOnly(ReadOnly),
    #[error("another program holds a lock in the database")]
    Locked,
    #[error(
        "commits wait for a synchronous standby; start it, or change synchronous_standby_names"
    )]
    StandbyAway,
    #[error("its encoding is {0}, which cannot hold all text; use a database with ENCODING 'UTF8'")]
    Encoding(String),
    #[error("its pooler does not keep sessions; in PgBouncer, set pool_mode = session")]
    TransactionPooling,
    #[error("cannot read CA certificates from {}: {}", .0.display(), .1)]
    Certificates(PathBuf, String),
    #[error("sslmode=verify-ca needs sslrootcert or tls.trust; or use sslmode=verify-full")]
    NoRootCertificate,
    /// The text of the error, in which secrets are masked.
    #[error("{0}")]
    Objects(String),
    #[error(
        "the folder of bodies is missing: mount or restore {}, or create it empty if they are lost",
        .0.display()
    )]
    MissingFolder(PathBuf),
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
    #[error("it was interrupted")]
    Interrupted,
    #[error("that database is not empty")]
    NotEmpty,
    #[error("the table {0} does not read back as it was written")]
    Differs(&'static str),
}

/// Why a database takes no writes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum ReadOnly {
    #[error("the server is a standby")]
    Standby,
    #[error("default_transaction_read_only is on")]
    Setting,
    #[error("this user cannot write its file or folder, or its file system is read-only")]
    File,
}

fn list_hosts(hosts: &[(String, Error)]) -> String {
    let hosts: Vec<_> = hosts.iter().map(|(host, error)| format!("{host} ({error})")).collect();
    hosts.join(", ")
}

fn certificate_advice(error: &sqlx::Error) -> &'static str {
    use rustls::CertificateError::{BadSignature, UnknownIssuer};
    let sqlx::Error::Io(error) = error else { return "" };
    match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(UnknownIssuer | BadSignature)) => {
            "; name its CA in sslrootcert, or in tls.trust if the URL has no sslrootcert"
        }
        _ => "",
    }
}

/// The text of an error of the object store, which by itself leaves out why a connection failed.
fn with_root_cause(error: &object_store::Error) -> String {
    let causes = std::iter::successors(std::error::Error::source(error), |cause| cause.source());
    let text = error.to_string();
    match causes.last().map(ToString::to_string) {
        Some(cause) if !text.contains(&cause) => format!("{text}: {cause}"),
        _ => text,
    }
}

impl Error {
    /// Whether every write would fail in the same way, so that trying a smaller batch is useless.
    pub(crate) fn affects_all_writes(&self) -> bool {
        matches!(self, Self::Timeout | Self::ReadOnly(_) | Self::Locked)
    }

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
            MigrateError::Execute(error) => error.into(),
            other => sqlx::Error::from(other).into(),
        }
    }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        const POSTGRES_READ_ONLY: &str = "25006";
        const POSTGRES_CANCELLED: &str = "57014";
        const POSTGRES_LOCK_TIMEOUT: &str = "55P03";
        const SQLITE_BUSY: u8 = 5;
        const SQLITE_READ_ONLY: u8 = 8;
        let Some(reported) = error.as_database_error() else { return Self::Database(error.into()) };
        let code = reported.code().unwrap_or_default();
        // The lowest byte of SQLite's extended result code is the primary one.
        let sqlite_code = (reported.try_downcast_ref::<SqliteError>())
            .and_then(|_| Some(code.parse::<u32>().ok()? as u8));
        match (sqlite_code, &*code) {
            (Some(SQLITE_READ_ONLY), _) => Self::ReadOnly(ReadOnly::File),
            (Some(SQLITE_BUSY), _) | (None, POSTGRES_LOCK_TIMEOUT) => Self::Locked,
            (None, POSTGRES_READ_ONLY) => Self::ReadOnly(ReadOnly::Setting),
            (None, POSTGRES_CANCELLED) => Self::Timeout,
            _ => Self::Database(error.into()),
        }
    }
}

/// The secrets in the `AWS_` variables. An error of the object store quotes the URL of its endpoint,
/// and the server's answer, which may repeat the session token.
fn s3_secrets() -> Redactor {
    let mut secrets = Redactor::default();
    for (name, value) in std::env::vars_os() {
        let (name, value) = (name.to_string_lossy(), value.to_string_lossy());
        match name.strip_prefix("AWS_") {
            Some(name) if name.ends_with("_KEY") || name.ends_with("TOKEN") => secrets.add(&value),
            Some(_) => {
                secrets.add_url(&value);
                // A parser may have escaped the password.
                url::Url::parse(&value).iter().for_each(|url| secrets.add_url(url.as_str()));
            }
            None => {}
        }
    }
    secrets
}

impl From<object_store::Error> for Error {
    fn from(error: object_store::Error) -> Self {
        Self::Objects(s3_secrets().mask(&with_root_cause(&error)))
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
