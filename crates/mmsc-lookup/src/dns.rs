//! Looks numbers up in DNS by ENUM (RFC 6116), with the MMS service of RFC 4355.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use hickory_resolver::TokioResolver;
use hickory_resolver::config::{NameServerConfig, ResolverConfig};
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::net::{DnsError, NetError, NoRecords};
use hickory_resolver::proto::op::ResponseCode;
use hickory_resolver::proto::rr::{RData, RecordType};
use mmsc_core::{Domain, LookupResult, Msisdn};

/// A DNS resolver for the numbers under one ENUM suffix.
pub(crate) struct Client {
    resolver: TokioResolver,
    suffix: Domain,
}

impl Client {
    pub(crate) fn new(suffix: &Domain, servers: &[SocketAddr]) -> Result<Self, String> {
        let server = |address: &SocketAddr| {
            let mut server = NameServerConfig::udp_and_tcp(address.ip());
            server.connections.iter_mut().for_each(|connection| connection.port = address.port());
            server
        };
        let mut builder = match servers {
            [] => TokioResolver::builder_tokio().map_err(|error| error.to_string())?,
            _ => TokioResolver::builder_with_config(
                ResolverConfig::from_parts(None, Vec::new(), servers.iter().map(server).collect()),
                TokioRuntimeProvider::default(),
            ),
        };
        // The short timeout lets the next server be tried within `LOOKUP_TIMEOUT`. The resolver's
        // cache is off, because `Lookup` has its own.
        (builder.options_mut().timeout, builder.options_mut().cache_size) =
            (Duration::from_secs(1), 0);
        Ok(Self {
            resolver: builder.build().map_err(|error| error.to_string())?,
            suffix: suffix.clone(),
        })
    }

    /// Gives the result for `number`, and how long it may be cached.
    pub(crate) async fn query(&self, number: &Msisdn) -> Result<(LookupResult, Duration), String> {
        let digits = number.as_str().chars().rev().filter(char::is_ascii_digit);
        let name = format!(
            "{}{}.",
            digits.flat_map(|digit| [digit, '.']).collect::<String>(),
            self.suffix
        );
        let answer = match self.resolver.lookup(name, RecordType::NAPTR).await {
            Ok(answer) => answer,
            Err(NetError::Dns(DnsError::NoRecordsFound(NoRecords {
                soa: None,
                ns: Some(_),
                response_code: ResponseCode::NoError,
                ..
            }))) => return Err("the name server refers to others, and does not ask them".into()),
            Err(error) if error.is_no_records_found() => {
                return Ok((LookupResult::Unlisted, Duration::MAX));
            }
            Err(error) => return Err(error.to_string()),
        };
        let records = answer.answers().iter().filter_map(|record| match &record.data {
            RData::NAPTR(record) if is_for_mms(&record.services) => Some(record),
            _ => None,
        });
        let result = match records.min_by_key(|record| (record.order, record.preference)) {
            Some(record) => LookupResult::At(
                domain_in(&record.regexp).ok_or("its NAPTR record names no mail domain")?,
            ),
            None => LookupResult::Unlisted,
        };
        Ok((result, answer.valid_until().saturating_duration_since(Instant::now())))
    }
}

/// Whether a NAPTR record's service is `E2U+mms:mailto`, or the older `mms+E2U`.
fn is_for_mms(services: &[u8]) -> bool {
    String::from_utf8_lossy(services)
        .to_lowercase()
        .split('+')
        .any(|service| matches!(service, "mms" | "mms:mailto"))
}

/// Takes the domain from a NAPTR rule such as `!^.*$!mailto:+NUMBER/TYPE=PLMN@DOMAIN!`.
fn domain_in(rule: &[u8]) -> Option<String> {
    let rule = str::from_utf8(rule).ok()?;
    let domain = rule.split(rule.chars().next()?).nth(2)?.rsplit_once('@')?.1.trim_end_matches('.');
    domain.parse::<Domain>().ok().map(|domain| domain.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_domain_is_taken_from_the_replacement() {
        assert_eq!(
            domain_in(br"#^(.*)$#mailto:\1/TYPE=PLMN@MMS.example.#i").unwrap(),
            "mms.example"
        );
        assert_eq!([domain_in(b"!^.*$!tel:+1!"), domain_in(b"")], [None, None]);
        assert!(is_for_mms(b"mms+E2U") && !is_for_mms(b"E2U+mms:tel"));
    }
}
