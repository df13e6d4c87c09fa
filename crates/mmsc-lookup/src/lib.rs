//! Which operator has a number, by ENUM or over HTTP.
//!
//! Internal to mmsc: this API may change in any release.

mod dns;
mod web;

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use mmsc_core::{Domain, LookupResult, Msisdn};
use mmsc_http::TrustedCas;
use quick_cache::sync::Cache;
use url::Url;

const PATIENCE: Duration = Duration::from_secs(3);
const CACHED_NUMBERS: usize = 100_000;

#[derive(Clone)]
pub struct Settings {
    pub source: Source,
    /// How long an answer is believed, unless DNS says less.
    pub cache: Duration,
}

#[derive(Clone)]
pub enum Source {
    /// With no servers, the system's are asked.
    Enum {
        suffix: Domain,
        servers: Vec<SocketAddr>,
    },
    Http(Url),
}

pub struct Lookup {
    client: Client,
    lifetime: Duration,
    answers: Cache<Msisdn, (LookupResult, Instant)>,
}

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
        Ok(Self { client, lifetime: settings.cache, answers: Cache::new(CACHED_NUMBERS) })
    }

    pub fn cached(&self, number: &Msisdn) -> Option<LookupResult> {
        self.answers
            .get(number)
            .filter(|&(_, until)| Instant::now() < until)
            .map(|(listing, _)| listing)
    }

    /// The error is the cause, for the log. It is never cached.
    pub async fn find(&self, number: &Msisdn) -> Result<LookupResult, String> {
        if let Some(listing) = self.cached(number) {
            return Ok(listing);
        }
        let ask = async {
            match &self.client {
                Client::Enum(client) => client.ask(number).await,
                Client::Http(client) => Ok((client.ask(number).await?, Duration::MAX)),
            }
        };
        let (listing, lifetime) =
            tokio::time::timeout(PATIENCE, ask).await.map_err(|_| "no answer in time")??;
        self.answers.insert(
            number.clone(),
            (listing.clone(), Instant::now() + lifetime.min(self.lifetime)),
        );
        Ok(listing)
    }
}
