//! The configuration: every key, with its default.

mod adaptation;
mod admin;
mod charging;
mod identity;
mod loader;
mod mail;
mod peers;
mod policy;
mod providers;
mod routing;
#[cfg(test)]
mod tests;
mod values;

use std::net::SocketAddr;
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use adaptation::{Adaptation, Pickup};
pub(crate) use admin::{Admin, MAIN_USER};
use anyhow::{Context, Result, anyhow};
use bytesize::ByteSize;
pub(crate) use charging::Charging;
use identity::Radius;
pub(crate) use loader::{Flag, Loader};
pub(crate) use mail::Mail;
use mmsc_config::{Count, Parsed, Source, Values};
use mmsc_core::Policy;
use mmsc_http::{CertificateFiles, Limits, MinTransferRate, TrustedCas};
use mmsc_lookup::Lookup;
use mmsc_mm1::IdentityRules;
use mmsc_push::BearerConfig;
use mmsc_store::Location;
use peers::PeerConfig;
pub(crate) use providers::{Callback, Providers};
use tracing::level_filters::LevelFilter;
use url::Url;
use values::{Bodies, PublicUrl};

use crate::logging::LogFormat;

const LOOPBACK: &[&str] = &["127.0.0.0/8", "::1/128"];

/// The highest value of `limits.message_size`, and the most that a command reads of one message.
pub(crate) const MAX_MESSAGE_SIZE: ByteSize = ByteSize::mib(256);

/// The whole configuration, read and checked.
pub(crate) struct Config {
    /// The keys that are set, for comparing two configurations and for naming a key's line.
    pub(crate) values: Values,
    pub(crate) data_dir: PathBuf,
    pub(crate) log_level: LevelFilter,
    pub(crate) log_format: LogFormat,
    pub(crate) store: mmsc_store::Settings,
    pub(crate) policy: Arc<Policy>,
    pub(crate) submits_per_minute: Option<NonZeroU32>,
    pub(crate) mm1: Mm1,
    /// `None` if handsets poll for their pushes.
    pub(crate) bearer: Option<BearerConfig>,
    pub(crate) radius: Option<Radius>,
    pub(crate) mail: Mail,
    pub(crate) peers: Vec<PeerConfig>,
    pub(crate) providers: Providers,
    pub(crate) lookup: Option<mmsc_lookup::Settings>,
    pub(crate) adaptation: Adaptation,
    pub(crate) pickup: Pickup,
    pub(crate) charging: Charging,
    pub(crate) admin: Admin,
    /// The file of extra trusted CA certificates.
    pub(crate) trust: Option<PathBuf>,
}

/// A listener's address, and its certificate if it uses TLS.
pub(crate) struct Listen {
    pub(crate) address: SocketAddr,
    pub(crate) tls: Option<CertificateFiles>,
}

/// The settings of the handsets' listener, and the limits on transfers.
pub(crate) struct Mm1 {
    pub(crate) listen: Listen,
    pub(crate) public_url: Option<Url>,
    pub(crate) identity: IdentityRules,
    /// Whether the trusted proxies start each connection with a PROXY header.
    pub(crate) proxy_protocol: bool,
    pub(crate) limits: Limits,
    pub(crate) message_size: ByteSize,
    pub(crate) transfer_memory: ByteSize,
}

impl Config {
    pub(crate) fn read(mut source: Source) -> Result<Self> {
        let config = Self::read_keys(&mut source)?;
        Ok(Self { values: source.finish()?, ..config })
    }

    fn read_keys(source: &mut Source) -> Result<Self> {
        let (mut policy, mm1, lookup) =
            (policy::policy(source), mm1(source)?, routing::lookup(source));
        let peers = peers::peers(source, &policy.domain);
        let mail = mail::mail(source, &policy.domain, &peers, mm1.limits.pace)?;
        policy.routing = routing::routing(source, &mail, &peers, lookup.is_some());
        let providers =
            providers::providers(source, policy.number_plan, &mm1, &mut policy.routing)?;
        if mail.listen.is_some()
            && mail.server.message_size.saturating_mul(3) > bytes(mm1.transfer_memory)
        {
            source.refuse::<()>(
                "limits.transfer_memory",
                "expected at least three times smtp.message_size",
            );
        }
        let (bearer, charging) = (mmsc_push::read_bearer(source), charging::charging(source));
        policy.delivery.charging = charging.export.is_some();
        let (data_dir, trust) = (data_dir(source), source.file("tls.trust"));
        Ok(Self {
            values: Values::default(),
            adaptation: adaptation::adaptation(source, &mut policy),
            pickup: adaptation::pickup(source, bearer.as_ref(), &mut policy)?,
            charging,
            log_format: source.or("log.format", LogFormat::Text),
            log_level: source.or("log.level", LevelFilter::INFO),
            store: store(source, &data_dir).trusting(trust.clone()),
            data_dir,
            policy: Arc::new(policy),
            submits_per_minute: NonZeroU32::new(source.or("limits.submits_per_minute", 120)),
            mm1,
            mail,
            peers,
            providers,
            lookup,
            bearer,
            radius: identity::radius(source)?,
            admin: admin::admin(source)?,
            trust,
        })
    }

    /// Whether a key that starts with one of `prefixes` has another value in `other`.
    pub(crate) fn differs_from(&self, other: &Self, prefixes: &[impl AsRef<str>]) -> bool {
        let changed = self.values.changed_under(&other.values, prefixes);
        // `push.retry` has the same prefix as the bearer's keys, but only deliveries use it.
        changed.iter().any(|key| key != "push.retry")
    }

    /// Reads the extra trusted CA certificates.
    pub(crate) fn trust(&self) -> Result<TrustedCas> {
        TrustedCas::load(self.trust.as_deref()).with_context(|| self.values.locate("tls.trust"))
    }

    pub(crate) fn open_lookup(&self, trust: &TrustedCas) -> Result<Option<Lookup>> {
        let lookup = self.lookup.as_ref().map(|settings| Lookup::new(settings, trust)).transpose();
        lookup.map_err(|cause| anyhow!("cannot set up the look-up of numbers: {cause}"))
    }
}

pub(crate) fn data_dir(source: &mut Source) -> PathBuf {
    source.or("server.data_dir", PathBuf::from("mmsc-data"))
}

pub(crate) fn bytes(size: ByteSize) -> usize {
    size.as_u64().try_into().unwrap_or(usize::MAX)
}

fn store(source: &mut Source, data_dir: &Path) -> mmsc_store::Settings {
    let Parsed(location) =
        source.or("store.url", Parsed(Location::Sqlite(data_dir.join("mmsc.db"))));
    let bodies = source.optional("store.bodies").map(|Bodies(bodies)| bodies);
    mmsc_store::Settings { location, bodies }
}

fn mm1(source: &mut Source) -> Result<Mm1> {
    let message_size = source.or("limits.message_size", ByteSize::mib(5));
    let transfer_memory = source.or("limits.transfer_memory", ByteSize::mib(256));
    if message_size > MAX_MESSAGE_SIZE {
        source.refuse::<()>("limits.message_size", "expected at most 256MiB");
    } else if message_size > transfer_memory {
        source.refuse::<()>("limits.transfer_memory", "expected at least limits.message_size");
    }
    let pace = MinTransferRate {
        silence: source.or_text("mm1.silence", "60s")?,
        bytes_per_second: source.or("mm1.floor_rate", ByteSize(500)).as_u64(),
    };
    Ok(Mm1 {
        listen: listen(source, "mm1", "127.0.0.1:8080")?,
        public_url: source.optional("mm1.public_url").map(|PublicUrl(url)| url),
        identity: identity::rules(source)?,
        proxy_protocol: source.or("mm1.proxy_protocol", false),
        limits: Limits { connections: source.or("limits.connections", Count(10_000)).0, pace },
        message_size,
        transfer_memory,
    })
}

fn listen(source: &mut Source, section: &str, default: &str) -> Result<Listen> {
    let keys = ["tls_certificate", "tls_key"].map(|name| format!("{section}.{name}"));
    let [chain, key] = keys.each_ref().map(|key| source.file(key));
    for (given, other) in [(&keys[0], &keys[1]), (&keys[1], &keys[0])] {
        if source.has(given) {
            source.insist(other, given);
        }
    }
    let tls = chain.zip(key).map(|(chain, key)| CertificateFiles { chain, key });
    Ok(Listen { address: source.or_text(&format!("{section}.listen"), default)?, tls })
}
