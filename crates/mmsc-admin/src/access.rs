//! Who may come in: the token, and the console's sessions.
//!
//! A session is a cookie that is signed with the token and the store's secret, so every node knows it.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use mmsc_core::{Network, Timestamp};
use mmsc_http::Password;
use quick_cache::sync::Cache;

use crate::problem::Problem;

pub(crate) const SESSION_LIFETIME: Duration = Duration::from_secs(12 * 3600);

/// So many wrong tokens from one address in so long, and it is not heard for the rest of that time.
const GUESSES: (u32, Duration) = (300, Duration::from_secs(60));

pub struct Access {
    token: Password,
    key: [u8; 32],
    guesses: Cache<String, (Instant, u32)>,
    ended: Cache<String, ()>,
}

/// A browser that has logged in.
#[derive(Clone)]
pub(crate) struct Session {
    id: String,
    /// Each of its forms must bring this back.
    pub(crate) csrf: blake3::Hash,
}

impl Access {
    /// Takes the token, or its hash. `None` if that is malformed.
    /// Without `secret`, whoever has read the hash could sign a session.
    pub fn new(token: &str, secret: &str) -> Option<Self> {
        let key =
            blake3::derive_key("mmsc console sessions", format!("{secret} {token}").as_bytes());
        Some(Self {
            token: Password::new(token)?,
            key,
            guesses: Cache::new(4096),
            ended: Cache::new(4096),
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
        let recent = || self.guesses.get(&network).filter(|(since, _)| since.elapsed() < GUESSES.1);
        if recent().is_some_and(|(_, count)| count >= GUESSES.0) {
            return Err(Problem::new(
                StatusCode::TOO_MANY_REQUESTS,
                "too many wrong tokens; wait a minute",
            ));
        }
        if self.token.accepts(given.trim()).await {
            return Ok(());
        }
        let (since, count) = recent().unwrap_or((Instant::now(), 0));
        if count == 0 {
            tracing::warn!(%caller, "a wrong admin token is refused");
        }
        self.guesses.insert(network, (since, count + 1));
        Err(Problem::new(StatusCode::UNAUTHORIZED, "the token is wrong"))
    }

    fn sign(&self, purpose: &str, id: &str) -> blake3::Hash {
        blake3::keyed_hash(&self.key, format!("{purpose} {id}").as_bytes())
    }

    /// The value of a new session's cookie.
    pub(crate) fn begin(&self, now: Timestamp) -> String {
        let id = format!("{}-{:032x}", (now + SESSION_LIFETIME).seconds(), rand::random::<u128>());
        format!("{id}.{}", self.sign("cookie", &id))
    }

    pub(crate) fn session(&self, cookie: &str, now: Timestamp) -> Option<Session> {
        let (id, signature) = cookie.split_once('.')?;
        let end = Timestamp::from_seconds(id.split_once('-')?.0.parse().ok()?);
        // Hashes are compared in constant time.
        let is_good =
            signature.parse().is_ok_and(|given: blake3::Hash| given == self.sign("cookie", id));
        (is_good && now < end && !self.ended.contains_key(id))
            .then(|| Session { id: id.into(), csrf: self.sign("form", id) })
    }

    pub(crate) fn end(&self, session: &Session) {
        self.ended.insert(session.id.clone(), ());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_session_ends_with_its_time_its_token_or_a_changed_byte() {
        let (access, now) =
            (Access::new("one", "s").unwrap(), Timestamp::from_seconds(1_800_000_000));
        let cookie = access.begin(now);
        assert!(Access::new("one", "s").unwrap().session(&cookie, now).is_some());
        assert!(Access::new("two", "s").unwrap().session(&cookie, now).is_none());
        assert!(Access::new("one", "t").unwrap().session(&cookie, now).is_none());
        assert!(access.session(&cookie, now + SESSION_LIFETIME).is_none());
        assert!(access.session(&cookie.replacen('1', "2", 1), now).is_none());
    }

    #[tokio::test]
    async fn one_who_keeps_guessing_is_not_heard_and_others_are() {
        let (access, guesser) = (Access::new("right", "s").unwrap(), [10, 0, 0, 1].into());
        for _ in 0..GUESSES.0 {
            assert_eq!(access.check(guesser, "wrong").await.unwrap_err().status, 401);
        }
        assert_eq!(access.check(guesser, "right").await.unwrap_err().status, 429);
        assert!(access.check([10, 0, 0, 2].into(), "right").await.is_ok());
    }
}
