//! The keys of `[push.sip]`, and `push.url` as the next hop.

use std::fmt;
use std::net::SocketAddr;
use std::time::Duration;

use mmsc_config::{Count, Setting, Source, expect, setting_by_name};
use mmsc_core::Domain;
use mmsc_engine::Failure;
use mmsc_http::Endpoint;
use url::Url;

use super::rp::SmsAddress;

const DEFAULT_PORT: u16 = 5060;

/// The values of `[push.sip]`, with the next hop of `push.url`.
pub(super) struct Settings {
    pub(super) next_hop: NextHop,
    /// The host of each Request-URI.
    pub(super) domain: Domain,
    pub(super) number_format: NumberFormat,
    /// The service centre's address in RP-DATA.
    pub(super) smsc: SmsAddress,
    /// The sender of the short messages.
    pub(super) source: SmsAddress,
    /// Our address. Without one, a free port is taken on the address that leads to the next hop.
    pub(super) listen: Option<SocketAddr>,
    /// Our identity. Without one, it is our address, so that a phone's RP-ACK finds us.
    pub(super) name: Option<OwnName>,
    /// How many pushes may be under way at once.
    pub(super) window: usize,
    /// How long a request may stay unanswered (Timer F of RFC 3261).
    pub(super) timeout: Duration,
}

/// The SIP server that gets all of our requests.
pub(super) struct NextHop {
    pub(super) endpoint: Endpoint,
    pub(super) protocol: Protocol,
}

/// The protocol that carries SIP.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Protocol {
    Udp,
    Tcp,
}

/// How a recipient is written in the Request-URI. It must match the identities in the HSS.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum NumberFormat {
    E164,
    /// The same without the plus sign.
    Digits,
}

/// What follows `sip:` in our own URI.
pub(super) struct OwnName(pub(super) String);

setting_by_name!(NumberFormat { "e164" E164, "digits" Digits });

impl Settings {
    pub(super) fn read(source: &mut Source) -> Option<Self> {
        let next_hop = source.required("push.url", "push.bearer");
        let domain = source.required("push.sip.domain", "push.bearer");
        let smsc = source.required::<SmsAddress>("push.sip.smsc", "push.bearer");
        if smsc.as_ref().is_some_and(SmsAddress::is_name) {
            source.refuse::<()>("push.sip.smsc", "expected a number, such as +12025550000");
        }
        // The keys that may be missing come last, so that the others are read even without them.
        Some(Self {
            number_format: source.or("push.sip.number_format", NumberFormat::E164),
            listen: source.optional("push.sip.listen"),
            name: source.optional("push.sip.name"),
            window: source.or("push.sip.window", Count(64)).0,
            timeout: source.or("push.sip.timeout", Duration::from_secs(32)),
            source: source.or_text("push.sip.source", "100").ok()?,
            next_hop: next_hop?,
            domain: domain?,
            smsc: smsc?,
        })
    }
}

impl NextHop {
    /// Looks up its address. With `own`, only an address that `own` can send to is taken.
    pub(super) async fn resolve(&self, own: Option<SocketAddr>) -> Result<SocketAddr, Failure> {
        let Endpoint { host, port, .. } = &self.endpoint;
        let addresses = tokio::net::lookup_host((host.as_str(), *port)).await;
        let usable = (addresses.map_err(|error| self.unreachable(error))?)
            .filter(|address| own.is_none_or(|own| own.is_ipv4() == address.is_ipv4()));
        let no_address =
            || self.unreachable("it has no address of the IP version of push.sip.listen");
        usable.min_by_key(SocketAddr::is_ipv6).ok_or_else(no_address)
    }

    pub(super) fn unreachable(&self, cause: impl fmt::Display) -> Failure {
        Failure::Unreachable(format!("cannot reach the SIP server at {self}: {cause}"))
    }
}

impl fmt::Display for NextHop {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} over {}", self.endpoint, self.protocol)
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(if *self == Self::Udp { "UDP" } else { "TCP" })
    }
}

/// It also takes SIP's own form of a URI, such as `sip:host:4060;transport=tcp`.
impl Setting for NextHop {
    fn parse(text: &str) -> Result<Self, String> {
        let read = || {
            let text = text.to_ascii_lowercase();
            let rest = text.strip_prefix("sip:")?.trim_start_matches("//");
            let (host, parameter) = rest.split_once(['?', ';']).unwrap_or((rest, "transport=udp"));
            let protocol = match parameter {
                "transport=udp" => Protocol::Udp,
                "transport=tcp" => Protocol::Tcp,
                _ => return None,
            };
            let url = Url::parse(&format!("sip://{host}")).ok();
            let url = url.filter(|url| !host.contains('@') && url.path().len() <= 1)?;
            Some(Self { endpoint: Endpoint::from_url(&url, DEFAULT_PORT)?, protocol })
        };
        expect(read(), "sip://HOST:PORT with no account, followed by ?transport=tcp for TCP")
    }
}

impl Setting for OwnName {
    const IS_PUBLIC: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        let name = text.strip_prefix("sip:").unwrap_or(text);
        let is_safe = name.chars().all(|c| c.is_ascii_alphanumeric() || "+-.:@[]_".contains(c));
        let name = (is_safe && (1..=200).contains(&name.len())).then(|| Self(name.into()));
        expect(name, "a host name or a SIP URI without parameters, such as mmsc.ims.example.net")
    }
}

impl Setting for SmsAddress {
    const IS_PUBLIC: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        expect(
            Self::new(text),
            "a number of up to 20 digits, or a name of up to 11 ASCII letters and digits",
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_next_hop_may_be_written_as_a_url_or_as_a_sip_uri() {
        let read = |text| NextHop::parse(text).map(|hop| hop.to_string()).ok();
        assert_eq!(read("sip://10.0.0.1:4060/").unwrap(), "10.0.0.1:4060 over UDP");
        assert_eq!(read("sip://[::1]?transport=TCP").unwrap(), "[::1]:5060 over TCP");
        assert_eq!(read("sip:icscf:4060;transport=tcp").unwrap(), "icscf:4060 over TCP");
        for bad in
            ["sips://a", "sip://u:p@a", "sip://a?transport=sctp", "sip://", "sip://a/b", "a:5060"]
        {
            assert_eq!(read(bad), None, "{bad}");
        }
    }
}
