//! The address of the database.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use mmsc_core::Expected;

use crate::postgres::PostgresUrl;

/// The address of the database: an SQLite file or PostgreSQL servers. It is displayed without its
/// password.
#[derive(Clone)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres(Box<PostgresUrl>),
}

impl Location {
    /// Also trusts the CA certificates in `file`, where the URL asks to verify the server.
    #[must_use]
    pub fn trusting(mut self, file: Option<PathBuf>) -> Self {
        if let Self::Postgres(url) = &mut self {
            url.trust(file);
        }
        self
    }

    /// The path of something that belongs to an SQLite database, such as `mmsc.db-packs`.
    pub fn beside(&self, suffix: &str) -> Option<PathBuf> {
        let Self::Sqlite(path) = self else { return None };
        // Like SQLite's own files, it goes beside the real file and not beside a symlink to it.
        let real = path.is_symlink().then(|| path.canonicalize().ok()).flatten();
        let mut name = real.unwrap_or(path.clone()).into_os_string();
        name.push(format!("-{suffix}"));
        Some(name.into())
    }
}

impl FromStr for Location {
    type Err = Expected;

    fn from_str(url: &str) -> Result<Self, Expected> {
        let expected = Expected("sqlite://PATH or postgres://USER:PASSWORD@HOST/DATABASE");
        match url.split_once(':').ok_or(expected)? {
            ("sqlite", path) => match path.strip_prefix("//").unwrap_or(path) {
                "" => Err(expected),
                path if path.contains('?') || path == ":memory:" => {
                    Err(Expected("the path of a file after sqlite://, and no parameters"))
                }
                path if path.starts_with("~/") => {
                    Err(Expected("the whole path, since only a shell expands ~"))
                }
                path => Ok(Self::Sqlite(path.into())),
            },
            ("postgres" | "postgresql", _) => Ok(Self::Postgres(Box::new(url.parse()?))),
            _ => Err(expected),
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Sqlite(path) => write!(f, "sqlite://{}", path.display()),
            Self::Postgres(url) => url.fmt(f),
        }
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_location_is_shown_without_its_password() {
        let shown = |url: &str| url.parse::<Location>().map(|location| location.to_string());
        assert_eq!(shown("postgres://u:secret@db:5433/m").unwrap(), "postgres://u@db:5433/m");
        assert_eq!(shown("sqlite:///var/m.db").unwrap(), "sqlite:///var/m.db");
        for wrong in ["m.db", "mysql://db/m", "sqlite://", "sqlite::memory:", "sqlite://m?mode=ro"]
        {
            assert!(shown(wrong).is_err(), "{wrong}");
        }
    }
}
