//! A service of the operator's, which answers a GET for an IP address with the phone's number.

use std::convert::Infallible;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use mmsc_core::{Address, Caller, Exhausted, FairQueue, Msisdn, NumberPlan, Resource, Shortage};
use mmsc_engine::{BadInput, Engine};
use mmsc_http::{SecretUrl, TlsError, TrustedCas};
use quick_cache::sync::Cache;
use tokio::time::{Instant, sleep, timeout};

use super::{MAX_ANSWER_AGE, REQUEST_TIMEOUT, Source, SourceError};

const MAX_REPLY_SIZE: usize = 1024;
const MAX_ADDRESSES: usize = 100_000;

/// The most look-ups that run at once, and the most that run or wait.
const MAX_RUNNING: usize = 16;
const MAX_QUEUED: usize = 1024;

/// How long a look-up may wait for its turn.
const MAX_WAIT: Duration = Duration::from_secs(2);

/// The most look-ups in a second that may find nobody. Past that, only the addresses that had a
/// number last time are looked up, so that a flood of unknown callers costs the service little.
const MAX_MISSES_PER_SECOND: u32 = 50;

/// The share of those that one caller may cause, who may have a whole IPv6 /64 of addresses.
const MAX_MISSES_OF_ONE_CALLER: u32 = 5;

/// The client of the service in `identity.lookup.url`.
pub struct AddressLookup {
    source: Source,
    /// The last answer for each address. Its lock makes the requests of one address share a look-up.
    answers: Cache<IpAddr, Arc<tokio::sync::Mutex<Option<Answer>>>>,
    queue: FairQueue,
    misses: LeakyBucket,
    misses_by_caller: Cache<Caller, Arc<LeakyBucket>>,
}

/// The result of one look-up.
struct Answer {
    /// The requests that come before this time use it.
    valid_until: Instant,
    result: Result<Option<Msisdn>, SourceError>,
    /// The last answer that was no error had a number.
    is_known: bool,
}

impl AddressLookup {
    pub(super) fn new(url: &SecretUrl, trust: &TrustedCas) -> Result<Self, TlsError> {
        Ok(Self {
            source: Source::new(url, trust, MAX_REPLY_SIZE)?,
            answers: Cache::new(MAX_ADDRESSES),
            queue: FairQueue::new(Resource::IdentityLookups, MAX_RUNNING, MAX_QUEUED),
            misses: LeakyBucket::new(MAX_MISSES_PER_SECOND),
            misses_by_caller: Cache::new(MAX_ADDRESSES),
        })
    }

    /// Asks the service, with no cache and no limit.
    pub async fn ask(
        &self,
        address: IpAddr,
        plan: NumberPlan,
    ) -> Result<Option<Msisdn>, SourceError> {
        let body = self.source.get("ip", &address.to_string()).await?;
        let text = String::from_utf8_lossy(&body);
        match text.trim_start_matches('\u{FEFF}').trim() {
            "" => Ok(None),
            // A test network's IMSI starts with 00, and would be read as an international number.
            text if text.len() == 15 && text.starts_with("00") => Err(SourceError::Malformed(
                "its body looks like an IMSI, and not like a phone number".into(),
            )),
            // Two lines of digits must not be read as one long number.
            text if !text.contains(['\r', '\n'])
                && let Address::Number(number) = Address::parse(text, plan) =>
            {
                Ok(Some(number))
            }
            _ => Err(SourceError::Malformed(
                "its body is not a phone number of 7 to 15 digits".into(),
            )),
        }
    }

    pub(crate) async fn number_at(
        &self,
        engine: &Engine,
        address: IpAddr,
    ) -> Result<Option<Msisdn>, SourceError> {
        let (arrival, caller) = (Instant::now(), Caller::at(address));
        let Ok(slot) =
            self.answers.get_or_insert_with(&address, || Ok::<_, Infallible>(Arc::default()));
        let no_turn = |_| SourceError::Unavailable("no answer in time".into());
        let mut last = timeout(MAX_WAIT + REQUEST_TIMEOUT, slot.lock()).await.map_err(no_turn)?;
        if let Some(fresh) = last.as_ref().filter(|answer| arrival < answer.valid_until) {
            return fresh.result.clone();
        }
        let was_known = last.as_ref().is_some_and(|answer| answer.is_known);
        let busy = |exhausted: Exhausted| SourceError::Unavailable(exhausted.to_string());
        let _turn = self.queue.enter(&caller, sleep(MAX_WAIT)).await.map_err(busy)?;
        if !was_known {
            self.count_miss(&caller).map_err(busy)?;
        }
        let asked_at = Instant::now();
        let result = self.ask(address, engine.policy().number_plan).await;
        let is_known = result.as_ref().map_or(was_known, Option::is_some);
        if is_known && !was_known {
            self.take_back_miss(&caller);
        }
        // An error also answers the requests that have waited for it, however long it took.
        let valid_until = match &result {
            Ok(_) => asked_at + MAX_ANSWER_AGE,
            Err(error) => {
                self.source.note(engine, BadInput::LookupReply, error);
                Instant::now().max(asked_at + MAX_ANSWER_AGE)
            }
        };
        last.insert(Answer { valid_until, result, is_known }).result.clone()
    }

    /// Counts a look-up as a miss before it starts, so that one which is cut off counts too.
    fn count_miss(&self, caller: &Caller) -> Result<(), Exhausted> {
        let bucket = || Ok::<_, Infallible>(Arc::new(LeakyBucket::new(MAX_MISSES_OF_ONE_CALLER)));
        let Ok(own) = self.misses_by_caller.get_or_insert_with(caller, bucket);
        let shortage = match own.add() {
            true if self.misses.add() => return Ok(()),
            true => Shortage::Total,
            false => Shortage::OwnShare,
        };
        Err(Exhausted::counted(Resource::UnknownCallers, shortage, MAX_MISSES_PER_SECOND as usize))
    }

    fn take_back_miss(&self, caller: &Caller) {
        self.misses.take_back();
        self.misses_by_caller.get(caller).inspect(|own| own.take_back());
    }
}

/// A limit on events in a second, from which an event can be taken back.
struct LeakyBucket {
    /// The time that one event takes to leak out.
    interval: Duration,
    /// When all events so far will have leaked out. The bucket is full if that is a second away.
    empty_at: Mutex<Instant>,
}

impl LeakyBucket {
    fn new(per_second: u32) -> Self {
        Self { interval: Duration::from_secs(1) / per_second, empty_at: Instant::now().into() }
    }

    /// Returns `false` if the bucket is full.
    fn add(&self) -> bool {
        let (mut empty_at, now) =
            (self.empty_at.lock().unwrap_or_else(PoisonError::into_inner), Instant::now());
        let has_room = *empty_at < now + Duration::from_secs(1);
        if has_room {
            *empty_at = now.max(*empty_at) + self.interval;
        }
        has_room
    }

    fn take_back(&self) {
        let mut empty_at = self.empty_at.lock().unwrap_or_else(PoisonError::into_inner);
        *empty_at = empty_at.checked_sub(self.interval).unwrap_or(*empty_at);
    }
}
