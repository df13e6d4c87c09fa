//! Reads SIP messages from datagrams and from a stream (RFC 3261, sections 7 and 18.3).

use std::io;

use bytes::{Buf, Bytes, BytesMut};
use ezk_sip_types::msg::{Line, PullParser, StatusLine};
use ezk_sip_types::{Headers, Name};
use mmsc_core::text;
use tokio_util::codec::Decoder;

/// The most bytes in a message. Those of an IMS have one or two thousand.
pub(super) const MAX_MESSAGE_SIZE: usize = 16 << 10;

const END_OF_HEAD: &[u8] = b"\r\n\r\n";

/// A request or a response.
#[derive(Debug)]
pub(super) struct Message {
    pub(super) start: StartLine,
    headers: Headers,
    pub(super) body: Bytes,
}

/// What the first line of a message says.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum StartLine {
    Request { method: String },
    Response(Status),
}

/// The status of a response. Its reason is cut to a length that suits a log.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Status {
    pub(super) code: u16,
    pub(super) reason: String,
}

/// What is wrong with bytes that should be a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub(super) struct Malformed(pub(super) &'static str);

const TOO_LARGE: Malformed = Malformed("it is larger than the limit of 16 KiB");

impl Message {
    /// Gives `None` for a datagram that only keeps a NAT open.
    pub(super) fn from_datagram(datagram: &[u8]) -> Option<Result<Self, Malformed>> {
        let datagram = &datagram[keepalive_length(datagram)..];
        let read = || {
            if datagram.len() > MAX_MESSAGE_SIZE {
                return Err(TOO_LARGE);
            }
            let head = head_length(datagram).ok_or(Malformed("its headers do not end"))?;
            let (message, rest) = (Self::read_head(&datagram[..head])?, &datagram[head..]);
            let body = rest.get(..message.content_length()?.unwrap_or(rest.len()));
            let body = body.ok_or(Malformed("its body is shorter than its Content-Length"))?;
            Ok(Self { body: Bytes::copy_from_slice(body), ..message })
        };
        (!datagram.is_empty()).then(read)
    }

    fn read_head(head: &[u8]) -> Result<Self, Malformed> {
        // A display name in another character set must not cost the whole message.
        let head = Bytes::from(String::from_utf8_lossy(head).into_owned());
        let mut lines = PullParser::new(&head, 0).map(|line| {
            line.ok()
                .and_then(|line| str::from_utf8(line).ok())
                .ok_or(Malformed("a line is broken"))
        });
        let start = read_start_line(lines.next().transpose()?.unwrap_or_default())?;
        let mut headers = Headers::new();
        for line in lines {
            let (_, Line { name, value }) =
                Line::parse(&head, line?).map_err(|_| Malformed("a header has no name"))?;
            headers.insert(name, value);
        }
        Ok(Self { start, headers, body: Bytes::new() })
    }

    pub(super) fn all(&self, name: &Name) -> impl Iterator<Item = &str> {
        self.headers.get_raw(name).map(|value| value.trim())
    }

    pub(super) fn header(&self, name: &Name) -> Option<&str> {
        self.all(name).next()
    }

    /// The branch of the first Via, by which a response is matched to its request (section 17.1.3).
    pub(super) fn branch(&self) -> Option<String> {
        let first = self.header(&Name::VIA)?.split(',').next()?;
        let mut parameters = first.split(';').filter_map(|parameter| parameter.split_once('='));
        let (_, branch) =
            parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("branch"))?;
        Some(branch.trim().into())
    }

    fn content_length(&self) -> Result<Option<usize>, Malformed> {
        let length = self.header(&Name::CONTENT_LENGTH).map(str::parse).transpose();
        length.map_err(|_| Malformed("its Content-Length is no number"))
    }
}

fn read_start_line(line: &str) -> Result<StartLine, Malformed> {
    if let Ok(StatusLine { code, reason }) = line.parse()
        && let code @ 100..700 = code.into_u16()
    {
        let reason = text::one_line(reason.as_deref().unwrap_or_default(), 60);
        return Ok(StartLine::Response(Status { code, reason }));
    }
    // The Request-URI is not parsed, because it may be a tel: URI, and says nothing that we need.
    match line.split(' ').collect::<Vec<_>>()[..] {
        [method, _, "SIP/2.0"] if text::is_token(method) => {
            Ok(StartLine::Request { method: method.into() })
        }
        _ => Err(Malformed("its first line is neither a request's nor a response's")),
    }
}

fn keepalive_length(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|byte| b"\r\n".contains(byte)).count()
}

fn head_length(bytes: &[u8]) -> Option<usize> {
    memchr::memmem::find(bytes, END_OF_HEAD).map(|end| end + END_OF_HEAD.len())
}

/// Splits a stream into messages. A malformed head is an item, since the next message can still be
/// found. A message that is too large is an error, which ends the stream.
#[derive(Default)]
pub(super) struct StreamDecoder {
    /// The message whose body has not all arrived, with the body's length.
    unfinished: Option<(Message, usize)>,
}

impl Decoder for StreamDecoder {
    type Item = Result<Message, Malformed>;
    type Error = io::Error;

    fn decode(&mut self, bytes: &mut BytesMut) -> io::Result<Option<Self::Item>> {
        let too_large = || Err(io::Error::new(io::ErrorKind::InvalidData, TOO_LARGE));
        if self.unfinished.is_none() {
            bytes.advance(keepalive_length(bytes));
            let Some(head) = head_length(&bytes[..bytes.len().min(MAX_MESSAGE_SIZE)]) else {
                return if bytes.len() < MAX_MESSAGE_SIZE { Ok(None) } else { too_large() };
            };
            let message = Message::read_head(&bytes.split_to(head));
            match message.and_then(|message| Ok((message.content_length()?.unwrap_or(0), message)))
            {
                Ok((length, _)) if length > MAX_MESSAGE_SIZE - head => return too_large(),
                Ok((length, message)) => self.unfinished = Some((message, length)),
                Err(malformed) => return Ok(Some(Err(malformed))),
            }
        }
        let whole = self.unfinished.take_if(|(_, length)| *length <= bytes.len());
        Ok(whole.map(|(message, length)| {
            Ok(Message { body: bytes.split_to(length).freeze(), ..message })
        }))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const RESPONSE: &[u8] =
        b"SIP/2.0 480 Not here\r\nv : SIP/2.0/UDP a:1\r\n ;rport=1;received=::1;BRANCH = z9hG4bK1, \
        SIP/2.0/TCP b;branch=z9hG4bK2\r\nf: \"\xFC\" <sip:a>\r\nl:  2\r\n\r\n\r\n";
    const REQUEST: &[u8] = b"MESSAGE tel:+1 SIP/2.0\r\nCONTENT-LENGTH: 2\r\n\r\n\x02\x07";

    fn decode_in_pieces(stream: &[u8], size: usize) -> io::Result<Vec<Result<Bytes, Malformed>>> {
        let (mut decoder, mut buffer, mut bodies) =
            (StreamDecoder::default(), BytesMut::new(), Vec::new());
        for piece in stream.chunks(size) {
            buffer.extend_from_slice(piece);
            while let Some(message) = decoder.decode(&mut buffer)? {
                bodies.push(message.map(|message| message.body));
            }
        }
        Ok(bodies)
    }

    #[test]
    fn compact_folded_and_joined_headers_are_read() {
        let message = Message::from_datagram(RESPONSE).unwrap().unwrap();
        assert_eq!(
            message.start,
            StartLine::Response(Status { code: 480, reason: "Not here".into() })
        );
        assert_eq!(message.branch().unwrap(), "z9hG4bK1");
        assert!(Message::from_datagram(b"\r\n\r\n").is_none());
        for bad in [
            &REQUEST[..REQUEST.len() - 1],
            b"SIP/2.0 99 x\r\nl: 0\r\n\r\n",
            b"HTTP/1.1 200 OK\r\n\r\n",
            b"x",
        ] {
            assert!(Message::from_datagram(bad).unwrap().is_err(), "{}", bad.escape_ascii());
        }
    }

    #[test]
    fn a_stream_ends_at_a_message_that_is_too_large() {
        assert!(decode_in_pieces(&[b'a'; MAX_MESSAGE_SIZE], 1000).is_err());
        assert!(decode_in_pieces(b"SIP/2.0 200 OK\r\nl: 16384\r\n\r\n", 9).is_err());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 2000, ..ProptestConfig::default() })]

        #[test]
        fn a_stream_is_read_alike_however_it_is_cut(size in 1..200usize) {
            let stream = [b"\r\n", RESPONSE, b"nonsense\r\n\r\n", REQUEST, b"\r\n\r\n", RESPONSE].concat();
            let bodies: Vec<_> = decode_in_pieces(&stream, size).unwrap().into_iter().map(Result::ok).collect();
            let expected = [Some("\r\n"), None, Some("\x02\x07"), Some("\r\n")];
            prop_assert_eq!(bodies, expected.map(|body| body.map(Bytes::from)));
        }

        #[test]
        fn no_damage_causes_a_panic(
            damage in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![any::<u8>(), prop::sample::select(&b"\r\n :;,\"%[="[..])]), 1..6),
        ) {
            let mut bytes = RESPONSE.to_vec();
            damage.iter().for_each(|(place, octet)| *place.get_mut(&mut bytes) = *octet);
            let _ = Message::from_datagram(&bytes).map(|message| message.map(|message| message.branch()));
            let _ = decode_in_pieces(&bytes, 7);
        }
    }
}
