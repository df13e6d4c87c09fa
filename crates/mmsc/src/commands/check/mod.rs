//! `mmsc check`: trying a configuration without serving.

mod advice;
mod converters;
mod identity;

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::sync::Arc;
use std::time::Duration;

use advice::advice;
use anyhow::{Context, Result, anyhow, bail, ensure};
use mmsc_core::{LinkId, Live};
use mmsc_http::TrustedCas;
use mmsc_media::Adapter;
use mmsc_store::{Location, Store};
use tokio::time::timeout;

use crate::config::Config;
use crate::links::{self, LinkParts};
use crate::open_files::ConnectionLimits;
use crate::server::listeners::{Addresses, ListenerId};
use crate::server::{control, public_urls};
use crate::show::say;

/// How long the check of one link may take, for all of its servers together.
const LINK_TIMEOUT: Duration = Duration::from_secs(45);

/// Check the configuration, try the database and each link, and say what to fix
///
/// It sends no message, and may run beside the server.
#[derive(clap::Args)]
pub(crate) struct Check {}

/// Prints the result of each check, and counts those that fail.
#[derive(Default)]
struct Findings {
    failures: usize,
}

impl Check {
    pub(crate) async fn run(self, config: &Config) -> Result<()> {
        let mut findings = Findings::default();
        findings.report("config", Ok("every key is known, and every value can be read".into()))?;
        let (store, has_profiles) = findings.try_store(config).await?;
        let addresses: Addresses = ListenerId::ALL
            .into_iter()
            .filter_map(|id| Some((id, id.settings(config)?.address)))
            .collect();
        for (&id, &address) in &addresses {
            findings.report(id.name(), try_listener(config, id, address, &addresses))?;
        }
        if let Some(store) = &store {
            findings.look_at_queues(config, store).await?;
        }
        if let Some(export) = &config.charging.export {
            let writable = try_to_write_in(&export.folder)
                .map(|()| format!("{} can be written", export.folder.display()));
            findings.report("charging", writable)?;
        }
        findings.try_converters(&config.adaptation.work.converters).await?;
        match config.trust() {
            Ok(trust) => {
                findings.try_links(config, &trust, &addresses).await?;
                findings.try_lookup(config, &trust).await?;
                findings.try_packet_core(config, &trust, store.as_deref()).await?;
            }
            Err(error) => findings.report("tls", Err(error))?,
        }
        for warning in config.values.warnings.iter().chain(&ConnectionLimits::of(config).warning) {
            say!("note  {warning}")?;
        }
        advice(config, has_profiles).try_for_each(|advice| say!("note  {advice}"))?;
        ensure!(findings.failures == 0, "{} of the checks failed", findings.failures);
        Ok(())
    }
}

impl Findings {
    fn report(&mut self, what: &str, finding: Result<String>) -> io::Result<()> {
        self.failures += usize::from(finding.is_err());
        match finding {
            Ok(text) => say!("ok    {what:6} {text}"),
            Err(error) => say!("FAIL  {what:6} {error:#}"),
        }
    }

    /// Reports on the store. Returns it if it works, and whether it has any subscribers.
    async fn try_store(&mut self, config: &Config) -> io::Result<(Option<Arc<Store>>, bool)> {
        let location = &config.store.location;
        let store = match crate::storage::open_if_there(config).await {
            Ok(Some(store)) => Arc::new(store),
            Ok(None) => {
                return self.report("store", try_to_create(location)).map(|()| (None, false));
            }
            Err(error) => return self.report("store", Err(error)).map(|()| (None, false)),
        };
        let health = store.check_health(&config.policy, mmsc_engine::now()).await;
        if health.problems.is_empty() {
            self.report("store", Ok(format!("{location} answers, and takes writes")))?;
        }
        for problem in &health.problems {
            self.report("store", Err(anyhow!("{location}: {problem}")))?;
        }
        let profiles = health.read_despite_outage(store.profiles(None, 1)).await;
        let has_profiles = matches!(profiles, Some(Ok(found)) if !found.is_empty());
        Ok((health.is_up().then_some(store), has_profiles))
    }

    /// Warns of the queues in which jobs wait for ever: those of paused links, and of links that the
    /// configuration does not have.
    async fn look_at_queues(&mut self, config: &Config, store: &Store) -> io::Result<()> {
        let (queues, paused) = match tokio::try_join!(store.queues(), store.paused_links()) {
            Ok(both) => both,
            Err(error) => return self.report("queues", Err(error.into())),
        };
        let configured = links::configured(config).into_iter().map(|link| link.id);
        let known: Vec<_> = configured
            .chain([LinkId::Push])
            .chain(LinkId::INTERNAL)
            .map(|id| id.to_string())
            .collect();
        for queue in queues.iter().filter(|queue| queue.depth > 0 && !known.contains(&queue.link)) {
            let (link, jobs) = (&queue.link, queue.depth);
            say!(
                "warn  queue  {link} is not in the configuration, and its queue still has jobs ({jobs}); add it again, or run `mmsc queue reroute {link}`"
            )?;
        }
        paused.keys().try_for_each(|link| {
            say!("warn  queue  {link} is paused; `mmsc queue resume {link}` lets it send again")
        })
    }

    async fn try_links(
        &mut self,
        config: &Config,
        trust: &TrustedCas,
        addresses: &Addresses,
    ) -> Result<()> {
        if config.bearer.is_none() {
            self.report("push", Ok(links::POLL_DESCRIPTION.into()))?;
        }
        let adapter = Arc::new(Adapter::new(config.adaptation.work.clone()));
        let urls = Live::fixed(Arc::new(public_urls(config, addresses)?));
        let parts = LinkParts { config, trust, adapter: &adapter, urls };
        let mut disturbs_server = false;
        for configured in links::configured(config) {
            let tried = async {
                let link = configured.open(&parts)?;
                let results = timeout(LINK_TIMEOUT, link.check()).await;
                disturbs_server |= link.check_disturbs_server();
                let results =
                    results.map_err(|_| anyhow!("{} does not answer", configured.keys[0]))?;
                anyhow::Ok(results.into_iter().zip(link.describe()))
            };
            let kind = links::kind(&configured.id);
            match tried.await {
                Ok(mut servers) => servers.try_for_each(|(result, server)| {
                    self.report(&kind, result.map(|()| server).map_err(Into::into))
                })?,
                Err(error) => self.report(&kind, Err(error))?,
            }
        }
        if disturbs_server && control::request_rebind(&config.data_dir).await {
            say!(
                "note  the running server binds again, since some SMSCs send receipts only to the latest bind"
            )?;
        }
        Ok(())
    }

    async fn try_lookup(&mut self, config: &Config, trust: &TrustedCas) -> io::Result<()> {
        let Some(lookup) = config.open_lookup(trust).transpose() else { return Ok(()) };
        // This number is reserved for fiction, so the question concerns nobody.
        let asked = async {
            lookup?
                .find(&"+12025550100".parse()?)
                .await
                .map_err(|cause| anyhow!("it fails: {cause}"))
        };
        self.report("lookup", asked.await.map(|_| "it answers".into()))
    }
}

/// Checks that the server could create an SQLite store that does not exist yet.
fn try_to_create(location: &Location) -> Result<String> {
    if let Location::Sqlite(path) = location {
        try_to_write_in(path)?;
    }
    Ok(format!("{location} will be created"))
}

/// Checks that a file can be made at `path`, or in the nearest folder above it that exists.
fn try_to_write_in(path: &std::path::Path) -> Result<()> {
    let folder = path.ancestors().find(|folder| folder.exists()).unwrap_or(".".as_ref());
    tempfile::tempfile_in(folder)
        .map(drop)
        .with_context(|| format!("cannot write in {}", folder.display()))
}

fn try_listener(
    config: &Config,
    id: ListenerId,
    own: SocketAddr,
    all: &Addresses,
) -> Result<String> {
    if id == ListenerId::Radius {
        return describe_bind(own, UdpSocket::bind(own).map(drop));
    }
    let overlaps = |&(&other, theirs): &(&ListenerId, &SocketAddr)| {
        let shares_host =
            own.ip() == theirs.ip() || own.ip().is_unspecified() || theirs.ip().is_unspecified();
        other != ListenerId::Radius && own.port() != 0 && own.port() == theirs.port() && shares_host
    };
    if let Some((other, _)) = all.range(..id).find(overlaps) {
        bail!("{}.listen has the same port", other.name());
    }
    let certificate = id.certificate(config)?;
    ensure!(
        !certificate.as_ref().is_some_and(|own| own.has_expired()),
        "its certificate has expired"
    );
    let certificate = certificate.map(|_| ", and its certificate and key match");
    Ok(describe_bind(own, TcpListener::bind(own).map(drop))? + certificate.unwrap_or_default())
}

fn describe_bind(address: SocketAddr, bound: io::Result<()>) -> Result<String> {
    match bound.map_err(|error| (error.kind(), error)) {
        Ok(()) => Ok(format!("{address} is free")),
        Err((ErrorKind::AddrInUse, _)) => {
            Ok(format!("{address} is in use, which is right only if the server runs"))
        }
        Err((ErrorKind::AddrNotAvailable, _)) => {
            Err(anyhow!("{address} is not an address of this machine"))
        }
        Err((ErrorKind::PermissionDenied, _)) => {
            Err(anyhow!("this user may not listen on {address}; take a port above 1023"))
        }
        Err((_, error)) => Err(anyhow!("cannot listen on {address}: {error}")),
    }
}
