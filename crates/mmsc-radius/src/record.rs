//! Interprets the attributes of a request (RFC 2865, 2866, 2869, 3162, 4818 and 6911).

use std::net::IpAddr;
use std::time::Duration;

use mmsc_core::{AccountingRecord, Address, Network, NumberPlan, SessionStatus, Timestamp};

use crate::packet::{PacketError, Request};

const NAS_IP_ADDRESS: u8 = 4;
const FRAMED_IP_ADDRESS: u8 = 8;
const CALLING_STATION_ID: u8 = 31;
const NAS_IDENTIFIER: u8 = 32;
const ACCT_STATUS_TYPE: u8 = 40;
const ACCT_DELAY_TIME: u8 = 41;
const ACCT_SESSION_ID: u8 = 44;
const ACCT_SESSION_TIME: u8 = 46;
const EVENT_TIMESTAMP: u8 = 55;
const NAS_IPV6_ADDRESS: u8 = 95;
const FRAMED_IPV6_PREFIX: u8 = 97;
const DELEGATED_IPV6_PREFIX: u8 = 123;
const FRAMED_IPV6_ADDRESS: u8 = 168;

const MAX_NETWORKS: usize = 8;

/// The event that one request reports.
#[derive(Debug)]
pub(crate) enum Record {
    Session(AccountingRecord),
    /// Accounting-On or Accounting-Off.
    Restart {
        gateway: String,
        at: Timestamp,
    },
    /// The client asks whether the server is alive.
    StatusServer,
    /// A status that says nothing about addresses.
    Other,
}

impl Record {
    pub(crate) fn read(
        request: &Request,
        peer: IpAddr,
        plan: NumberPlan,
        now: Timestamp,
    ) -> Result<Self, PacketError> {
        let first = |kind| request.all(kind).next();
        let integer = |kind| first(kind)?.try_into().ok().map(u32::from_be_bytes);
        let seconds = |kind| Duration::from_secs(integer(kind).unwrap_or(0).into());
        let named = || first(NAS_IDENTIFIER).map(|name| name.escape_ascii().to_string());
        let gateway =
            [NAS_IP_ADDRESS, NAS_IPV6_ADDRESS].into_iter().find_map(|kind| address(first(kind)?));
        let gateway = gateway.map(|address| address.to_string()).or_else(named);
        let gateway = gateway.unwrap_or_else(|| peer.to_canonical().to_string());
        let at = now - seconds(ACCT_DELAY_TIME);
        let status = match integer(ACCT_STATUS_TYPE)
            .ok_or(PacketError::Malformed("it has no Acct-Status-Type"))?
        {
            1 => SessionStatus::Start,
            2 => SessionStatus::Stop,
            3 => SessionStatus::Interim,
            7 | 8 => return Ok(Self::Restart { gateway, at }),
            _ => return Ok(Self::Other),
        };
        let session_id =
            first(ACCT_SESSION_ID).ok_or(PacketError::Malformed("it has no Acct-Session-Id"))?;
        let addresses =
            [FRAMED_IP_ADDRESS, FRAMED_IPV6_ADDRESS].into_iter().flat_map(|kind| request.all(kind));
        let prefixes = [FRAMED_IPV6_PREFIX, DELEGATED_IPV6_PREFIX]
            .into_iter()
            .flat_map(|kind| request.all(kind));
        let networks =
            addresses.filter_map(address).map(Network::from).chain(prefixes.filter_map(prefix));
        let caller = first(CALLING_STATION_ID)
            .map(|id| Address::parse(String::from_utf8_lossy(id).trim_end_matches('\0'), plan));
        Ok(Self::Session(AccountingRecord {
            status,
            gateway,
            session_id: hex::encode(session_id),
            number: caller.as_ref().and_then(Address::number).cloned(),
            networks: networks.take(MAX_NETWORKS).collect(),
            at,
            gateway_time: integer(EVENT_TIMESTAMP)
                .map(|seconds| Timestamp::from_seconds(seconds.into())),
            age: seconds(ACCT_SESSION_TIME),
        }))
    }
}

fn address(value: &[u8]) -> Option<IpAddr> {
    <[u8; 4]>::try_from(value)
        .map(IpAddr::from)
        .or(<[u8; 16]>::try_from(value).map(IpAddr::from))
        .ok()
}

/// Parses an IPv6 prefix: a reserved octet, the length in bits, and the octets that the length
/// needs.
fn prefix(value: &[u8]) -> Option<Network> {
    let [_, length, start @ ..] = value else { return None };
    let mut octets = [0; 16];
    octets.get_mut(..start.len())?.copy_from_slice(start);
    Network::prefix(octets.into(), *length)
}
