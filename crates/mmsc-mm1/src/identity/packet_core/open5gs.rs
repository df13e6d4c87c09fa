//! Open5GS's SMF as a source of identity.
//!
//! The SMF cannot be asked about one address, so all of its sessions are listed. All callers share
//! one listing, and only one runs at a time. So the load on the SMF does not grow with their number.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use mmsc_core::{Imsi, Network};
use mmsc_engine::{BadInput, Engine};
use mmsc_http::{SecretUrl, TlsError, TrustedCas};
use tokio::time::{Instant, sleep_until, timeout};

use super::smf_page::{Page, network_of};
use super::{MAX_ANSWER_AGE, Source, SourceError};

/// The most bytes in a page, which is also the most that the SMF writes.
const MAX_PAGE_SIZE: usize = 1 << 20;

/// The most pages in a listing. Each has up to 100 phones.
const MAX_PAGES: usize = 500;

/// The most addresses in a listing, which allows eight for each of those phones.
const MAX_ADDRESSES: usize = 400_000;

/// The shortest time from the start of one listing to the start of the next.
const MIN_INTERVAL: Duration = Duration::from_millis(500);

/// How long a listing may take, and how long a caller waits for the listings that it needs.
const LISTING_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_WAIT: Duration = Duration::from_secs(10);

/// The values of `[identity.open5gs]`.
#[derive(Debug, Clone)]
pub struct SmfSettings {
    pub url: SecretUrl,
    /// The DNNs or APNs whose sessions count. If it is empty, all do.
    pub dnns: Vec<String>,
}

/// The client of the SMF.
pub struct Smf {
    source: Source,
    dnns: Vec<String>,
    latest: Mutex<Option<Arc<Listing>>>,
    /// The earliest start of the next listing. Its lock is held while a listing runs.
    next_start: Arc<tokio::sync::Mutex<Instant>>,
}

/// The result of reading all pages once.
struct Listing {
    started: Instant,
    result: Result<Sessions, SourceError>,
}

/// The addresses that the SMF has given out.
#[derive(Default)]
pub struct Sessions {
    holders: HashMap<Network, Holder>,
    pages: usize,
    /// What is wrong with the last session that was left out, if any was.
    pub flaw: Option<SourceError>,
}

/// Whose an address is.
#[derive(Debug, Clone, PartialEq, Eq)]
enum Holder {
    Phone(Imsi),
    /// Its phone has no IMSI, or two phones are listed with it.
    Unclear,
}

impl Sessions {
    pub fn addresses(&self) -> usize {
        self.holders.len()
    }

    pub fn imsis(&self) -> impl Iterator<Item = &Imsi> {
        self.holders.values().filter_map(|holder| match holder {
            Holder::Phone(imsi) => Some(imsi),
            Holder::Unclear => None,
        })
    }

    fn add(&mut self, network: Network, imsi: Option<Imsi>) {
        let holder = imsi.map_or(Holder::Unclear, Holder::Phone);
        let known = self.holders.entry(network).or_insert_with(|| holder.clone());
        if *known != holder {
            *known = Holder::Unclear;
        }
    }
}

impl Smf {
    pub(super) fn new(settings: &SmfSettings, trust: &TrustedCas) -> Result<Self, TlsError> {
        Ok(Self {
            source: Source::new(&settings.url, trust, MAX_PAGE_SIZE)?,
            dnns: settings.dnns.clone(),
            latest: Mutex::default(),
            next_start: Arc::new(Instant::now().into()),
        })
    }

    /// Reads all pages, with no cache and no limit on how often.
    pub async fn list(&self) -> Result<Sessions, SourceError> {
        let list = async {
            let mut sessions = Sessions::default();
            while sessions.pages < MAX_PAGES && sessions.addresses() <= MAX_ADDRESSES {
                let page =
                    Page::read(&self.source.get("page", &sessions.pages.to_string()).await?)?;
                sessions.pages += 1;
                for assignment in page.assignments(&self.dnns) {
                    match assignment {
                        Ok((network, imsi)) => sessions.add(network, imsi),
                        Err(flaw) => sessions.flaw = Some(flaw),
                    }
                }
                if !page.has_next() {
                    return Ok(sessions);
                }
            }
            let limits = format!("{MAX_PAGES} pages or {MAX_ADDRESSES} addresses");
            Err(SourceError::Malformed(format!("the list goes on past the limit of {limits}")))
        };
        timeout(LISTING_TIMEOUT, list).await.unwrap_or_else(|_| Err(too_slow()))
    }

    /// The IMSI of the phone that has `address`, or `None` if no phone has it.
    pub(crate) async fn imsi_at(
        self: &Arc<Self>,
        engine: &Arc<Engine>,
        address: IpAddr,
    ) -> Result<Option<Imsi>, SourceError> {
        let (arrival, network) = (Instant::now(), network_of(address));
        let find = async {
            let mut earliest = arrival.checked_sub(MAX_ANSWER_AGE).unwrap_or(arrival);
            let mut misses = 0;
            loop {
                let listing = self.listing_since(engine, earliest).await;
                let sessions = listing.result.as_ref().map_err(Clone::clone)?;
                // A phone that has just attached is missing from a listing that began before its
                // request. One may also slip between two pages when an earlier phone leaves.
                misses += usize::from(listing.started >= arrival);
                match sessions.holders.get(&network) {
                    Some(Holder::Phone(imsi)) => return Ok(Some(imsi.clone())),
                    Some(Holder::Unclear) => return Err(unclear(network)),
                    None if misses >= sessions.pages.min(2) => return Ok(None),
                    None => earliest = arrival.max(listing.started + Duration::from_nanos(1)),
                }
            }
        };
        timeout(MAX_WAIT, find).await.unwrap_or_else(|_| Err(too_slow()))
    }

    /// Gives a listing that has started at `earliest` or later, and makes one if there is none.
    async fn listing_since(
        self: &Arc<Self>,
        engine: &Arc<Engine>,
        earliest: Instant,
    ) -> Arc<Listing> {
        let usable = || {
            let latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
            latest.clone().filter(|listing| listing.started >= earliest)
        };
        loop {
            if let Some(listing) = usable() {
                return listing;
            }
            let mut next_start = self.next_start.clone().lock_owned().await;
            if usable().is_none() {
                // A task of its own finishes the listing for the others, if this caller gives up.
                let (smf, engine) = (self.clone(), engine.clone());
                let _ =
                    tokio::spawn(async move { smf.refresh(&engine, &mut next_start).await }).await;
            }
        }
    }

    async fn refresh(&self, engine: &Engine, next_start: &mut Instant) {
        sleep_until(*next_start).await;
        let started = Instant::now();
        *next_start = started + MIN_INTERVAL;
        let result = self.list().await;
        // The SMF has one thread for all of its work, so the pause is at least as long as the listing.
        if result.is_ok() {
            *next_start = (*next_start).max(started + 2 * started.elapsed());
        }
        if let Some(error) = result.as_ref().map_or_else(Some, |sessions| sessions.flaw.as_ref()) {
            self.source.note(engine, BadInput::SmfPage, error);
        }
        // An error also answers the callers who have come while it took its time.
        let started = if result.is_ok() { started } else { Instant::now() };
        *self.latest.lock().unwrap_or_else(PoisonError::into_inner) =
            Some(Arc::new(Listing { started, result }));
    }
}

fn too_slow() -> SourceError {
    SourceError::Unavailable("it does not list its sessions in time".into())
}

fn unclear(network: Network) -> SourceError {
    SourceError::Unavailable(format!(
        "it lists {network} for two phones, or for one without an IMSI; if the addresses of two \
         DNNs overlap, set identity.open5gs.dnn"
    ))
}
