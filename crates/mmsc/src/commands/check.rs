use std::io::{self, ErrorKind};
use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use mmsc_store::{Location, Store};
use tokio::time::timeout;

use crate::config::{Bearer, Config, Listen};
use crate::server;
use crate::show::say;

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
        let store = open_if_there(config).await;
        let has_profiles = match &store {
            Ok(Some(store)) => store.profiles(None, 1).await.is_ok_and(|found| !found.is_empty()),
            _ => false,
        };
        let location = &config.store.location;
        let told = |store: Option<_>| {
            store.map_or(format!("{location} will be created"), |_| format!("{location} answers"))
        };
        findings.tell("store", store.map(told))?;
        for listen in [&config.mm1.listen, &config.admin] {
            findings.tell(listen.section, try_listener(listen))?;
        }
        if let Some(radius) = &config.radius {
            findings.tell(
                "radius",
                judge_bind(radius.listen, UdpSocket::bind(radius.listen).map(drop)),
            )?;
        }
        match server::trust(config) {
            Ok(trust) => findings.try_bearer(&config.bearer, &trust).await?,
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

/// A check must not leave a database behind, which another user's server could then not open.
async fn open_if_there(config: &Config) -> Result<Option<Store>> {
    if let Location::Sqlite(path) = &config.store.location
        && !path.exists()
    {
        let folder = path.ancestors().find(|folder| folder.exists()).unwrap_or(".".as_ref());
        tempfile::tempfile_in(folder)
            .with_context(|| format!("cannot write in {}", folder.display()))?;
        return Ok(None);
    }
    let store = server::open_store(config).await?;
    store.ping().await?;
    Ok(Some(store))
}

fn try_listener(listen: &Listen) -> Result<String> {
    let certificate = server::certificate(listen)?.map(|_| ", and its certificate and key match");
    Ok(judge_bind(listen.address, TcpListener::bind(listen.address).map(drop))?
        + certificate.unwrap_or_default())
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
        (config.engine.policy.known_only && !has_profiles, "subscribers.known_only is on, and no subscriber is imported"),
    ]
    .into_iter()
    .filter_map(|(applies, advice)| applies.then_some(advice))
}
