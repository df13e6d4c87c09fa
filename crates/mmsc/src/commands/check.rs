use std::io::{self, ErrorKind};
use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use mmsc_store::{Location, Store};
use tokio::time::timeout;

use crate::config::{Bearer, Config, Listen};
use crate::show::say;
use crate::{partners, server};

/// For all the servers of one link together.
const PATIENCE: Duration = Duration::from_secs(45);

/// Check the configuration, try the database and each link, and say what to fix
///
/// It sends no message, and may run beside the server.
#[derive(clap::Args)]
pub(crate) struct Check {}

#[derive(Default)]
struct Findings {
    failures: usize,
}

impl Check {
    pub(crate) async fn run(self, config: &Config) -> Result<()> {
        let mut findings = Findings::default();
        findings.tell("config", Ok("every key is known, and every value can be read".into()))?;
        let store = try_store(config).await;
        let has_profiles = match &store {
            Ok(Some(store)) => store.profiles(None, 1).await.is_ok_and(|found| !found.is_empty()),
            _ => false,
        };
        let location = &config.store.location;
        let told = |store: Option<_>| {
            store.map_or(format!("{location} will be created"), |_| format!("{location} answers"))
        };
        findings.tell("store", store.map(told))?;
        let listeners: Vec<_> = [&config.mm1.listen, &config.admin.listen]
            .into_iter()
            .chain(&config.mail.listen)
            .chain(&config.providers.listen)
            .chain(&config.pickup.listen)
            .collect();
        for (index, listen) in listeners.iter().enumerate() {
            findings.tell(listen.section, try_listener(listen, &listeners[..index]))?;
        }
        if let Some(radius) = &config.radius {
            findings.tell(
                "radius",
                judge_bind(radius.listen, UdpSocket::bind(radius.listen).map(drop)),
            )?;
        }
        if let Some(program) = &config.adaptation.work.ffmpeg {
            findings.tell("ffmpeg", try_ffmpeg(program))?;
        }
        match server::trust(config) {
            Ok(trust) => {
                findings.try_bearer(&config.bearer, &trust).await?;
                findings.try_partners(config, &trust).await?;
            }
            Err(error) => findings.tell("tls", Err(error))?,
        }
        advice(config, has_profiles).try_for_each(|advice| say!("note  {advice}"))?;
        ensure!(findings.failures == 0, "{} of the checks failed", findings.failures);
        Ok(())
    }
}

impl Findings {
    fn tell(&mut self, what: &str, finding: Result<String>) -> io::Result<()> {
        self.failures += usize::from(finding.is_err());
        match finding {
            Ok(text) => say!("ok    {what:7}{text}"),
            Err(error) => say!("FAIL  {what:7}{error:#}"),
        }
    }

    async fn try_partners(&mut self, config: &Config, trust: &mmsc_http::Trust) -> io::Result<()> {
        for (kind, name, hop) in partners::next_hops(config) {
            let checked = async { Ok(partners::client(config, hop, trust)?.check().await?) };
            self.tell(kind, checked.await.map(|()| name))?;
        }
        for callback in &config.providers.callbacks {
            let checked = async {
                Ok(timeout(PATIENCE, partners::provider_link(config, callback, trust)?.check())
                    .await??)
            };
            let name =
                format!("{} at {}", callback.name, callback.url.origin().ascii_serialization());
            self.tell("vasp", Result::<()>::map(checked.await, |()| name.clone()).context(name))?;
        }
        let Some(lookup) = partners::lookup(config, trust).transpose() else { return Ok(()) };
        // A number that is set aside for fiction.
        let asked = async {
            lookup?
                .find(&"+12025550100".parse()?)
                .await
                .map_err(|cause| anyhow!("it fails: {cause}"))
        };
        self.tell("lookup", asked.await.map(|_| "it answers".into()))
    }

    async fn try_bearer(&mut self, bearer: &Bearer, trust: &mmsc_http::Trust) -> io::Result<()> {
        let checked = timeout(PATIENCE, bearer.check(trust))
            .await
            .unwrap_or_else(|_| Err(anyhow!("push.url does not answer")));
        match checked {
            Ok(results) => {
                results.into_iter().zip(bearer.describe()).try_for_each(|(result, server)| {
                    self.tell("push", result.map(|()| server).map_err(Into::into))
                })
            }
            Err(error) => self.tell("push", Err(error)),
        }
    }
}

async fn try_store(config: &Config) -> Result<Option<Store>> {
    let store = crate::storage::open_if_there(config).await?;
    match (&store, &config.store.location) {
        (Some(store), _) => {
            store.ping().await?;
            store.try_objects(mmsc_engine::now()).await.context("store.bodies")?;
        }
        (None, Location::Sqlite(path)) => {
            let folder = path.ancestors().find(|folder| folder.exists()).unwrap_or(".".as_ref());
            tempfile::tempfile_in(folder)
                .with_context(|| format!("cannot write in {}", folder.display()))?;
        }
        (None, _) => {}
    }
    Ok(store)
}

fn try_listener(listen: &Listen, others: &[&Listen]) -> Result<String> {
    let overlaps = |other: &&&Listen| {
        let (own, theirs) = (listen.address, other.address);
        let shares_host =
            own.ip() == theirs.ip() || own.ip().is_unspecified() || theirs.ip().is_unspecified();
        own.port() != 0 && own.port() == theirs.port() && shares_host
    };
    if let Some(other) = others.iter().find(overlaps) {
        bail!("{}.listen has the same port", other.section);
    }
    let certificate = crate::listeners::certificate(listen)?;
    ensure!(
        !certificate.as_ref().is_some_and(|own| own.has_expired()),
        "its certificate has expired"
    );
    let certificate = certificate.map(|_| ", and its certificate and key match");
    Ok(judge_bind(listen.address, TcpListener::bind(listen.address).map(drop))?
        + certificate.unwrap_or_default())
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

fn judge_bind(address: SocketAddr, bound: io::Result<()>) -> Result<String> {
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

/// Settings that are valid, and with which no phone could work.
fn advice(config: &Config, has_profiles: bool) -> impl Iterator<Item = &'static str> {
    let (mm1, for_phones) = (&config.mm1, !matches!(config.bearer, Bearer::Poll));
    let address = mm1.listen.address.ip();
    let has_no_url =
        mm1.public_url.is_none() && (address.is_loopback() || address.is_unspecified());
    let trusts_others =
        mm1.identity.trusted_proxies.iter().any(|network| !network.addr().is_loopback());
    let can_identify =
        address.is_loopback() || trusts_others || config.radius.is_some() || has_profiles;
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
        (!config.mail.peers.is_empty() && config.mail.listen.is_none(), "there is no [smtp] section, so nothing can come from a peer"),
        (config.mail.peers.iter().any(|peer| peer.allow.is_empty()), "a peer has no allow, so nothing can come from it"),
        (!config.providers.server.providers.is_empty() && config.providers.listen.is_none(), "there is no [mm7] section, so no provider can send"),
(config.engine.policy.known_only && !has_profiles, "subscribers.known_only is on, and no subscriber is imported"),
    ]
    .into_iter()
    .filter_map(|(applies, advice)| applies.then_some(advice))
}
