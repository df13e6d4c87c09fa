//! The body of a SIP MESSAGE: the relay protocol (3GPP TS 24.011, section 7.3), and the SMS-DELIVER
//! in it (TS 23.040, section 9.2.2.1).

use std::sync::atomic::{AtomicU8, Ordering};

use mmsc_core::Timestamp;
use mmsc_pdu::sms::Segment;

pub(super) const MEDIA_TYPE: &str = "application/vnd.3gpp.sms";

/// The type of an address, with its numbering plan.
const UNKNOWN_NUMBER: u8 = 0x81;
const INTERNATIONAL_NUMBER: u8 = 0x91;
const NAME: u8 = 0xD0;

/// A number or a name, as a short message holds it.
#[derive(Debug, Clone)]
pub(super) struct SmsAddress {
    kind: u8,
    value: Vec<u8>,
    /// The number of half octets of `value` that are used.
    digits: usize,
}

/// The alphabet of a short message, with its data coding scheme (TS 23.038, section 4).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Alphabet {
    /// The payload has one character in each octet, and is packed into seven bits for each.
    Gsm = 0x00,
    Binary = 0x04,
    Ucs2 = 0x08,
}

/// A message of the relay protocol from a phone.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum FromPhone {
    /// A short message that the phone's user has sent.
    Data,
    Ack,
    Error {
        cause: u8,
    },
    MemoryAvailable,
}

impl SmsAddress {
    pub(super) fn new(text: &str) -> Option<Self> {
        let number = text.strip_prefix('+').unwrap_or(text);
        if (1..=20).contains(&number.len()) && number.bytes().all(|byte| byte.is_ascii_digit()) {
            let kind = if text.starts_with('+') { INTERNATIONAL_NUMBER } else { UNKNOWN_NUMBER };
            return Some(Self { kind, value: swapped_digits(number), digits: number.len() });
        }
        let is_name = (1..=11).contains(&text.len())
            && text.chars().all(|c| c.is_ascii_alphanumeric() || " -.".contains(c));
        let digits = (7 * text.len()).div_ceil(4);
        is_name.then(|| Self { kind: NAME, value: pack_septets(text.as_bytes(), 0), digits })
    }

    pub(super) fn is_name(&self) -> bool {
        self.kind == NAME
    }
}

impl FromPhone {
    pub(super) fn read(body: &[u8]) -> Option<Self> {
        let [kind, _reference, rest @ ..] = body else { return None };
        match (kind & 0x07, rest) {
            (0, _) => Some(Self::Data),
            (2, _) => Some(Self::Ack),
            (4, [1..=255, cause, ..]) => Some(Self::Error { cause: cause & 0x7F }),
            (6, _) => Some(Self::MemoryAvailable),
            _ => None,
        }
    }
}

/// The cause in an RP-ERROR, with its meaning (TS 24.011, table 8.4).
pub(super) fn describe_cause(cause: u8) -> String {
    let meaning = match cause {
        22 => "its memory is full",
        95..=111 => "it cannot read the message",
        _ => "it gives no known reason",
    };
    format!("RP-ERROR {cause}: {meaning}")
}

/// The number by which a phone's report names an RP-DATA. It is not the one that joins segments.
pub(super) fn next_message_reference() -> u8 {
    static REFERENCE: AtomicU8 = AtomicU8::new(0);
    REFERENCE.fetch_add(1, Ordering::Relaxed)
}

/// RP-DATA from the network, which has the service centre as its originator and no destination.
pub(super) fn data(reference: u8, smsc: &SmsAddress, tpdu: &[u8]) -> Vec<u8> {
    let start = [0x01, reference, smsc.value.len() as u8 + 1, smsc.kind];
    [&start, &smsc.value[..], &[0, tpdu.len() as u8], tpdu].concat()
}

pub(super) fn sms_deliver(
    sender: &SmsAddress,
    time: Timestamp,
    alphabet: Alphabet,
    Segment { header, payload }: &Segment,
) -> Vec<u8> {
    const NO_MORE_MESSAGES: u8 = 0x04;
    const HAS_HEADER: u8 = 0x40;
    let (length, payload) = match alphabet {
        // The length counts septets, and the text starts at the first whole one after the header.
        Alphabet::Gsm => {
            let header_septets = (8 * header.len()).div_ceil(7);
            let fill_bits = 7 * header_septets - 8 * header.len();
            (header_septets + payload.len(), pack_septets(payload, fill_bits))
        }
        Alphabet::Binary | Alphabet::Ucs2 => (header.len() + payload.len(), payload.clone()),
    };
    let first = NO_MORE_MESSAGES | if header.is_empty() { 0 } else { HAS_HEADER };
    let time = jiff::Timestamp::from_millisecond(time.millis()).unwrap_or_default();
    [
        &[first, sender.digits as u8, sender.kind][..],
        &sender.value,
        &[0, alphabet as u8],
        // The last two digits are the time zone, which is UTC.
        &swapped_digits(&time.strftime("%y%m%d%H%M%S00").to_string()),
        &[length as u8],
        header,
        &payload,
    ]
    .concat()
}

/// Puts two ASCII digits into each octet, the first into its lower half. An F fills the last.
fn swapped_digits(digits: &str) -> Vec<u8> {
    let octet = |pair: &[u8]| pair[0] & 0x0F | pair.get(1).map_or(0xF0, |second| second << 4);
    digits.as_bytes().chunks(2).map(octet).collect()
}

/// Packs seven bits of each character after `fill_bits` zeros, the lowest bits first.
fn pack_septets(characters: &[u8], fill_bits: usize) -> Vec<u8> {
    let (mut packed, mut waiting, mut bits) = (Vec::new(), 0u16, fill_bits);
    for character in characters {
        waiting |= u16::from(character & 0x7F) << bits;
        bits += 7;
        if bits >= 8 {
            packed.push(waiting as u8);
            (waiting, bits) = (waiting >> 8, bits - 8);
        }
    }
    packed.extend((bits > 0).then_some(waiting as u8));
    packed
}

#[cfg(test)]
mod tests {
    use super::*;

    fn deliver(sender: &str, alphabet: Alphabet, header: &[u8], payload: &[u8]) -> Vec<u8> {
        let segment = Segment { header: header.into(), payload: payload.into() };
        let time = "2026-12-24T01:02:03Z".parse().unwrap();
        sms_deliver(&SmsAddress::new(sender).unwrap(), time, alphabet, &segment)
    }

    #[test]
    fn a_push_has_the_octets_of_the_standards() {
        let tpdu = deliver("100", Alphabet::Binary, &mmsc_pdu::sms::PORTS_HEADER, b"\xAB");
        let rp = data(7, &SmsAddress::new("+12025550000").unwrap(), &tpdu);
        let expected =
            "01 07 07912120550500f0 00 17 44 038101f0 00 04 62214210203000 08 0605040b8423f0 ab";
        assert_eq!(hex::encode(rp), expected.replace(' ', ""));
    }

    #[test]
    fn a_text_and_a_name_are_packed_into_septets() {
        let alone = hex::encode(deliver("Net", Alphabet::Gsm, b"", b"hellohello"));
        assert_eq!(
            alone,
            "04 06d0ce321d 00 00 62214210203000 0a e8329bfd4697d9ec37".replace(' ', "")
        );
        let part = hex::encode(deliver("+1", Alphabet::Gsm, &[5, 0, 3, 9, 2, 1], b"hi"));
        assert_eq!(part, "44 0191f1 00 00 62214210203000 09 050003090201 d069".replace(' ', ""));
    }
}
