//! Checks callers' passwords, and reads the credentials of HTTP Basic.

use std::sync::{Arc, OnceLock};

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use base64::prelude::*;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tokio::sync::Semaphore;

/// An Argon2 check takes 19 MiB and a core, so only one runs at a time.
static CHECKS: Semaphore = Semaphore::const_new(1);

/// A configured password, given as plain text or as an Argon2 hash.
#[derive(Clone)]
pub struct Password {
    hash: Option<String>,
    /// The password's SHA-256, once the password is known. Later checks use it and skip Argon2.
    digest: Arc<OnceLock<[u8; 32]>>,
}

impl Password {
    /// Takes a password or its Argon2 hash. It gives `None` for a malformed hash.
    pub fn new(text: &str) -> Option<Self> {
        if !Self::is_hash(text) {
            return Some(Self { hash: None, digest: Arc::new(digest(text).into()) });
        }
        PasswordHash::new(text)
            .ok()?
            .hash
            .map(|_| Self { hash: Some(text.into()), digest: Arc::default() })
    }

    pub fn is_hash(text: &str) -> bool {
        text.starts_with("$argon2")
    }

    pub fn hash(password: &str) -> Option<String> {
        Argon2::default().hash_password(password.as_bytes()).ok().map(|hash| hash.to_string())
    }

    pub async fn accepts(&self, given: &str) -> bool {
        if let (None, Some(hash)) = (self.digest.get(), self.hash.clone()) {
            let (permit, given, known) =
                (CHECKS.acquire().await, given.to_owned(), self.digest.clone());
            let check = move || {
                let is_right =
                    |hash| Argon2::default().verify_password(given.as_bytes(), &hash).is_ok();
                if known.get().is_none() && PasswordHash::new(&hash).is_ok_and(is_right) {
                    known.get_or_init(|| digest(&given));
                }
                drop(permit);
            };
            let _ = tokio::task::spawn_blocking(check).await;
        }
        self.digest.get().is_some_and(|own| digest(given).ct_eq(own).into())
    }
}

fn digest(text: &str) -> [u8; 32] {
    Sha256::digest(text).into()
}

/// The user and the password in the value of an Authorization header.
pub fn basic_credentials(value: &str) -> Option<(String, String)> {
    let (_, encoded) =
        value.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"))?;
    let decoded = String::from_utf8(BASE64_STANDARD.decode(encoded.trim()).ok()?).ok()?;
    decoded.split_once(':').map(|(user, password)| (user.into(), password.into()))
}
