//! The operator's token, which is made and kept in a file if the configuration names none.

use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use bytesize::ByteSize;
use mmsc_admin::Access;
use mmsc_config::file;

use crate::config::Config;

/// The file in the data folder that holds the token if `admin.token` is not set.
pub(crate) fn path(config: &Config) -> PathBuf {
    config.data_dir.join("admin-token")
}

/// Who may use the admin listener. With an unchanged token this is `running`, which knows who has
/// logged out. If the token's file cannot be used, the running token stays. At the start there is
/// none, and the server then serves handsets while nobody can log in.
pub(crate) fn access(
    config: &Config,
    secret: &str,
    running: Option<&Arc<Access>>,
) -> Result<Arc<Access>> {
    let random = hex::encode(rand::random::<[u8; 20]>());
    let given = config.admin.token.as_ref().map(|token| token.reveal().to_owned());
    let token = match (given.map_or_else(|| read_or_create(&path(config), &random), Ok), running) {
        (Ok(token), _) => token,
        (Err(error), Some(running)) => {
            tracing::warn!(error = format!("{error:#}"), "the old admin token stays");
            return Ok(running.clone());
        }
        (Err(error), None) => {
            let error = format!("{error:#}");
            tracing::warn!(error, "nobody can use the console; set admin.token");
            random
        }
    };
    let access = Access::new(&token, secret).context("the admin token is a malformed hash")?;
    let same = running.filter(|running| running.has_token_of(&access));
    Ok(same.cloned().unwrap_or_else(|| Arc::new(access)))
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
