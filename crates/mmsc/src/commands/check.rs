//! `mmsc check`: trying a configuration without serving.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::path::Path;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use mmsc_core::Live;
use mmsc_http::TrustedCas;
use mmsc_media::Adapter;
use mmsc_store::Location;
use tokio::time::timeout;

use crate::config::Config;
use crate::links::{self, LinkParts};
use crate::open_files::ConnectionLimits;
use crate::server::listeners::{Addresses, ListenerId};
use crate::server::public_urls;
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
        let has_profiles = findings.try_store(config).await?;
        let addresses: Addresses = ListenerId::ALL
            .into_iter()
            .filter_map(|id| Some((id, id.settings(config)?.address)))
            .collect();
        for (&id, &address) in &addresses {
            findings.report(id.name(), try_listener(config, id, address, &addresses))?;
        }
        if let Some(program) = &config.adaptation.work.ffmpeg {
            findings.report("ffmpeg", try_ffmpeg(program))?;
        }
        match config.trust() {
            Ok(trust) => {
                findings.try_links(config, &trust, &addresses).await?;
                findings.try_lookup(config, &trust).await?;
            }
            Err(error) => findings.report("tls", Err(error))?,
        }
        if let Some(warning) = ConnectionLimits::of(config).warning {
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
            Ok(text) => say!("ok    {what:7}{text}"),
            Err(error) => say!("FAIL  {what:7}{error:#}"),
        }
    }

    /// Reports on the store, and returns whether it has any subscribers.
    async fn try_store(&mut self, config: &Config) -> io::Result<bool> {
        let location = &config.store.location;
        let store = match crate::storage::open_if_there(config).await {
            Ok(Some(store)) => Arc::new(store),
            Ok(None) => return self.report("store", try_to_create(location)).map(|()| false),
            Err(error) => return self.report("store", Err(error)).map(|()| false),
        };
        let health = store.check_health(&config.policy, mmsc_engine::now()).await;
        if health.problems.is_empty() {
            self.report("store", Ok(format!("{location} answers, and takes writes")))?;
        }
        for problem in &health.problems {
            self.report("store", Err(anyhow!("{location}: {problem}")))?;
        }
        let profiles = health.read_despite_outage(store.profiles(None, 1)).await;
        Ok(matches!(profiles, Some(Ok(found)) if !found.is_empty()))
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
        for configured in links::configured(config) {
            let tried = async {
                let link = configured.open(&parts)?;
                let results = timeout(LINK_TIMEOUT, link.check()).await;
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
        let folder = path.ancestors().find(|folder| folder.exists()).unwrap_or(".".as_ref());
        tempfile::tempfile_in(folder)
            .with_context(|| format!("cannot write in {}", folder.display()))?;
    }
    Ok(format!("{location} will be created"))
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

fn try_ffmpeg(program: &Path) -> Result<String> {
    let encoders = Command::new(program).arg("-encoders").output();
    let encoders = encoders.with_context(|| format!("cannot run {}", program.display()))?.stdout;
    ensure!(
        String::from_utf8_lossy(&encoders).contains(" libx264 "),
        "it has no libx264, so it cannot fit a video"
    );
    Ok(format!("{} runs", program.display()))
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

/// Notes on settings that are valid, but with which phones or partners probably cannot work.
fn advice(config: &Config, has_profiles: bool) -> impl Iterator<Item = &'static str> {
    let (mm1, for_phones) = (&config.mm1, config.bearer.is_some());
    let address = mm1.listen.address.ip();
    let has_no_url =
        mm1.public_url.is_none() && (address.is_loopback() || address.is_unspecified());
    let trusts_others =
        mm1.identity.trusted_proxies.iter().any(|network| !network.addr().is_loopback());
    let can_identify =
        address.is_loopback() || trusts_others || config.radius.is_some() || has_profiles;
    let smtp_peers = || config.peers.iter().filter_map(|peer| peer.protocol.smtp_clients());
    [
        (for_phones && has_no_url, "set mm1.public_url: phones are now told to fetch from their own loopback address"),
        (!can_identify, "no phone can be identified: set identity.trusted_proxies or [identity.radius], or import subscribers"),
        (
            mm1.identity.trusted_proxies.iter().any(|network| network.prefix_len() == 0),
            "identity.trusted_proxies holds every address, so any caller can send as any subscriber",
        ),
        (
            mm1.listen.tls.is_some() && mm1.public_url.as_ref().is_some_and(|url| url.scheme() == "http" && url.port_or_known_default() == Some(mm1.listen.address.port())),
            "mm1 speaks HTTPS, and mm1.public_url starts with http://",
        ),
        (config.mail.listen.is_some() && config.mail.relay.is_none(), "smtp.relay is not set, so no mail, bounce or receipt can be sent"),
        (smtp_peers().next().is_some() && config.mail.listen.is_none(), "there is no [smtp] section, so nothing can come from a peer"),
        (smtp_peers().any(<[_]>::is_empty), "a peer has no allow, so nothing can come from it"),
        (!config.providers.server.providers.is_empty() && config.providers.listen.is_none(), "there is no [mm7] section, so no provider can send"),
(config.policy.known_only && !has_profiles, "subscribers.known_only is on, and no subscriber is imported"),
    ]
    .into_iter()
    .filter_map(|(applies, advice)| applies.then_some(advice))
}
