//! The keys of `[admin]`.

use std::path::Path;

use anyhow::Result;
use mmsc_http::Password;

use super::values::Secret;
use super::{Listen, Source, listen};
use crate::admin_token::Token;

pub(crate) struct Admin {
    pub(crate) listen: Listen,
    pub(crate) token: Token,
    pub(crate) show_content: bool,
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
