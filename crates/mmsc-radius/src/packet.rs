//! The Accounting-Request and its response (RFC 2866, sections 3 and 4), and Status-Server
//! (RFC 5997), which gets the same response.

use hmac::{Hmac, KeyInit, Mac};
use md5::{Digest, Md5};
use subtle::ConstantTimeEq;

const MAX_PACKET_SIZE: usize = 4096;
const HEADER_SIZE: usize = 20;
const ACCOUNTING_REQUEST: u8 = 4;
const ACCOUNTING_RESPONSE: u8 = 5;
const STATUS_SERVER: u8 = 12;
const PROXY_STATE: u8 = 33;
const MESSAGE_AUTHENTICATOR: u8 = 80;

/// Why a packet is dropped without a response.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum PacketError {
    WrongSecret,
    Malformed(&'static str),
}

/// The kinds of request that are served.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Accounting,
    StatusServer,
}

/// A request whose authenticator has been verified with the shared secret.
#[derive(Debug)]
pub(crate) struct Request<'a> {
    pub(crate) kind: Kind,
    header: &'a [u8; HEADER_SIZE],
    attributes: Vec<(u8, &'a [u8])>,
}

impl<'a> Request<'a> {
    pub(crate) fn read(packet: &'a [u8], secret: &[u8]) -> Result<Self, PacketError> {
        let header = packet
            .first_chunk::<HEADER_SIZE>()
            .ok_or(PacketError::Malformed("it is shorter than a header"))?;
        let kind = match header[0] {
            ACCOUNTING_REQUEST => Kind::Accounting,
            STATUS_SERVER => Kind::StatusServer,
            _ => return Err(PacketError::Malformed("it is no Accounting-Request")),
        };
        // What follows the stated length is padding.
        let length = u16::from_be_bytes([header[2], header[3]]).into();
        let rest = packet.get(HEADER_SIZE..length).filter(|_| length <= MAX_PACKET_SIZE);
        let mut rest = rest.ok_or(PacketError::Malformed("its length is wrong"))?;
        if kind == Kind::Accounting
            && !bool::from(authenticator(&header[..4], &[0; 16], rest, secret).ct_eq(&header[4..]))
        {
            return Err(PacketError::WrongSecret);
        }
        let mut attributes = Vec::new();
        while let [kind, more @ ..] = rest {
            let length = more
                .first()
                .map(|&length| usize::from(length))
                .filter(|length| (2..=rest.len()).contains(length));
            let (attribute, after) = rest
                .split_at(length.ok_or(PacketError::Malformed("an attribute's length is wrong"))?);
            attributes.push((*kind, &attribute[2..]));
            rest = after;
        }
        let request = Self { kind, header, attributes };
        if kind == Kind::StatusServer {
            request.verify_message_authenticator(secret)?;
        }
        Ok(request)
    }

    /// The attribute is the HMAC of the packet, with zeros in its own place (RFC 3579, section 3.2).
    fn verify_message_authenticator(&self, secret: &[u8]) -> Result<(), PacketError> {
        let missing = PacketError::Malformed("a Status-Server has no Message-Authenticator");
        let given = self.all(MESSAGE_AUTHENTICATOR).next().ok_or(missing)?;
        let mut hmac = Hmac::<Md5>::new_from_slice(secret).map_err(|_| PacketError::WrongSecret)?;
        hmac.update(self.header);
        for &(kind, value) in &self.attributes {
            hmac.update(&[kind, value.len() as u8 + 2]);
            hmac.update(if kind == MESSAGE_AUTHENTICATOR { &[0; 16] } else { value });
        }
        hmac.verify_slice(given).map_err(|_| PacketError::WrongSecret)
    }

    pub(crate) fn all(&self, wanted: u8) -> impl Iterator<Item = &'a [u8]> {
        self.attributes.iter().filter(move |&&(kind, _)| kind == wanted).map(|&(_, value)| value)
    }

    /// Encodes the Accounting-Response. It repeats each Proxy-State, which proxies on the way need.
    pub(crate) fn response(&self, secret: &[u8]) -> Vec<u8> {
        let states = self
            .all(PROXY_STATE)
            .flat_map(|state| [&[PROXY_STATE, state.len() as u8 + 2], state].concat());
        let attributes: Vec<u8> = states.collect();
        let [high, low] = ((HEADER_SIZE + attributes.len()) as u16).to_be_bytes();
        let start = [ACCOUNTING_RESPONSE, self.header[1], high, low];
        [&start[..], &authenticator(&start, &self.header[4..], &attributes, secret), &attributes]
            .concat()
    }
}

fn authenticator(start: &[u8], earlier: &[u8], attributes: &[u8], secret: &[u8]) -> [u8; 16] {
    Md5::new()
        .chain_update(start)
        .chain_update(earlier)
        .chain_update(attributes)
        .chain_update(secret)
        .finalize()
        .into()
}

#[cfg(test)]
mod tests {
    use mmsc_core::{NumberPlan, Timestamp};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::record::Record;

    fn signed(attributes: &[u8]) -> Vec<u8> {
        let [high, low] = ((HEADER_SIZE + attributes.len()) as u16).to_be_bytes();
        let start = [ACCOUNTING_REQUEST, 7, high, low];
        [&start[..], &authenticator(&start, &[0; 16], attributes, b"s"), attributes].concat()
    }

    #[test]
    fn lengths_and_the_secret_are_checked_and_padding_is_ignored() {
        let read = |packet: &[u8], secret| {
            Request::read(packet, secret).map(|request| request.attributes.len())
        };
        let packet = signed(b"\x01\x03a\x21\x02");
        assert_eq!(read(&[&packet[..], b"pad"].concat(), b"s"), Ok(2));
        assert_eq!(read(&packet, b"t"), Err(PacketError::WrongSecret));
        for broken in
            [packet[..22].to_vec(), signed(b"\x01\x00"), signed(b"\x01\x09a"), signed(b"\x01")]
        {
            assert!(matches!(read(&broken, b"s"), Err(PacketError::Malformed(_))));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_attributes_are_read_and_no_damaged_packet_is_believed(
            status in 0..10u8,
            attributes in prop::collection::vec(
                (prop::sample::select(&[4u8, 8, 31, 33, 41, 44, 46, 55, 95, 97, 123, 168][..]), prop::collection::vec(any::<u8>(), 0..20)),
                0..8,
            ),
            damage in any::<prop::sample::Index>(),
        ) {
            let encoded = attributes.iter().flat_map(|(kind, value)| [&[*kind, value.len() as u8 + 2], &value[..]].concat());
            let mut packet = signed(&[40, 6, 0, 0, 0, status].into_iter().chain(encoded).collect::<Vec<_>>());
            let request = Request::read(&packet, b"s").unwrap();
            prop_assert_eq!(request.attributes.len(), attributes.len() + 1);
            let record = Record::read(&request, [127, 0, 0, 1].into(), NumberPlan::default(), Timestamp::default());
            prop_assert!(record.is_ok() || (1..=3).contains(&status) && request.all(44).next().is_none());
            *damage.get_mut(&mut packet) ^= 1;
            prop_assert!(Request::read(&packet, b"s").is_err());
        }
    }
}
