//! Parsing MIME. The `mail-parser` crate parses only the values of fields. The structure is parsed
//! here, since that crate does not limit the number or depth of parts, and converts texts that must
//! stay unchanged.

use bytes::Bytes;
use mail_parser::parsers::MessageStream;
use memchr::memmem;
use mmsc_core::{charset, text};
use mmsc_pdu::{ContentType, Parameter};

use super::{Entity, Headers, LimitExceeded, Payload};
use crate::transfer_encoding;

/// This many parts still fit into a PDU after a presentation is added.
const MAX_PARTS: usize = 1000;
const MAX_LEVELS: usize = 16;
/// Each attached message with a transfer encoding takes another copy of all that it holds. RFC 2046
/// forbids such an encoding, but some mail programs use one.
const MAX_ENCODED_LEVELS: usize = 3;

const MAX_PARAMETERS: usize = 16;
const MAX_PARAMETER_LENGTH: usize = 255;
const MAX_CONTENT_TYPE_LENGTH: usize = 4096;

/// This stands in for the `=?` of encoded words while `mail-parser` reads a field, so that it leaves
/// them to us. No header holds a control character.
const WORD_START_MARK: &str = "\u{1}";

impl Entity {
    pub fn read(message: &Bytes) -> Result<Self, LimitExceeded> {
        Reader::default().entity(message, "text/plain", 0)
    }

    /// Parses a body whose headers arrived separately, as in HTTP.
    pub fn read_body(headers: Headers, body: Bytes) -> Result<Self, LimitExceeded> {
        Reader::default().with_headers(headers, body, "text/plain", 0)
    }

    /// Returns Content-Disposition, such as `attachment; filename=a.jpg`, parsed like a content
    /// type.
    pub fn disposition(&self) -> Option<ContentType> {
        self.headers.get("Content-Disposition").and_then(with_parameters)
    }

    /// Whether Content-Disposition says `attachment`. This is quick, as it skips the parameters.
    pub(super) fn is_attachment(&self) -> bool {
        let kind =
            self.headers.get("Content-Disposition").and_then(|value| value.split(';').next());
        kind.and_then(with_parameters).is_some_and(|kind| kind.is("attachment"))
    }
}

/// The parser of one message. It counts the parts, to enforce [`MAX_PARTS`].
#[derive(Default)]
pub(super) struct Reader {
    parts: usize,
    /// The number of attached messages with a transfer encoding that enclose the current part.
    encoded_levels: usize,
}

impl Reader {
    /// Parses the message that the part `outer` holds as `data`, and gives it to `visit`.
    pub(super) fn attached(
        &mut self,
        outer: &Entity,
        data: &Bytes,
        level: usize,
        visit: impl FnOnce(&mut Self, &Entity) -> Result<(), LimitExceeded>,
    ) -> Result<(), LimitExceeded> {
        let name = outer.headers.get("Content-Transfer-Encoding").unwrap_or_default();
        let added = usize::from(transfer_encoding::decoder(name).is_some());
        self.encoded_levels += added;
        if self.encoded_levels > MAX_ENCODED_LEVELS {
            return Err(LimitExceeded(MAX_ENCODED_LEVELS, "levels of encoded attached messages"));
        }
        let attached = self.entity(data, "text/plain", level)?;
        visit(self, &attached)?;
        self.encoded_levels -= added;
        Ok(())
    }

    fn entity(
        &mut self,
        bytes: &Bytes,
        default_type: &str,
        level: usize,
    ) -> Result<Entity, LimitExceeded> {
        let (headers, offset) = Headers::read(bytes)?;
        self.with_headers(headers, bytes.slice(offset..), default_type, level)
    }

    fn with_headers(
        &mut self,
        headers: Headers,
        body: Bytes,
        default_type: &str,
        level: usize,
    ) -> Result<Entity, LimitExceeded> {
        self.parts += 1;
        if self.parts > MAX_PARTS {
            return Err(LimitExceeded(MAX_PARTS, "parts"));
        } else if level > MAX_LEVELS {
            return Err(LimitExceeded(MAX_LEVELS, "levels of parts"));
        }
        let named = headers.get("Content-Type").and_then(with_parameters);
        let mut content_type = named
            .filter(|named| named.media_type.contains('/'))
            .unwrap_or(ContentType::new(default_type));
        // Some peers label a MIME multipart with a media type from TS 23.140 or WSP.
        if content_type.parameter("boundary").is_some()
            && let Some((_, subtype)) = content_type.media_type.split_once("multipart")
            && content_type.starts_with("application/")
        {
            let subtype = subtype.strip_prefix('.').unwrap_or("mixed");
            content_type.media_type = format!("multipart/{subtype}");
        }
        if !content_type.starts_with("multipart/") {
            let data = transfer_encoding::decode(
                headers.get("Content-Transfer-Encoding").unwrap_or_default(),
                body,
            );
            return Ok(Entity { headers, content_type, payload: Payload::Data(data) });
        }
        let inner_type =
            if content_type.is("multipart/digest") { "message/rfc822" } else { "text/plain" };
        let pieces = content_type
            .parameter("boundary")
            .map(|boundary| split(&body, boundary))
            .unwrap_or_default();
        let preamble = body.trim_ascii_start();
        if pieces.iter().all(|piece| piece.trim_ascii().is_empty())
            && (pieces.is_empty() || !preamble.starts_with(b"--"))
        {
            return Ok(Entity {
                headers,
                content_type: ContentType::new("text/plain"),
                payload: Payload::Data(body),
            });
        }
        let parts = pieces
            .iter()
            .map(|piece| self.entity(piece, inner_type, level + 1))
            .collect::<Result<_, _>>()?;
        content_type.parameters.retain(
            |parameter| !matches!(parameter, Parameter::Other { name, .. } if name == "boundary"),
        );
        Ok(Entity { headers, content_type, payload: Payload::Parts(parts) })
    }
}

/// Splits a multipart body at its delimiters. This tolerates a missing first or last delimiter, and
/// an inner multipart that has the same boundary and so closes the outer one too early.
fn split(body: &Bytes, boundary: &str) -> Vec<Bytes> {
    let delimiter = format!("--{boundary}");
    let is_part = body.get(..8).is_some_and(|start| start.eq_ignore_ascii_case(b"Content-"));
    let (mut pieces, mut start) = (Vec::new(), is_part.then_some(0));
    for at in memmem::find_iter(body, &delimiter).filter(|&at| at == 0 || body[at - 1] == b'\n') {
        let rest = &body[at + delimiter.len()..];
        let line = memchr::memchr(b'\n', rest).map_or(rest, |end| &rest[..=end]);
        let is_last = match line.trim_ascii() {
            b"" => false,
            b"--" => true,
            _ => continue,
        };
        if let Some(start) =
            std::mem::replace(&mut start, (!is_last).then_some(at + delimiter.len() + line.len()))
        {
            let piece = &body[start..at];
            pieces.push(body.slice_ref(
                piece.strip_suffix(b"\r\n").or(piece.strip_suffix(b"\n")).unwrap_or(piece),
            ));
        }
        if pieces.len() > MAX_PARTS {
            return pieces;
        }
    }
    pieces.extend(
        start.map(|start| body.slice(start..)).filter(|rest| !rest.trim_ascii().is_empty()),
    );
    pieces
}

/// Reads `type/subtype; name=value`, with the continuations and character sets of RFC 2231.
fn with_parameters(value: &str) -> Option<ContentType> {
    let value = text::shorten(value, MAX_CONTENT_TYPE_LENGTH);
    let line = with_usual_charset_names(&with_joined_sections(value))
        .replace("=?", WORD_START_MARK)
        + "\n";
    let parsed = MessageStream::new(line.as_bytes()).parse_content_type().into_content_type()?;
    let names: Vec<_> = [parsed.ctype()].into_iter().chain(parsed.subtype()).collect();
    let is_name = |name: &str| text::is_token(name) && name.len() <= 100;
    let mut content_type =
        ContentType::new(names.iter().all(|name| is_name(name)).then(|| names.join("/"))?);
    let attributes =
        parsed.attributes().unwrap_or_default().iter().filter(|attribute| is_name(&attribute.name));
    let parameters = attributes.map(|attribute| {
        // mail-parser has made every name lower case, so the spelling of JSR-205 is restored.
        let name = ["Application-ID", "Reply-To-Application-ID"]
            .into_iter()
            .find(|name| name.eq_ignore_ascii_case(&attribute.name));
        let mut value = attribute.value.replace(WORD_START_MARK, "=?");
        if attribute.name != "boundary" {
            value = text::decode_words(&value);
        }
        let value = text::one_line(&value, MAX_PARAMETER_LENGTH);
        Parameter::named(name.unwrap_or(&attribute.name), value)
    });
    content_type.parameters.extend(parameters.take(MAX_PARAMETERS));
    Some(content_type)
}

/// Joins `name*0*=a; name*1*=b` to `name*0*=ab`, since `mail-parser` would decode each section alone,
/// and mail programs cut between the bytes of one character.
fn with_joined_sections(value: &str) -> String {
    let (mut joined, mut open_name) = (String::new(), None);
    for (index, piece) in value.split(';').enumerate() {
        let section = piece.trim().split_once("*=").and_then(|(key, text)| {
            let (name, number) = key.split_once('*')?;
            Some((name, number.parse::<usize>().ok()?, text.trim_matches('"')))
        });
        match section {
            Some((name, number, text)) if open_name == Some((name, number)) => joined += text,
            Some((name, number, text)) => joined += &format!("; {name}*{number}*={text}"),
            None => joined.extend([if index == 0 { "" } else { ";" }, piece]),
        }
        open_name = section.map(|(name, number, _)| (name, number.saturating_add(1)));
    }
    joined
}

/// Respells the label in each `name*=label''value`, since `mail-parser` knows fewer labels than we do.
fn with_usual_charset_names(value: &str) -> String {
    let mut pieces = value.split("*=");
    let mut respelt = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let known = piece
            .split_once('\'')
            .and_then(|(label, rest)| Some((charset::usual_name(label)?, rest)));
        respelt += &known.map_or(format!("*={piece}"), |(name, rest)| format!("*={name}'{rest}"));
    }
    respelt
}
