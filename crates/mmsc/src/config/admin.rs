//! The keys of `[admin]`.

use anyhow::Result;
use mmsc_config::{Secret, Source};
use mmsc_http::Password;

use super::{Listen, listen};

/// The settings of the admin listener.
pub(crate) struct Admin {
    pub(crate) listen: Listen,
    /// The admin token or its hash. With `None`, the server generates a token and keeps it in its
    /// data folder.
    pub(crate) token: Option<Secret>,
    pub(crate) show_content: bool,
}

pub(super) fn admin(source: &mut Source) -> Result<Admin> {
    let given: Option<Secret> = source.optional("admin.token");
    if given.as_ref().is_some_and(|token| Password::new(token.reveal()).is_none()) {
        source.refuse::<()>("admin.token", "expected a token, or a whole hash from mmsc password");
    }
    Ok(Admin {
        listen: listen(source, "admin", "127.0.0.1:8081")?,
        token: given,
        show_content: source.or("admin.show_content", false),
    })
}
