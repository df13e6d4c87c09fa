//! The keys of `[identity]`: the ways in which a handset is identified.

use std::time::Duration;

use anyhow::Result;
use mmsc_config::Source;
use mmsc_mm1::{IdentityRules, SmfSettings};

use super::{LOOPBACK, Listen};

/// The settings of the RADIUS listener, which learns subscribers' IP addresses.
pub(crate) struct Radius {
    pub(crate) listen: Listen,
    pub(crate) settings: mmsc_radius::Settings,
}

pub(super) fn rules(source: &mut Source) -> Result<IdentityRules> {
    let dnns = source.list("identity.open5gs.dnn").unwrap_or_default();
    let [smf, lookup] = ["identity.open5gs", "identity.lookup"].map(|section| {
        let key = format!("{section}.url");
        if source.has(section) { source.required(&key, section) } else { source.optional(&key) }
    });
    Ok(IdentityRules {
        trusted_proxies: source.list_or_text("identity.trusted_proxies", LOOPBACK)?,
        headers: source
            .list_or_text("identity.headers", &["X-MSISDN", "X-WAP-Network-Client-MSISDN"])?,
        radius: source.has("identity.radius"),
        open5gs: smf.map(|url| SmfSettings { url, dnns }),
        lookup,
    })
}

pub(super) fn radius(source: &mut Source) -> Result<Option<Radius>> {
    let address = source.or_text("identity.radius.listen", "127.0.0.1:1813")?;
    let session_lifetime =
        source.or("identity.radius.session_lifetime", Duration::from_secs(7 * 86_400));
    let secret = source.secrets("identity.radius.secret");
    if source.has("identity.radius") {
        source.insist("identity.radius.secret", "identity.radius");
    }
    Ok(secret.map(|secrets| Radius {
        listen: Listen { address, tls: None },
        settings: mmsc_radius::Settings { secrets, session_lifetime },
    }))
}
