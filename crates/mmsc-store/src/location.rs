//! The address of the database, and creating its files and folders with private permissions.

use std::fmt;
use std::fs::{DirBuilder, File};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use mmsc_core::Expected;
use sqlx::postgres::PgConnectOptions;

use crate::{Error, Result};

/// The address of the database: an SQLite file or a PostgreSQL server. It is displayed without its
/// password.
#[derive(Clone)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres(Box<PgConnectOptions>),
}

impl Location {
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

    fn from_str(url: &str) -> std::result::Result<Self, Expected> {
        let expected = Expected("sqlite://PATH or postgres://USER:PASSWORD@HOST/DATABASE");
        match url.split_once(':').ok_or(expected)? {
            ("sqlite", path) => match path.strip_prefix("//").unwrap_or(path) {
                "" => Err(expected),
                path if path.contains('?') || path == ":memory:" => {
                    Err(Expected("the path of a file after sqlite://, and no parameters"))
                }
                path => Ok(Self::Sqlite(path.into())),
            },
            ("postgres" | "postgresql", _) => {
                Ok(Self::Postgres(Box::new(url.parse().map_err(|_| expected)?)))
            }
            _ => Err(expected),
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Sqlite(path) => write!(f, "sqlite://{}", path.display()),
            Self::Postgres(options) => {
                let (user, host) = (options.get_username(), options.get_host());
                let database = options.get_database().unwrap_or(user);
                write!(f, "postgres://{user}@{host}:{}/{database}", options.get_port())
            }
        }
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Creates a folder that only this process's user can read, since it will hold people's messages.
pub fn create_private_folder(path: &Path) -> Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path).map_err(|error| Error::Folder(path.into(), error.into()))
}

/// Creates an empty database file that only this process's user can read. SQLite would make it
/// readable for everyone, and gives its other files the same mode as this one.
pub(crate) fn create_private_file(path: &Path) -> Result<()> {
    path.parent().map(create_private_folder).transpose()?;
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    // If this fails, either the file exists already or SQLite will report the problem.
    let _ = options.write(true).create_new(true).open(path);
    Ok(())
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
