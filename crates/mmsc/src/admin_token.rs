//! The operator's token, which is made and kept in a file if the configuration names none.

use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use bytesize::ByteSize;
use mmsc_admin::{Access, Role, User};
use mmsc_config::file;

use crate::config::{Config, MAIN_USER};

/// The file in the data folder that holds the token if `admin.token` is not set.
pub(crate) fn path(config: &Config) -> PathBuf {
    config.data_dir.join("admin-token")
}

/// Who may use the admin listener, and the token from the file if that is in use.
pub(crate) struct Users {
    pub(crate) access: Arc<Access>,
    pub(crate) file_token: Option<String>,
}

/// With unchanged users, the result shares the state of `running`. If the token's file cannot be used,
/// the running token stays. At the start there is none, and then only the named users can log in.
pub(crate) fn users(config: &Config, secret: &str, running: Option<&Users>) -> Result<Users> {
    let file_token = config.admin.token.is_none().then(|| {
        let random = hex::encode(rand::random::<[u8; 20]>());
        read_or_create(&path(config), &random).unwrap_or_else(|error| {
            let (error, old) =
                (format!("{error:#}"), running.and_then(|own| own.file_token.clone()));
            match old {
                Some(_) => tracing::warn!(error, "the old admin token stays"),
                None => {
                    tracing::warn!(error, "nobody can use the console as admin; set admin.token")
                }
            }
            old.unwrap_or(random)
        })
    });
    let given = config.admin.token.iter().flatten().map(|token| token.reveal().to_owned());
    let main = given.chain(file_token.clone()).map(|token| User {
        name: MAIN_USER.into(),
        role: Role::Operator,
        token,
    });
    let all: Vec<_> = main.chain(config.admin.users.iter().cloned()).collect();
    let access = Access::new(&all, secret).context("the admin token is a malformed hash")?;
    let same =
        running.map(|running| &running.access).filter(|running| running.has_users_of(&access));
    Ok(Users { access: same.cloned().unwrap_or_else(|| Arc::new(access)), file_token })
}

/// Reads the token from its file. If there is no file, it first writes one with the token `new`.
fn read_or_create(path: &Path, new: &str) -> Result<String> {
    if !path.exists() {
        let folder = path.parent().unwrap_or(path);
        mmsc_store::create_private_folder(folder)?;
        let write = || {
            let mut file = tempfile::NamedTempFile::new_in(folder)?;
            writeln!(file, "{new}").and_then(|()| file.as_file().sync_all())?;
            file.persist_noclobber(path).map(drop).map_err(io::Error::from)
        };
        // Another node may share the folder.
        write()
            .or_else(
                |error| if error.kind() == ErrorKind::AlreadyExists { Ok(()) } else { Err(error) },
            )
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    let token = file::text(&file::read(path, ByteSize::kib(1))?)?.trim().to_owned();
    anyhow::ensure!(!token.is_empty(), "{} is empty", path.display());
    Ok(token)
}
