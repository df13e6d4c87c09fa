//! Identifies the subscriber behind a request. The identity never comes from the handset's PDU.

mod headers;
mod packet_core;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName};
use ipnet::IpNet;
use mmsc_core::{Address, Imsi, Msisdn};
use mmsc_engine::{Engine, StoreError};
use mmsc_http::SecretUrl;
pub use packet_core::{PacketCore, Sessions, Smf, SmfSettings, SourceError};

/// The headers by which an HTTP proxy shows itself.
const PROXY_HEADERS: [&str; 3] = ["via", "forwarded", "x-forwarded-for"];

/// The sources that are trusted to identify a caller.
#[derive(Debug, Clone)]
pub struct IdentityRules {
    /// Only these proxies may state the number or the IP address that a request comes from.
    pub trusted_proxies: Vec<IpNet>,
    /// The headers that hold the caller's number. All of these that a request has must agree.
    pub headers: Vec<HeaderName>,
    /// Whether a caller's IP address is looked up in the sessions of RADIUS accounting.
    pub radius: bool,
    pub open5gs: Option<SmfSettings>,
    /// The URL of a service that gives the number for an IP address.
    pub lookup: Option<SecretUrl>,
}

/// Why the caller is unknown. The texts are for the log.
#[derive(Debug, Clone, thiserror::Error)]
pub(crate) enum Unidentified {
    #[error(
        "{0} is not in identity.trusted_proxies, and is no subscriber's address in any source of identity"
    )]
    Untrusted(IpAddr),
    #[error("the request has none of identity.headers, and {0} is no subscriber's address")]
    NoHeader(IpAddr),
    #[error("{0} holds {1:?}, which is not a phone number of 7 to 15 digits")]
    NotANumber(HeaderName, String),
    /// This happens when a proxy adds its header to the handset's and does not replace it.
    #[error("{0} names two different numbers")]
    Ambiguous(HeaderName),
    #[error("X-Forwarded-For ends in something that is no IP address")]
    BadForwarding,
    #[error("the SMF says that {0} has the IMSI {1}, which is in no subscriber's imsi column")]
    UnknownImsi(IpAddr, Imsi),
    /// The source under this key cannot say now who has the address.
    #[error("{0} cannot be used: {1}")]
    SourceAway(&'static str, SourceError),
    #[error("the secret is not that of a subscriber")]
    WrongSecret,
    #[error("{0} is not provisioned, and subscribers.known_only is on")]
    NotProvisioned(Msisdn),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Unidentified {
    /// Whether the same request may be identified later.
    pub(crate) fn is_transient(&self) -> bool {
        matches!(self, Self::SourceAway(..) | Self::Store(_))
    }
}

impl IdentityRules {
    pub(crate) async fn identify(
        &self,
        engine: &Arc<Engine>,
        core: &PacketCore,
        peer: IpAddr,
        request: &Parts,
    ) -> Result<Msisdn, Unidentified> {
        let number = self.find_identity(engine, core, peer, request).await?;
        if engine.is_served(&number).await? {
            Ok(number)
        } else {
            Err(Unidentified::NotProvisioned(number))
        }
    }

    /// Tries each source of identity, in the order that the manual documents.
    async fn find_identity(
        &self,
        engine: &Arc<Engine>,
        core: &PacketCore,
        peer: IpAddr,
        request: &Parts,
    ) -> Result<Msisdn, Unidentified> {
        let plan = engine.policy().number_plan;
        if self.trusts(peer)
            && let Some(number) = headers::number(&self.headers, &request.headers, plan)?
        {
            return Ok(number);
        }
        // This future is boxed, or a request with a header would carry and copy its kilobytes.
        let why = match Box::pin(self.find_by_address(engine, core, peer, &request.headers)).await {
            Ok(number) => return Ok(number),
            Err(why @ Unidentified::Store(_)) => return Err(why),
            Err(why) => why,
        };
        // A secret proves who the caller is, even if their address is unknown.
        let Some((user, secret)) = secret(request) else { return Err(why) };
        let is_named = |owner: &Msisdn| {
            user.as_ref().is_none_or(|user| Address::parse(user, plan).number() == Some(owner))
        };
        let owner = engine.owner_of_secret(&secret).await?.filter(is_named);
        owner.ok_or(if why.is_transient() { why } else { Unidentified::WrongSecret })
    }

    /// A source that is away ends the search, since a later one might name a former holder.
    async fn find_by_address(
        &self,
        engine: &Arc<Engine>,
        core: &PacketCore,
        peer: IpAddr,
        headers: &HeaderMap,
    ) -> Result<Msisdn, Unidentified> {
        let client = self.client(peer, headers)?;
        if self.radius
            && let Some(number) = engine.holder_of(client).await?
        {
            return Ok(number);
        }
        let away = |key| move |error| Unidentified::SourceAway(key, error);
        let imsi = match &core.smf {
            Some(smf) => smf.imsi_at(engine, client).await.map_err(away("identity.open5gs.url"))?,
            None => None,
        };
        if let Some(imsi) = &imsi
            && let Some(number) = engine.owner_of_imsi(imsi).await?
        {
            return Ok(number);
        }
        if let Some(lookup) = &core.lookup
            && let Some(number) =
                lookup.number_at(engine, client).await.map_err(away("identity.lookup.url"))?
        {
            return Ok(number);
        }
        // A fixed address does not count while the SMF has given it to another SIM than its owner's.
        if let Some(number) = engine.owner_of_address(client).await?
            && !(imsi.is_some() && engine.has_imsi(&number).await?)
        {
            return Ok(number);
        }
        Err(match imsi {
            Some(imsi) => Unidentified::UnknownImsi(client, imsi),
            None if self.trusts(peer) => Unidentified::NoHeader(client),
            None => Unidentified::Untrusted(peer),
        })
    }

    /// Whether an HTTP proxy has passed the request on. Loopback is trusted by default, so a caller
    /// there counts as a proxy only if it writes a proxy's headers.
    pub(crate) fn is_from_proxy(&self, peer: IpAddr, headers: &HeaderMap) -> bool {
        let names_caller = || self.headers.iter().any(|name| headers.contains_key(name));
        self.trusts(peer) && (!peer.is_loopback() || names_caller())
            || PROXY_HEADERS.into_iter().any(|name| headers.contains_key(name))
    }

    /// The IP address that a request comes from, as far as trusted proxies tell it.
    pub(crate) fn address_of(&self, peer: IpAddr, headers: &HeaderMap) -> IpAddr {
        self.client(peer, headers).unwrap_or(peer)
    }

    fn trusts(&self, address: IpAddr) -> bool {
        self.trusted_proxies.iter().any(|network| network.contains(&address))
    }

    /// Finds the client's address in X-Forwarded-For, to which each proxy appends the address that
    /// it saw. Anything before the last untrusted address is only the handset's own claim.
    fn client(&self, peer: IpAddr, headers: &HeaderMap) -> Result<IpAddr, Unidentified> {
        let hops = headers
            .get_all("x-forwarded-for")
            .iter()
            .flat_map(|value| value.as_bytes().split(|&byte| byte == b','));
        let mut client = peer;
        for hop in hops.rev() {
            if !self.trusts(client) {
                break;
            }
            let hop = str::from_utf8(hop).unwrap_or_default().trim();
            let address = hop
                .trim_matches(['[', ']'])
                .parse()
                .or(hop.parse().map(|with_port: SocketAddr| with_port.ip()));
            client = address.map_err(|_| Unidentified::BadForwarding)?.to_canonical();
        }
        Ok(client)
    }
}

/// The secret after `/s/` in the path, or the user and the password of HTTP Basic.
fn secret(request: &Parts) -> Option<(Option<String>, String)> {
    if let Some((_, rest)) = request.uri.path().split_once("/s/") {
        return Some((None, rest.split('/').next()?.into()));
    }
    let (user, password) =
        mmsc_http::basic_credentials(request.headers.get(AUTHORIZATION)?.to_str().ok()?)?;
    Some((Some(user), password))
}
