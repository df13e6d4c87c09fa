//! Authentication of the operator: the admin token, and the console's sessions.
//!
//! A session is a cookie that is signed with the token and the store's secret, so every node can
//! verify it.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use mmsc_core::{Network, Timestamp};
use mmsc_http::Password;
use quick_cache::sync::Cache;

use crate::problem::Problem;

pub(crate) const SESSION_LIFETIME: Duration = Duration::from_secs(12 * 3600);

/// After this many wrong tokens from one address within [`FAILURE_WINDOW`], all its attempts are
/// refused for the rest of that window.
const MAX_FAILURES: u32 = 300;
const FAILURE_WINDOW: Duration = Duration::from_secs(60);

/// Checks the admin token, and issues and verifies the console's session cookies.
pub struct Access {
    token: Password,
    /// The key that signs session cookies and CSRF tokens.
    key: [u8; 32],
    /// For each caller's network, the time of the first wrong token and the count since then.
    failures: Cache<String, (Instant, u32)>,
    /// The IDs of the sessions that have logged out on this node.
    logged_out: Cache<String, ()>,
}

/// A browser that has logged in.
#[derive(Clone)]
pub(crate) struct Session {
    /// The session's expiry time and a random number.
    id: String,
    /// The CSRF token, which every form of this session must send back.
    pub(crate) csrf: blake3::Hash,
}

impl Access {
    /// Takes the token or its hash, and returns `None` if that is malformed.
    ///
    /// `secret` goes into the signing key. Otherwise anyone who has read the hash could sign a
    /// session.
    pub fn new(token: &str, secret: &str) -> Option<Self> {
        let key =
            blake3::derive_key("mmsc console sessions", format!("{secret} {token}").as_bytes());
        Some(Self {
            token: Password::new(token)?,
            key,
            failures: Cache::new(4096),
            logged_out: Cache::new(4096),
        })
    }

    /// Whether both were made from the same token and secret.
    pub fn has_token_of(&self, other: &Self) -> bool {
        self.key == other.key
    }

    pub(crate) async fn check(&self, caller: IpAddr, given: &str) -> Result<(), Problem> {
        let network = Network::all_containing(caller)
            .next()
            .map(|network| network.to_string())
            .unwrap_or_default();
        let recent =
            || self.failures.get(&network).filter(|(since, _)| since.elapsed() < FAILURE_WINDOW);
        if recent().is_some_and(|(_, count)| count >= MAX_FAILURES) {
            return Err(Problem::new(
                StatusCode::TOO_MANY_REQUESTS,
                "too many wrong tokens; wait a minute",
            ));
        }
        if self.token.accepts(caller, given.trim()).await? {
            return Ok(());
        }
        let (since, count) = recent().unwrap_or((Instant::now(), 0));
        if count == 0 {
            tracing::warn!(%caller, "a wrong admin token is refused");
        }
        self.failures.insert(network, (since, count + 1));
        Err(Problem::new(StatusCode::UNAUTHORIZED, "the token is wrong"))
    }

    fn sign(&self, purpose: &str, id: &str) -> blake3::Hash {
        blake3::keyed_hash(&self.key, format!("{purpose} {id}").as_bytes())
    }

    /// Starts a session, and returns the value of its cookie.
    pub(crate) fn start_session(&self, now: Timestamp) -> String {
        let id = format!("{}-{:032x}", (now + SESSION_LIFETIME).seconds(), rand::random::<u128>());
        format!("{id}.{}", self.sign("cookie", &id))
    }

    /// Returns the cookie's session, unless it is forged, has expired or has logged out.
    pub(crate) fn session(&self, cookie: &str, now: Timestamp) -> Option<Session> {
        let (id, signature) = cookie.split_once('.')?;
        let end = Timestamp::from_seconds(id.split_once('-')?.0.parse().ok()?);
        // Hashes are compared in constant time.
        let is_authentic =
            signature.parse().is_ok_and(|given: blake3::Hash| given == self.sign("cookie", id));
        (is_authentic && now < end && !self.logged_out.contains_key(id))
            .then(|| Session { id: id.into(), csrf: self.sign("form", id) })
    }

    pub(crate) fn end_session(&self, session: &Session) {
        self.logged_out.insert(session.id.clone(), ());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_session_ends_with_its_time_its_token_or_a_changed_byte() {
        let (access, now) =
            (Access::new("one", "s").unwrap(), Timestamp::from_seconds(1_800_000_000));
        let cookie = access.start_session(now);
        assert!(Access::new("one", "s").unwrap().session(&cookie, now).is_some());
        assert!(Access::new("two", "s").unwrap().session(&cookie, now).is_none());
        assert!(Access::new("one", "t").unwrap().session(&cookie, now).is_none());
        assert!(access.session(&cookie, now + SESSION_LIFETIME).is_none());
        assert!(access.session(&cookie.replacen('1', "2", 1), now).is_none());
    }

    #[tokio::test]
    async fn one_who_keeps_guessing_is_not_heard_and_others_are() {
        let (access, guesser) = (Access::new("right", "s").unwrap(), [10, 0, 0, 1].into());
        for _ in 0..MAX_FAILURES {
            assert_eq!(access.check(guesser, "wrong").await.unwrap_err().status, 401);
        }
        assert_eq!(access.check(guesser, "right").await.unwrap_err().status, 429);
        assert!(access.check([10, 0, 0, 2].into(), "right").await.is_ok());
    }
}
