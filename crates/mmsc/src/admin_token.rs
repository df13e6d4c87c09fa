//! The operator's token, which is made and kept in a file if the configuration names none.

use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use bytesize::ByteSize;
use mmsc_admin::Access;
use mmsc_config::file;

use crate::config::Config;

/// The file in the data folder that holds the token if `admin.token` is not set.
pub(crate) fn path(config: &Config) -> PathBuf {
    config.data_dir.join("admin-token")
}

/// A server that cannot keep a token serves handsets all the same.
pub(crate) fn access(config: &Config, secret: &str) -> Result<Access> {
    let new = || hex::encode(rand::random::<[u8; 20]>());
    let kept = || {
        keep(&path(config), &new()).unwrap_or_else(|error| {
            let error = format!("{error:#}");
            tracing::warn!(error, "nobody can use the console; set admin.token");
            new()
        })
    };
    let token = config.admin.token.clone().unwrap_or_else(kept);
    Access::new(&token, secret).context("the admin token is a malformed hash")
}

/// What the file says, which is `new` if there was none.
fn keep(path: &Path, new: &str) -> Result<String> {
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
