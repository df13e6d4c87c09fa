//! The settings of a PostgreSQL connection, read as libpq reads them.

mod tls;
mod url;

pub use url::PostgresUrl;
