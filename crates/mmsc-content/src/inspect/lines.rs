//! A PDU as lines of text.

use mmsc_core::text;
use mmsc_pdu::{Body, Charset, ContentType, Field, MEDIA_TYPE, Pdu};

/// The maximum length, in bytes, of the excerpt that is shown of a text part.
const MAX_EXCERPT_LENGTH: usize = 72;

/// A nested PDU is decoded only down to this depth, since PDUs can nest without limit.
const MAX_DEPTH: usize = 7;

/// Receives the depth and the text of each line. The text may come from an untrusted sender.
type Sink<'a> = &'a mut dyn FnMut(usize, String);

/// Passes `sink` the lines that describe the parts and every field except the message type.
pub fn lines(pdu: &Pdu, mut sink: impl FnMut(usize, String)) {
    of_pdu(pdu, 0, &mut sink);
}

/// Decodes a text or SMIL part. Returns `None` for other types and unsupported character sets.
pub fn text_of(content_type: &ContentType, data: &[u8]) -> Option<String> {
    let readable = content_type.starts_with("text/") || content_type.is(ContentType::SMIL);
    let charset = readable.then(|| content_type.charset().unwrap_or(Charset::ANY))?;
    match content_type.parameter("charset") {
        Some(label) => mmsc_core::charset::decode(label, data),
        None => charset.decode(data),
    }
    .map(Into::into)
}

fn of_pdu(pdu: &Pdu, depth: usize, sink: Sink) {
    pdu.transaction_id.iter().for_each(|id| sink(depth, format!("{}: {id}", Field::TransactionId)));
    pdu.version.iter().for_each(|version| sink(depth, format!("{}: {version}", Field::Version)));
    pdu.headers
        .iter()
        .for_each(|header| sink(depth, format!("{}: {}", header.name(), header.value())));
    if let Some(content) = &pdu.content {
        sink(depth, format!("Content-Type: {}", content.content_type));
        of_body(&content.content_type, &content.body, depth, sink);
    }
}

fn of_body(content_type: &ContentType, body: &Body, depth: usize, sink: Sink) {
    let data = match body {
        Body::Data(data) => data,
        Body::Parts(parts) => {
            for (part, number) in parts.iter().zip(1..) {
                sink(depth, format!("Part {number}: {}", part.content_type));
                part.headers.iter().for_each(|header| {
                    sink(depth + 1, format!("{}: {}", header.name(), header.value()))
                });
                of_body(&part.content_type, &part.body, depth + 1, sink);
            }
            return;
        }
    };
    if content_type.is(MEDIA_TYPE)
        && depth < MAX_DEPTH
        && let Ok(inner) = Pdu::decode(data.clone())
    {
        sink(depth, inner.message_type.to_string());
        return of_pdu(&inner, depth + 1, sink);
    }
    let excerpt = text_of(content_type, data).map(|text| {
        let line = text.split_whitespace().take(MAX_EXCERPT_LENGTH).collect::<Vec<_>>().join(" ");
        let more = if line.len() > MAX_EXCERPT_LENGTH { "…" } else { "" };
        format!(": {}{more}", text::shorten(&line, MAX_EXCERPT_LENGTH))
    });
    sink(depth, format!("{} bytes{}", data.len(), excerpt.unwrap_or_default()));
}
