//! The party for whom the server uses a resource.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};

use crate::{Msisdn, PartnerName};

/// The party whose share of a resource a request counts against.
///
/// It is the most exact identity that the server has verified. Many handsets may have one IP
/// address, so an address stands only for a caller about whom nothing else is known.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Caller {
    /// An identified subscriber, or the one to whom the token in a request belongs.
    Subscriber(Msisdn),
    Provider(PartnerName),
    Peer(PartnerName),
    /// Use [`Caller::at`] to make this.
    Address(IpAddr),
    Operator,
    /// The server's own background work.
    Server,
}

impl Caller {
    /// The caller at an IP address. An IPv6 host has a whole /64, so that counts as one caller.
    pub fn at(address: IpAddr) -> Self {
        Self::Address(match address.to_canonical() {
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
            address => address,
        })
    }
}

impl fmt::Display for Caller {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Subscriber(number) => write!(f, "subscriber {number}"),
            Self::Provider(name) => write!(f, "provider {name}"),
            Self::Peer(name) => write!(f, "peer {name}"),
            Self::Address(IpAddr::V4(address)) => write!(f, "address {address}"),
            Self::Address(IpAddr::V6(network)) => write!(f, "address {network}/64"),
            Self::Operator => f.write_str("operator"),
            Self::Server => f.write_str("server"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_host_is_one_caller() {
        let at = |address: &str| Caller::at(address.parse().unwrap());
        assert_eq!(at("2001:db8::1"), at("2001:db8::ffff:2"));
        assert_ne!(at("2001:db8::1"), at("2001:db8:0:1::1"));
        assert_eq!(at("::ffff:192.0.2.1"), at("192.0.2.1"));
        assert_ne!(at("::ffff:192.0.2.1"), at("::ffff:192.0.2.2"));
    }
}
