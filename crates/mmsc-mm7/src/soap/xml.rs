//! Reading XML by local names, and writing it as ASCII.

use std::borrow::Cow;
use std::fmt::Write;

use mmsc_pdu::Charset;
use roxmltree::{Document, Node, ParsingOptions};

use super::schema::Schema;

pub(super) const XML_CONTENT_TYPE: &str = "text/xml; charset=utf-8";

/// Decodes a document, using the charset from its byte order mark, content type or declaration.
pub(super) fn decode(bytes: &[u8], charset: Option<Charset>) -> Cow<'_, str> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(100)]);
    let declared =
        || Charset::from_name(start.split_once("encoding=")?.1.split(['"', '\'']).nth(1)?);
    let text = charset
        .or_else(declared)
        .and_then(|charset| charset.decode(bytes))
        .or_else(|| Charset::ANY.decode(bytes));
    text.unwrap_or_default()
}

/// Parses a document that [`super::xml_limits`] has checked. A DTD is refused, so the sender cannot
/// define entities.
pub(super) fn parse(text: &str) -> Result<Document<'_>, String> {
    let options = ParsingOptions { allow_dtd: false, ..ParsingOptions::default() };
    Document::parse_with_options(text.trim(), options).map_err(|error| error.to_string())
}

pub(super) fn is(node: Node, name: &str) -> bool {
    node.is_element() && node.tag_name().name().eq_ignore_ascii_case(name)
}

pub(super) fn child<'a, 'x>(node: Node<'a, 'x>, name: &str) -> Option<Node<'a, 'x>> {
    node.children().find(|&child| is(child, name))
}

pub(super) fn attribute<'a>(node: Node<'a, '_>, name: &str) -> Option<&'a str> {
    node.attributes()
        .find(|attribute| attribute.name().eq_ignore_ascii_case(name))
        .map(|attribute| attribute.value())
}

/// All the text inside a node, without leading and trailing white space.
pub(super) fn text(node: Node) -> String {
    node.descendants()
        .filter(Node::is_text)
        .filter_map(|inner| inner.text())
        .collect::<String>()
        .trim()
        .into()
}

/// An XML writer that puts each element on a line of its own.
#[derive(Default)]
pub(super) struct Xml(String);

impl Xml {
    /// Writes an element with children. `tag` may have attributes, whose values must be escaped.
    pub(super) fn nest(&mut self, tag: &str, inner: impl FnOnce(&mut Self)) -> &mut Self {
        self.0 += &format!("<{tag}>\r\n");
        inner(self);
        self.0 += &format!("</{}>\r\n", tag.split(' ').next().unwrap_or_default());
        self
    }

    pub(super) fn text(&mut self, tag: &str, text: impl AsRef<str>) -> &mut Self {
        self.0 += &format!(
            "<{tag}>{}</{}>\r\n",
            escape(text.as_ref()),
            tag.split(' ').next().unwrap_or_default()
        );
        self
    }

    pub(super) fn optional(&mut self, tag: &str, text: Option<impl AsRef<str>>) -> &mut Self {
        text.into_iter().fold(self, |xml, text| xml.text(tag, text))
    }
}

/// Escapes a text to ASCII. Control characters and others that XML forbids are dropped.
pub(super) fn escape(text: &str) -> String {
    text.chars().fold(String::new(), |mut escaped, character| {
        match character {
            '\t' | '\n' | '\r' => _ = write!(escaped, "&#{};", u32::from(character)),
            '\0'..' ' | '\u{FFFE}' | '\u{FFFF}' => {}
            '<' | '>' | '&' | '"' | '=' | '\u{7F}'.. => {
                _ = write!(escaped, "&#{};", u32::from(character))
            }
            _ => escaped.push(character),
        }
        escaped
    })
}

/// The schema, namespace, version and transaction ID that a request and its response share.
pub(super) struct Dialect {
    pub(super) schema: Schema,
    pub(super) namespace: String,
    pub(super) version: &'static str,
    pub(super) transaction_id: String,
}

impl Dialect {
    pub(super) fn new(schema: Schema, transaction_id: String) -> Self {
        Self { schema, namespace: schema.namespace(), version: schema.version(""), transaction_id }
    }

    /// A tag in the namespace of MM7.
    pub(super) fn tag(&self, name: &str) -> String {
        format!("{name} xmlns=\"{}\"", escape(&self.namespace))
    }

    /// Writes the element of a request or response, whose first child is MM7Version.
    pub(super) fn operation(&self, xml: &mut Xml, name: &str, inner: impl FnOnce(&mut Xml)) {
        xml.nest(&self.tag(name), |xml| inner(xml.text("MM7Version", self.version)));
    }

    pub(super) fn envelope(
        &self,
        headers: &[(&str, Option<&str>)],
        body: impl FnOnce(&mut Xml),
    ) -> String {
        let must_understand =
            if self.schema.has_name_tokens() { "" } else { " env:mustUnderstand=\"1\"" };
        let mut xml = Xml("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n".into());
        xml.nest("env:Envelope xmlns:env=\"http://schemas.xmlsoap.org/soap/envelope/\"", |xml| {
            xml.nest("env:Header", |xml| {
                xml.text(&(self.tag("TransactionID") + must_understand), &self.transaction_id);
                headers.iter().for_each(|(name, value)| _ = xml.optional(&self.tag(name), *value));
            });
            xml.nest("env:Body", body);
        });
        xml.0
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn is_illegal(character: char) -> bool {
        matches!(character, '\0'..' ' | '\u{FFFE}' | '\u{FFFF}') && !"\t\n\r".contains(character)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_text_stays_text(written in "(.|[<>&\"\0]|]]>){0,20}") {
            let envelope = Dialect::new(Schema::LATEST, written.clone()).envelope(&[], |_| {});
            prop_assert!(envelope.is_ascii());
            let (read, kept) = (text(parse(&envelope).unwrap().root()), written.replace(is_illegal, ""));
            prop_assert_eq!(read, kept.trim());
        }
    }
}
