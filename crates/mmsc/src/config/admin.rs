//! The keys of `[admin]`.

use anyhow::Result;
use mmsc_admin::User;
use mmsc_config::{Parsed, Secret, Source};
use mmsc_core::PartnerName;
use mmsc_http::Password;

use super::{Listen, listen};

/// The name of the user who has `admin.token`.
pub(crate) const MAIN_USER: &str = "admin";

/// The settings of the admin listener.
pub(crate) struct Admin {
    pub(crate) listen: Listen,
    /// The tokens of `admin.token`, or their hashes. With `None`, the server generates one and keeps it
    /// in its data folder.
    pub(crate) token: Option<Vec<Secret>>,
    /// The named users, each once for each of their tokens.
    pub(crate) users: Vec<User>,
    pub(crate) show_content: bool,
}

pub(super) fn admin(source: &mut Source) -> Result<Admin> {
    let (token, mut users) = (tokens(source, "admin.token"), Vec::<User>::new());
    for section in source.sections("admin.user") {
        let key = |name: &str| format!("{section}.{name}");
        let name = source.required::<PartnerName>(&key("name"), &section);
        let role = source.required(&key("role"), &section);
        let own = tokens(source, &key("token"));
        source.insist(&key("token"), &section);
        let (Some(name), Some(Parsed(role)), Some(own)) = (name, role, own) else { continue };
        if name.as_str() == MAIN_USER || users.iter().any(|user| user.name == name.as_str()) {
            source.refuse::<()>(
                &key("name"),
                "another user has this name; admin is the user of admin.token",
            );
        }
        let mut others =
            token.iter().flatten().map(Secret::reveal).chain(users.iter().map(|user| &*user.token));
        if others.any(|other| own.iter().any(|own| own.reveal() == other)) {
            source.refuse::<()>(&key("token"), "another user has this token");
        }
        users.extend(own.iter().map(|token| User {
            name: name.to_string(),
            role,
            token: token.reveal().into(),
        }));
    }
    Ok(Admin {
        listen: listen(source, "admin", "127.0.0.1:8081")?,
        token,
        users,
        show_content: source.or("admin.show_content", false),
    })
}

fn tokens(source: &mut Source, key: &str) -> Option<Vec<Secret>> {
    let tokens: Vec<Secret> = source.secrets(key)?;
    if tokens.iter().any(|token| Password::new(token.reveal()).is_none()) {
        source.refuse::<()>(key, "expected a token, or a whole hash from mmsc password");
    }
    Some(tokens)
}
