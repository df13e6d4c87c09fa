//! The keys of `[admin]`, and the token that is made if they name none.

use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use bytesize::ByteSize;
use mmsc_admin::Access;
use mmsc_http::Password;

use super::values::Secret;
use super::{Listen, Source, listen};
use crate::input;

pub(crate) struct Admin {
    pub(crate) listen: Listen,
    pub(crate) token: Token,
    pub(crate) show_content: bool,
}

pub(crate) enum Token {
    Given(String),
    Kept(PathBuf),
}

pub(super) fn admin(source: &mut Source, data_dir: &Path) -> Result<Admin> {
    let given = source.optional("admin.token").map(|Secret(token)| token);
    if given.as_deref().is_some_and(|token| Password::new(token).is_none()) {
        source.refuse::<()>("admin.token", "expected a token, or a whole hash from mmsc password");
    }
    Ok(Admin {
        listen: listen(source, "admin", "127.0.0.1:8081")?,
        token: given.map_or(Token::Kept(data_dir.join("admin-token")), Token::Given),
        show_content: source.or("admin.show_content", false),
    })
}

impl Token {
    /// A server that cannot keep a token serves handsets all the same.
    pub(crate) fn access(&self, secret: &str) -> Result<Access> {
        let new = || hex::encode(rand::random::<[u8; 20]>());
        let token = match self {
            Self::Given(token) => token.clone(),
            Self::Kept(path) => keep(path, &new()).unwrap_or_else(|error| {
                tracing::warn!(
                    error = format!("{error:#}"),
                    "nobody can use the console; set admin.token"
                );
                new()
            }),
        };
        Access::new(&token, secret).context("the admin token is a malformed hash")
    }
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
    let token = input::text(&input::read(path, ByteSize::kib(1))?)?.trim().to_owned();
    anyhow::ensure!(!token.is_empty(), "{} is empty", path.display());
    Ok(token)
}
