//! Looks up which operator serves a number, by ENUM or over HTTP.
//!
//! Internal to mmsc: this API may change in any release.

mod dns;
mod web;

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use mmsc_core::{Caller, Domain, FairQueue, LookupResult, Msisdn, Resource};
use mmsc_http::{SecretUrl, TrustedCas};
use quick_cache::sync::Cache;

const LOOKUP_TIMEOUT: Duration = Duration::from_secs(3);
const CACHED_NUMBERS: usize = 100_000;

/// The most look-ups for callers that run at once, and the most that run or wait.
const MAX_RUNNING: usize = 320;
const MAX_QUEUED: usize = 4096;

/// How long a look-up may wait for its turn.
const MAX_WAIT: Duration = Duration::from_secs(1);

/// Where numbers are looked up, and how long the results are cached.
#[derive(Clone)]
pub struct Settings {
    pub source: Source,
    /// How long a result is cached, unless its DNS TTL is shorter.
    pub cache: Duration,
}

/// The service that answers look-ups.
#[derive(Clone)]
pub enum Source {
    /// ENUM in DNS. If `servers` is empty, the system's name servers are used.
    Enum {
        suffix: Domain,
        servers: Vec<SocketAddr>,
    },
    Http(SecretUrl),
}

/// A client for number look-ups, with a cache of their results.
pub struct Lookup {
    client: Client,
    lifetime: Duration,
    cache: Cache<Msisdn, (LookupResult, Instant)>,
    queue: FairQueue,
}

/// The client for the configured [`Source`].
enum Client {
    Enum(Box<dns::Client>),
    Http(web::Client),
}

impl Lookup {
    pub fn new(settings: &Settings, trust: &TrustedCas) -> Result<Self, String> {
        let client = match &settings.source {
            Source::Enum { suffix, servers } => {
                Client::Enum(Box::new(dns::Client::new(suffix, servers)?))
            }
            Source::Http(url) => Client::Http(web::Client::new(url, trust)?),
        };
        let queue = FairQueue::new(Resource::Lookups, MAX_RUNNING, MAX_QUEUED);
        Ok(Self { client, lifetime: settings.cache, cache: Cache::new(CACHED_NUMBERS), queue })
    }

    pub fn cached(&self, number: &Msisdn) -> Option<LookupResult> {
        self.cache
            .get(number)
            .filter(|&(_, until)| Instant::now() < until)
            .map(|(result, _)| result)
    }

    /// Like [`Lookup::find`], within the caller's share of the look-ups that run at once.
    pub async fn find_for(&self, caller: &Caller, number: &Msisdn) -> Result<LookupResult, String> {
        let turn = self.queue.enter(caller, tokio::time::sleep(MAX_WAIT)).await;
        let _turn = turn.map_err(|exhausted| exhausted.to_string())?;
        self.find(number).await
    }

    /// Looks `number` up, in the cache first. An error holds its cause for the log, and is not
    /// cached.
    pub async fn find(&self, number: &Msisdn) -> Result<LookupResult, String> {
        if let Some(result) = self.cached(number) {
            return Ok(result);
        }
        let query = async {
            match &self.client {
                Client::Enum(client) => client.query(number).await,
                Client::Http(client) => Ok((client.query(number).await?, Duration::MAX)),
            }
        };
        let (result, lifetime) = tokio::time::timeout(LOOKUP_TIMEOUT, query)
            .await
            .map_err(|_| "no answer in time")??;
        self.cache
            .insert(number.clone(), (result.clone(), Instant::now() + lifetime.min(self.lifetime)));
        Ok(result)
    }
}
