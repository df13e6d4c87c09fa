//! The configuration: every key, with its default.

mod adaptation;
mod admin;
mod charging;
mod engine;
mod mail;
mod providers;
mod push;
mod routing;
mod source;
#[cfg(test)]
mod tests;
mod values;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub(crate) use adaptation::{Adaptation, Pickup};
pub(crate) use admin::Admin;
use anyhow::{Context, Result};
use bytesize::ByteSize;
pub(crate) use charging::Charging;
pub(crate) use mail::Mail;
use mmsc_core::DeliveryRules;
use mmsc_http::{CertificateFiles, Limits, Pace};
use mmsc_mm1::IdentityRules;
use mmsc_store::Location;
pub(crate) use providers::{Callback, Providers};
pub(crate) use push::{Bearer, Protocol};
pub(crate) use source::Source;
use tracing::level_filters::LevelFilter;
use url::Url;
pub(crate) use values::Setting;
use values::{Count, PublicUrl, Secret};

use crate::input;
use crate::logging::LogFormat;

const LOOPBACK: &[&str] = &["127.0.0.0/8", "::1/128"];

#[derive(clap::Args)]
pub(crate) struct Flag {
    /// The server's configuration, in TOML. MMSC_SECTION__KEY overrides any key
    #[arg(long, short, global = true, value_name = "FILE", display_order = 100)]
    config: Option<PathBuf>,
}

impl Flag {
    pub(crate) fn is_given(&self) -> bool {
        self.config.is_some()
    }

    pub(crate) fn load(&self) -> Result<Config> {
        let mut source = Source::default();
        if let Some(path) = &self.config {
            let bytes = input::read(path, ByteSize::mib(4))?;
            source.add_file(
                path,
                &input::text(&bytes).with_context(|| path.display().to_string())?,
            )?;
        }
        let lossy = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
        source
            .add_environment(std::env::vars_os().map(|(name, value)| (lossy(name), lossy(value))));
        Config::read(source)
    }
}

pub(crate) struct Config {
    pub(crate) log_level: LevelFilter,
    pub(crate) log_format: LogFormat,
    pub(crate) store: mmsc_store::Settings,
    pub(crate) engine: mmsc_engine::Settings,
    pub(crate) mm1: Mm1,
    pub(crate) bearer: Bearer,
    pub(crate) radius: Option<Radius>,
    pub(crate) mail: Mail,
    pub(crate) providers: Providers,
    pub(crate) lookup: Option<mmsc_lookup::Settings>,
    pub(crate) adaptation: Adaptation,
    pub(crate) pickup: Pickup,
    pub(crate) charging: Charging,
    pub(crate) admin: Admin,
    /// The authorities that we believe besides the system's.
    pub(crate) trust: Option<PathBuf>,
}

/// Where a listener is, and its certificate if it speaks TLS.
pub(crate) struct Listen {
    pub(crate) section: &'static str,
    pub(crate) address: SocketAddr,
    pub(crate) tls: Option<CertificateFiles>,
}

pub(crate) struct Radius {
    pub(crate) listen: SocketAddr,
    pub(crate) settings: mmsc_radius::Settings,
}

pub(crate) struct Mm1 {
    pub(crate) listen: Listen,
    pub(crate) public_url: Option<Url>,
    pub(crate) identity: IdentityRules,
    pub(crate) limits: Limits,
    pub(crate) message_size: ByteSize,
    pub(crate) transfer_memory: ByteSize,
}

impl Config {
    pub(crate) fn read(mut source: Source) -> Result<Self> {
        let config = Self::read_keys(&mut source)?;
        source.finish()?;
        Ok(config)
    }

    fn read_keys(source: &mut Source) -> Result<Self> {
        let (mut engine, mm1, lookup) =
            (engine::engine(source), mm1(source)?, routing::lookup(source));
        let mail = mail::mail(source, &engine.policy.domain, mm1.limits.pace)?;
        engine.policy.routing = routing::routing(source, &mail, lookup.is_some());
        let providers = providers::providers(
            source,
            engine.policy.number_plan,
            &mm1,
            &mut engine.policy.routing,
        )?;
        if mail.listen.is_some()
            && mail.server.message_size.saturating_mul(3) > bytes(mm1.transfer_memory)
        {
            source.refuse::<()>(
                "limits.transfer_memory",
                "expected at least three times smtp.message_size",
            );
        }
        let (bearer, charging) = (push::bearer(source), charging::charging(source));
        engine.policy.delivery.charging = charging.export.is_some();
        let data_dir = source.or("server.data_dir", PathBuf::from("mmsc-data"));
        Ok(Self {
            adaptation: adaptation::adaptation(source, &mut engine.policy),
            pickup: adaptation::pickup(source, &bearer, &mut engine.policy)?,
            charging,
            log_format: source.or("log.format", LogFormat::Text),
            log_level: source.or("log.level", LevelFilter::INFO),
            store: store(source, &data_dir, engine.policy.delivery.clone()),
            engine,
            mm1,
            mail,
            providers,
            lookup,
            bearer,
            radius: radius(source)?,
            admin: admin::admin(source, &data_dir)?,
            trust: source.optional("tls.trust"),
        })
    }
}

pub(crate) fn bytes(size: ByteSize) -> usize {
    size.as_u64().try_into().unwrap_or(usize::MAX)
}

fn store(source: &mut Source, data_dir: &Path, rules: DeliveryRules) -> mmsc_store::Settings {
    let location = source.or("store.url", Location::Sqlite(data_dir.join("mmsc.db")));
    mmsc_store::Settings { bodies: source.optional("store.bodies"), location, rules }
}

fn mm1(source: &mut Source) -> Result<Mm1> {
    let message_size = source.or("limits.message_size", ByteSize::mib(5));
    let transfer_memory = source.or("limits.transfer_memory", ByteSize::mib(256));
    if message_size > input::LARGEST_MESSAGE {
        source.refuse::<()>("limits.message_size", "expected at most 256MiB");
    } else if message_size > transfer_memory {
        source.refuse::<()>("limits.transfer_memory", "expected at least limits.message_size");
    }
    let pace = Pace {
        silence: source.or_text("mm1.silence", "60s")?,
        bytes_per_second: source.or("mm1.floor_rate", ByteSize(500)).as_u64(),
    };
    Ok(Mm1 {
        listen: listen(source, "mm1", "127.0.0.1:8080")?,
        public_url: source.optional("mm1.public_url").map(|PublicUrl(url)| url),
        identity: IdentityRules {
            trusted_proxies: source.list_or_text("identity.trusted_proxies", LOOPBACK)?,
            headers: source
                .list_or_text("identity.headers", &["X-MSISDN", "X-WAP-Network-Client-MSISDN"])?,
            radius: source.has("identity.radius"),
        },
        limits: Limits { connections: source.or("limits.connections", Count(10_000)).0, pace },
        message_size,
        transfer_memory,
    })
}

fn listen(source: &mut Source, section: &'static str, default: &str) -> Result<Listen> {
    let keys = ["tls_certificate", "tls_key"].map(|name| format!("{section}.{name}"));
    let [chain, key] = keys.each_ref().map(|key| source.optional(key));
    for (given, other) in [(&keys[0], &keys[1]), (&keys[1], &keys[0])] {
        if source.has(given) {
            source.insist(other, given);
        }
    }
    let tls = chain.zip(key).map(|(chain, key)| CertificateFiles { chain, key });
    Ok(Listen { section, address: source.or_text(&format!("{section}.listen"), default)?, tls })
}

fn radius(source: &mut Source) -> Result<Option<Radius>> {
    let listen = source.or_text("identity.radius.listen", "127.0.0.1:1813")?;
    let session_lifetime =
        source.or("identity.radius.session_lifetime", Duration::from_secs(7 * 86_400));
    let secret = source.optional("identity.radius.secret");
    if source.has("identity.radius") {
        source.insist("identity.radius.secret", "identity.radius");
    }
    Ok(secret.map(|Secret(secret)| Radius {
        listen,
        settings: mmsc_radius::Settings { secret, session_lifetime },
    }))
}
