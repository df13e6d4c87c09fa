//! Authentication of the admin users: their tokens, and the console's sessions.
//!
//! A session is a cookie that is signed with the user's token and the store's secret, so every node can
//! verify it.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use mmsc_core::{Network, Timestamp};
use mmsc_http::Password;
use quick_cache::sync::Cache;

use crate::actor::{Actor, Role};
use crate::problem::Problem;

pub(crate) const SESSION_LIFETIME: Duration = Duration::from_secs(12 * 3600);

/// After this many wrong tokens from one address within [`FAILURE_WINDOW`], all its attempts are
/// refused for the rest of that window.
const MAX_FAILURES: u32 = 300;
const FAILURE_WINDOW: Duration = Duration::from_secs(60);

/// A user of the admin listener, with one of their tokens.
#[derive(Clone)]
pub struct User {
    pub name: String,
    pub role: Role,
    /// The token, or its hash.
    pub token: String,
}

/// Checks the users' tokens, and issues and verifies the console's session cookies.
pub struct Access {
    /// The token of each of the `accounts`.
    tokens: Vec<Password>,
    accounts: Vec<Account>,
    /// For each caller's network, the time of the first wrong token and the count since then.
    failures: Cache<String, (Instant, u32)>,
    /// The IDs of the sessions that are known to have logged out. They count while the store, which
    /// has all of them, cannot be read.
    logged_out: Cache<String, ()>,
}

/// What a token proves.
#[derive(PartialEq, Eq)]
pub(crate) struct Account {
    name: String,
    role: Role,
    /// The key that signs session cookies and CSRF tokens.
    key: [u8; 32],
}

/// A browser that has logged in.
#[derive(Clone)]
pub(crate) struct Session {
    /// The session's expiry time and a random number.
    pub(crate) id: String,
    pub(crate) end: Timestamp,
    pub(crate) actor: Actor,
    /// The CSRF token, which every form of this session must send back.
    pub(crate) csrf: blake3::Hash,
    /// What the page of the current request is to say about the last action.
    pub(crate) notice: Option<crate::console::Notice>,
}

impl Account {
    pub(crate) fn acting_from(&self, caller: IpAddr) -> Actor {
        Actor { name: self.name.clone(), role: self.role, place: caller.to_string() }
    }

    fn sign(&self, purpose: &str, id: &str) -> blake3::Hash {
        blake3::keyed_hash(&self.key, format!("{purpose} {id}").as_bytes())
    }

    /// Starts a session, and returns the value of its cookie.
    pub(crate) fn start_session(&self, now: Timestamp) -> String {
        let id = format!("{}-{:032x}", (now + SESSION_LIFETIME).seconds(), rand::random::<u128>());
        format!("{id}.{}", self.sign("cookie", &id))
    }
}

impl Access {
    /// Returns `None` if a token is a malformed hash.
    ///
    /// `secret` goes into the signing keys. Otherwise anyone who has read a hash could sign a
    /// session.
    pub fn new(users: &[User], secret: &str) -> Option<Self> {
        let account = |User { name, role, token }: &User| Account {
            name: name.clone(),
            role: *role,
            key: blake3::derive_key(
                "mmsc console sessions",
                format!("{secret} {token}").as_bytes(),
            ),
        };
        Some(Self {
            tokens: users.iter().map(|user| Password::new(&user.token)).collect::<Option<_>>()?,
            accounts: users.iter().map(account).collect(),
            failures: Cache::new(4096),
            logged_out: Cache::new(4096),
        })
    }

    /// Whether both were made from the same users and secret.
    pub fn has_users_of(&self, other: &Self) -> bool {
        self.accounts == other.accounts
    }

    pub(crate) async fn check(&self, caller: IpAddr, given: &str) -> Result<&Account, Problem> {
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
        if let Some(index) = Password::find(&self.tokens, caller, given.trim()).await? {
            return Ok(&self.accounts[index]);
        }
        let (since, count) = recent().unwrap_or((Instant::now(), 0));
        if count == 0 {
            tracing::warn!(%caller, "a wrong admin token is refused");
        }
        self.failures.insert(network, (since, count + 1));
        Err(Problem::new(StatusCode::UNAUTHORIZED, "the token is wrong"))
    }

    /// Returns the cookie's session, unless it is forged, has expired or is known to have logged out.
    pub(crate) fn session(&self, cookie: &str, caller: IpAddr, now: Timestamp) -> Option<Session> {
        let (id, signature) = cookie.split_once('.')?;
        let end = Timestamp::from_seconds(id.split_once('-')?.0.parse().ok()?);
        // Hashes are compared in constant time.
        let signature: blake3::Hash = signature.parse().ok()?;
        let account =
            self.accounts.iter().find(|account| account.sign("cookie", id) == signature)?;
        (now < end && !self.logged_out.contains_key(id)).then(|| Session {
            id: id.into(),
            end,
            actor: account.acting_from(caller),
            csrf: account.sign("form", id),
            notice: None,
        })
    }

    pub(crate) fn end_session(&self, session: &Session) {
        self.logged_out.insert(session.id.clone(), ());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn access(token: &str, secret: &str) -> Access {
        Access::new(&[User { name: "a".into(), role: Role::Reader, token: token.into() }], secret)
            .unwrap()
    }

    #[test]
    fn a_session_ends_with_its_time_its_token_or_a_changed_byte() {
        let (own, now) = (access("one", "s"), Timestamp::from_seconds(1_800_000_000));
        let is_valid = |access: &Access, cookie: &str, now| {
            access.session(cookie, [10, 0, 0, 1].into(), now).is_some()
        };
        let cookie = own.accounts[0].start_session(now);
        assert!(is_valid(&access("one", "s"), &cookie, now));
        assert!(!is_valid(&access("two", "s"), &cookie, now));
        assert!(!is_valid(&access("one", "t"), &cookie, now));
        assert!(!is_valid(&own, &cookie, now + SESSION_LIFETIME));
        assert!(!is_valid(&own, &cookie.replacen('1', "2", 1), now));
    }

    #[tokio::test]
    async fn one_who_keeps_guessing_is_not_heard_and_others_are() {
        let (access, guesser) = (access("right", "s"), [10, 0, 0, 1].into());
        for _ in 0..MAX_FAILURES {
            assert_eq!(access.check(guesser, "wrong").await.err().unwrap().status, 401);
        }
        assert_eq!(access.check(guesser, "right").await.err().unwrap().status, 429);
        assert!(access.check([10, 0, 0, 2].into(), "right").await.is_ok());
    }
}
