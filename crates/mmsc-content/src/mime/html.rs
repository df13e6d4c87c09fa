//! Extracting from HTML what a phone can show: the text, the URLs and the embedded pictures.

use bytes::Bytes;
use html5gum::{DefaultEmitter, StartTag, Token, Tokenizer};
use mmsc_core::text;
use mmsc_pdu::{Charset, ContentType, Part};

use super::encoding;

/// At most this many URLs, and this many pictures, are taken from a page.
const MAX_REFERENCES: usize = 20;

/// HTML requires the character set to be declared within this many bytes of the start.
const CHARSET_SCAN_LENGTH: usize = 1024;

/// The elements whose content is not displayed.
const HIDDEN: [&str; 3] = ["script", "style", "title"];
/// The elements that do not start a new line.
const INLINE: [&str; 18] = [
    "a", "abbr", "b", "big", "code", "em", "font", "i", "img", "mark", "s", "small", "span",
    "strong", "sub", "sup", "u", "wbr",
];

/// The text, URLs and pictures that were extracted from an HTML document.
#[derive(Default)]
pub(super) struct HtmlContent {
    text: String,
    urls: Vec<String>,
    /// The pictures that are embedded as `data:` URLs.
    pub(super) pictures: Vec<Part>,
}

impl HtmlContent {
    pub(super) fn read(source: &str) -> Self {
        let (mut page, mut is_visible, mut is_preformatted) = (Self::default(), true, false);
        for token in tokens(source.as_bytes()) {
            let (name, opens) = match &token {
                Token::StartTag(tag) => {
                    page.take_references(tag);
                    (String::from_utf8_lossy(&tag.name), true)
                }
                Token::EndTag(tag) => (String::from_utf8_lossy(&tag.name), false),
                Token::String(words) if is_visible => {
                    let words = String::from_utf8_lossy(words);
                    page.text +=
                        &if is_preformatted { words } else { words.replace('\n', " ").into() };
                    continue;
                }
                _ => continue,
            };
            match &*name {
                name if HIDDEN.contains(&name) => is_visible = !opens,
                name if INLINE.contains(&name) => {}
                "td" | "th" => page.text.push(' '),
                name => {
                    is_preformatted = if name == "pre" { opens } else { is_preformatted };
                    page.text.push('\n');
                }
            }
        }
        page
    }

    /// The character set that a `meta` element names.
    pub(super) fn charset(source: &[u8]) -> Option<Charset> {
        tokens(&source[..source.len().min(CHARSET_SCAN_LENGTH)]).find_map(|token| {
            let Token::StartTag(tag) = token else { return None };
            let in_type = || ContentType::from_text(attribute(&tag, "content")?).charset();
            let named = attribute(&tag, "charset").and_then(Charset::from_name).or_else(in_type);
            named.filter(|_| *tag.name == b"meta")
        })
    }

    /// Returns the page's text, followed by the URLs that do not already appear in it.
    pub(super) fn text(&self) -> String {
        let tidy = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
        let lines = self.text.lines().map(tidy).filter(|line| !line.is_empty());
        let urls = self.urls.iter().filter(|url| !self.text.contains(*url)).cloned();
        lines.chain(urls).collect::<Vec<_>>().join("\n")
    }

    fn take_references(&mut self, tag: &StartTag<()>) {
        let url = attribute(tag, "href").filter(|to| *tag.name == b"a" && to.starts_with("http"));
        if let Some(url) = url.map(|url| text::one_line(url, 2000))
            && self.urls.len() < MAX_REFERENCES
            && !self.urls.contains(&url)
        {
            self.urls.push(url);
        }
        let source = attribute(tag, "src").and_then(|source| source.strip_prefix("data:image/"));
        if let Some((kind, data)) = source.and_then(|source| source.split_once(";base64,"))
            && self.pictures.len() < MAX_REFERENCES
            && text::is_token(kind)
            && kind.len() <= 100
        {
            let data = encoding::decode("base64", Bytes::copy_from_slice(data.as_bytes()));
            self.pictures.push(Part::new(ContentType::new(format!("image/{kind}")), data));
        }
    }
}

fn tokens(source: &[u8]) -> impl Iterator<Item = Token> {
    let mut emitter = DefaultEmitter::default();
    emitter.naively_switch_states(true);
    Tokenizer::new_with_emitter(source, emitter).flatten()
}

fn attribute<'a>(tag: &'a StartTag<()>, name: &str) -> Option<&'a str> {
    str::from_utf8(tag.attributes.get(name.as_bytes())?).ok().map(str::trim)
}
