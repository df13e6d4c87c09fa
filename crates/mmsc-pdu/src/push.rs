//! The connectionless WSP push that carries a PDU to a handset (WAP-230, section 8.2.4).

use bytes::Bytes;

use crate::wsp::Reader;
use crate::{ContentType, DecodeError, Field, MEDIA_TYPE, Pdu, Problem};

const PUSH: u8 = 0x06;
const CONFIRMED_PUSH: u8 = 0x07;

/// What follows the transaction number: the PDU type, the length of the headers, the content
/// type of MMS, and X-Wap-Application-ID for the MMS user agent.
const PREFIX: [u8; 5] = [PUSH, 0x03, 0xBE, 0xAF, 0x84];

/// The octets that [`wrap`] adds.
pub const OVERHEAD: usize = 1 + PREFIX.len();

/// Wraps an encoded PDU in a push with the given WSP transaction number.
pub fn wrap(transaction: u8, pdu: &[u8]) -> Vec<u8> {
    [&[transaction][..], &PREFIX, pdu].concat()
}

/// Whether `bytes` start like a push, and so not like a bare PDU.
pub fn is_push(bytes: &[u8]) -> bool {
    matches!(bytes, [_, PUSH | CONFIRMED_PUSH, ..])
}

/// A push that has been taken apart.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Push {
    /// The WSP transaction number, which has nothing to do with the PDU's Transaction-ID.
    pub transaction: u8,
    /// The encoded PDU.
    pub payload: Bytes,
    payload_offset: usize,
}

impl Push {
    /// Reads the wrapper, and checks that it holds an MMS PDU.
    pub fn decode(input: impl Into<Bytes>) -> Result<Self, DecodeError> {
        let input = input.into();
        let mut reader = Reader::new(&input, 0);
        let transaction = reader.enter("WSP transaction number").octet()?;
        if !matches!(reader.enter("WSP PDU type").peek()?, PUSH | CONFIRMED_PUSH) {
            return Err(reader.malformed("not a push"));
        }
        reader.octet()?;
        let at_length = reader.enter("length of the WSP headers").clone();
        let length = reader.uintvar()?;
        let mut headers = reader.take(length)?;
        let starts_pdu = Field::MessageType.octet();
        if matches!(headers.remaining(), [.., first, 0x80..=0xFF] if *first == starts_pdu)
            && reader.peek().ok() != Some(starts_pdu)
        {
            return Err(at_length.malformed("too long: it takes in the start of the MMS PDU"));
        }
        let offset = headers.offset();
        if !ContentType::read(&mut headers)?.is(MEDIA_TYPE) {
            let problem = Problem::Malformed("the push holds something else than an MMS PDU");
            return Err(DecodeError::new("WSP Content-Type", offset, problem));
        }
        Ok(Self { transaction, payload_offset: reader.offset(), payload: reader.rest() })
    }

    /// Decodes the payload. Offsets in errors count from the start of the push.
    pub fn pdu(&self) -> Result<Pdu, DecodeError> {
        Pdu::decode_at(&self.payload, self.payload_offset)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wrapper_is_the_short_binary_one() {
        assert_eq!(wrap(0x2A, b"\x8C\x82"), b"\x2A\x06\x03\xBE\xAF\x84\x8C\x82");
    }

    #[test]
    fn a_textual_content_type_is_read() {
        let push = b"\x01\x06\x22application/vnd.wap.mms-message\0\xAF\x84\x8C\x82";
        assert_eq!(Push::decode(&push[..]).unwrap().payload, &b"\x8C\x82"[..]);
    }

    #[test]
    fn errors_count_from_the_start_of_the_push() {
        let push = Push::decode(wrap(1, b"\x8C\x82\x98T")).unwrap();
        assert_eq!(
            push.pdu().unwrap_err().to_string(),
            "X-Mms-Transaction-ID at byte 9: truncated"
        );
    }

    #[test]
    fn another_kind_of_push_is_refused() {
        let error = Push::decode(&b"\x01\x06\x01\xAE\x02\x05"[..]).unwrap_err();
        assert_eq!((error.field(), error.offset()), ("WSP Content-Type", 3));
    }
}
