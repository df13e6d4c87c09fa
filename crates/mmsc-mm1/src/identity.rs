//! Who is calling. The network says so, never the handset.

use std::net::IpAddr;

use axum::http::{HeaderMap, HeaderName};
use ipnet::IpNet;
use mmsc_core::{Address, Msisdn, NumberPlan, text};

#[derive(Debug, Clone)]
pub struct IdentityRules {
    /// Only these may say who a request is from.
    pub trusted_proxies: Vec<IpNet>,
    /// Where they say it. All of these that a request has must agree.
    pub headers: Vec<HeaderName>,
}

/// Why the caller is unknown. The texts are for the log.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Unidentified {
    #[error("{0} is not in identity.trusted_proxies")]
    Untrusted(IpAddr),
    #[error("the request has none of identity.headers")]
    NoHeader,
    #[error("{0} holds {1:?}, which is not a phone number of 7 to 15 digits")]
    NotANumber(HeaderName, String),
    /// A proxy that adds its header to the handset's, and does not replace it.
    #[error("{0} names two different numbers")]
    Ambiguous(HeaderName),
}

impl IdentityRules {
    pub(crate) fn identify(
        &self,
        peer: IpAddr,
        headers: &HeaderMap,
        plan: NumberPlan,
    ) -> Result<Msisdn, Unidentified> {
        if !self.trusted_proxies.iter().any(|network| network.contains(&peer)) {
            return Err(Unidentified::Untrusted(peer));
        }
        let mut found: Option<Msisdn> = None;
        for name in &self.headers {
            for value in headers.get_all(name) {
                for written in String::from_utf8_lossy(value.as_bytes()).split(',') {
                    let Address::Number(number) = Address::parse(written, plan) else {
                        return Err(Unidentified::NotANumber(
                            name.clone(),
                            text::one_line(written, 40),
                        ));
                    };
                    if *found.get_or_insert_with(|| number.clone()) != number {
                        return Err(Unidentified::Ambiguous(name.clone()));
                    }
                }
            }
        }
        found.ok_or(Unidentified::NoHeader)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn identify(peer: &str, headers: &[(&str, &str)]) -> Result<String, String> {
        let rules = IdentityRules {
            trusted_proxies: vec!["192.0.2.0/24".parse().unwrap()],
            headers: vec!["x-a".parse().unwrap(), "x-b".parse().unwrap()],
        };
        let headers =
            headers.iter().map(|(n, v)| (n.parse().unwrap(), v.parse().unwrap())).collect();
        let identity = rules.identify(peer.parse().unwrap(), &headers, NumberPlan::default());
        identity.map(|number| number.to_string()).map_err(|why| why.to_string())
    }

    #[test]
    fn a_trusted_proxy_may_write_the_number_in_any_form() {
        let headers = [("x-b", "12025550101"), ("x-a", "+12025550101, 2025550101")];
        assert_eq!(identify("192.0.2.1", &headers[..1]).unwrap(), "+12025550101");
        assert_eq!(identify("192.0.2.1", &headers).unwrap(), "+12025550101");
    }

    #[test]
    fn anything_else_is_nobody_and_says_why() {
        let (one, other) = (("x-a", "+12025550101"), ("x-b", "+12025550102"));
        let why = |peer, headers: &[_]| identify(peer, headers).unwrap_err();
        assert_eq!(why("192.0.3.1", &[one]), "192.0.3.1 is not in identity.trusted_proxies");
        assert_eq!(why("192.0.2.1", &[]), "the request has none of identity.headers");
        assert_eq!(why("192.0.2.1", &[one, other]), "x-b names two different numbers");
        assert!(why("192.0.2.1", &[("x-a", "101")]).starts_with("x-a holds \"101\""));
    }
}
