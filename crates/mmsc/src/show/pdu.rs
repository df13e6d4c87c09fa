//! A PDU as lines of text.

use std::io;

use mmsc_core::text;
use mmsc_pdu::{Body, ContentType, Field, MEDIA_TYPE, Pdu};

use super::{say, text_of};

const LONGEST_EXCERPT: usize = 72;

/// A PDU may hold PDUs without end.
const DEEPEST_INDENT: usize = 16;

/// Every field but the type and the Content-Type, with its name.
fn fields(pdu: &Pdu) -> Vec<(String, String)> {
    let id =
        pdu.transaction_id.as_ref().map(|id| (Field::TransactionId.to_string(), id.to_string()));
    let version = pdu.version.map(|version| (Field::Version.to_string(), version.to_string()));
    let others = pdu.headers.iter().map(|header| (header.name().into(), header.value()));
    id.into_iter().chain(version).chain(others).collect()
}

/// Prints the fields and the parts, each line after `indent`.
pub(crate) fn print(pdu: &Pdu, indent: &str) -> io::Result<()> {
    for (name, value) in fields(pdu) {
        say!("{indent}{name}: {value}")?;
    }
    let Some(content) = &pdu.content else { return Ok(()) };
    say!("{indent}Content-Type: {}", content.content_type)?;
    print_body(&content.content_type, &content.body, indent)
}

fn print_body(content_type: &ContentType, body: &Body, indent: &str) -> io::Result<()> {
    if let Body::Data(data) = body
        && content_type.is(MEDIA_TYPE)
        && indent.len() < DEEPEST_INDENT
        && let Ok(inner) = Pdu::decode(data.clone())
    {
        say!("{indent}{}", inner.message_type)?;
        return print(&inner, &format!("{indent}  "));
    }
    match body {
        Body::Data(data) => match text_of(content_type, data) {
            Some(text) => {
                let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
                let more = if line.len() > LONGEST_EXCERPT { "…" } else { "" };
                say!(
                    "{indent}{} bytes: {}{more}",
                    data.len(),
                    text::shorten(&line, LONGEST_EXCERPT)
                )
            }
            None => say!("{indent}{} bytes", data.len()),
        },
        Body::Parts(parts) => parts.iter().zip(1..).try_for_each(|(part, number)| {
            say!("{indent}Part {number}: {}", part.content_type)?;
            let indent = format!("{indent}  ");
            for header in &part.headers {
                say!("{indent}{}: {}", header.name(), header.value())?;
            }
            print_body(&part.content_type, &part.body, &indent)
        }),
    }
}
