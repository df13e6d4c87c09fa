//! The primitive encodings and assigned numbers of WSP (WAP-230, section 8.4 and appendix A).

pub(crate) mod numbers;
mod reader;
mod writer;

pub(crate) use reader::{Form, Reader};
pub(crate) use writer::Writer;

/// Announces a length that does not fit the one-octet form.
const LENGTH_QUOTE: u8 = 31;

/// Precedes a text whose first octet could be taken for something else.
pub(crate) const QUOTE: u8 = 0x7F;

/// Whether `text` is a token of RFC 2616, and so needs no quoting.
pub(crate) fn is_token(text: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_graphic() && !b"()<>@,;:\\\"/[]?={}".contains(&byte);
    !text.is_empty() && text.bytes().all(allowed)
}
