//! Checks callers' passwords, and reads the credentials of HTTP Basic.

use std::net::IpAddr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use base64::prelude::*;
use mmsc_core::{Caller, Exhausted, FairQueue, Resource};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tokio::sync::Semaphore;
use tokio::time::sleep;

/// An Argon2 check takes 19 MiB and a core, so only one runs at a time.
static CHECKS: Semaphore = Semaphore::const_new(1);

/// The most checks of one password that run or wait. A provider may open all of its connections
/// before its first request has been checked.
const MAX_QUEUED_CHECKS: usize = 1024;

/// How long a check may wait behind other checks of the same password.
const MAX_WAIT: Duration = Duration::from_secs(10);

/// A configured password, given as plain text or as an Argon2 hash.
#[derive(Clone)]
pub struct Password {
    hash: Option<String>,
    /// The password's SHA-256, once the password is known. Later checks use it and skip Argon2.
    digest: Arc<OnceLock<[u8; 32]>>,
    /// Only one check of each password waits for [`CHECKS`], and addresses take turns at that. So
    /// one who guesses delays neither other accounts nor other addresses.
    queue: FairQueue,
}

impl Password {
    /// Takes a password or its Argon2 hash. It gives `None` for a malformed hash.
    pub fn new(text: &str) -> Option<Self> {
        let queue = FairQueue::new(Resource::PasswordChecks, 1, MAX_QUEUED_CHECKS);
        if !Self::is_hash(text) {
            return Some(Self { hash: None, digest: Arc::new(digest(text).into()), queue });
        }
        PasswordHash::new(text).ok()?.hash.map(|_| Self {
            hash: Some(text.into()),
            digest: Arc::default(),
            queue,
        })
    }

    pub fn is_hash(text: &str) -> bool {
        text.starts_with("$argon2")
    }

    pub fn hash(password: &str) -> Option<String> {
        Argon2::default().hash_password(password.as_bytes()).ok().map(|hash| hash.to_string())
    }

    /// Whether `given`, which came from `peer`, is this password.
    pub async fn accepts(&self, peer: IpAddr, given: &str) -> Result<bool, Exhausted> {
        if let Some(hash) = self.unverified_hash() {
            let turn = self.queue.enter(&Caller::at(peer), sleep(MAX_WAIT)).await?;
            // An earlier check may have found the password meanwhile.
            if self.unverified_hash().is_some() {
                let (permit, hash) = (CHECKS.acquire().await, hash.to_owned());
                let (given, known) = (given.to_owned(), self.digest.clone());
                let check = move || {
                    let is_right =
                        |hash| Argon2::default().verify_password(given.as_bytes(), &hash).is_ok();
                    if PasswordHash::new(&hash).is_ok_and(is_right) {
                        known.get_or_init(|| digest(&given));
                    }
                    // These last as long as the check, even if the caller hangs up.
                    (permit, turn)
                };
                let _ = tokio::task::spawn_blocking(check).await;
            }
        }
        Ok(self.is_known_as(given))
    }

    /// The index of the first of `passwords` that `given` is. Argon2 runs only if none of the passwords
    /// that are known matches, so an old hash that nobody uses any more costs nothing.
    pub async fn find(
        passwords: &[Self],
        peer: IpAddr,
        given: &str,
    ) -> Result<Option<usize>, Exhausted> {
        if let Some(index) = passwords.iter().position(|password| password.is_known_as(given)) {
            return Ok(Some(index));
        }
        for (index, password) in passwords.iter().enumerate() {
            if password.accepts(peer, given).await? {
                return Ok(Some(index));
            }
        }
        Ok(None)
    }

    fn is_known_as(&self, given: &str) -> bool {
        self.digest.get().is_some_and(|own| digest(given).ct_eq(own).into())
    }

    /// The Argon2 hash, as long as no caller has given its password.
    fn unverified_hash(&self) -> Option<&str> {
        self.hash.as_deref().filter(|_| self.digest.get().is_none())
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

#[cfg(test)]
mod tests {
    use std::task::{Context, Waker};

    use argon2::Params;
    use tokio::task::unconstrained;
    use tokio::time::timeout;

    use super::*;

    #[tokio::test]
    async fn one_who_guesses_delays_neither_another_address_nor_another_account() {
        let cheap = Argon2::from(Params::new(8, 1, 1, None).unwrap());
        let hash = cheap.hash_password(b"right").unwrap().to_string();
        let [attacked, other] = [(); 2].map(|()| Password::new(&hash).unwrap());
        let running_check = CHECKS.acquire().await;
        let mut guesses: Vec<_> = (0..50).map(|_| queued(&attacked, 1, "wrong")).collect();
        let rightful = (queued(&attacked, 2, "right"), queued(&other, 1, "right"));
        drop(running_check);
        // The later guesses are not polled, so a check that waited behind them would never end.
        let checks = async { tokio::join!(guesses.remove(0), rightful.0, rightful.1) };
        assert_eq!(timeout(MAX_WAIT, checks).await, Ok((Ok(false), Ok(true), Ok(true))));
    }

    /// Starts a check, and leaves it waiting.
    fn queued(
        password: &Password,
        host: u8,
        given: &'static str,
    ) -> impl Future<Output = Result<bool, Exhausted>> {
        let mut check = Box::pin(unconstrained(password.accepts([10, 0, 0, host].into(), given)));
        assert!(check.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
        check
    }
}
