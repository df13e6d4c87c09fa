//! What a phone can show of an HTML page.

use bytes::Bytes;
use html5gum::{DefaultEmitter, StartTag, Token, Tokenizer};
use mmsc_core::text;
use mmsc_pdu::{Charset, ContentType, Part};

use super::encoding;

/// So many links, and so many pictures, are taken from a page.
const MOST_REFERENCES: usize = 20;

/// HTML wants the character set to be named within these bytes.
const PROLOGUE: usize = 1024;

const UNSEEN: [&str; 3] = ["script", "style", "title"];
const INLINE: [&str; 18] = [
    "a", "abbr", "b", "big", "code", "em", "font", "i", "img", "mark", "s", "small", "span",
    "strong", "sub", "sup", "u", "wbr",
];

#[derive(Default)]
pub(super) struct Page {
    text: String,
    links: Vec<String>,
    /// Those that are written into the page itself.
    pub(super) pictures: Vec<Part>,
}

impl Page {
    pub(super) fn read(source: &str) -> Self {
        let (mut page, mut is_seen, mut is_preformatted) = (Self::default(), true, false);
        for token in tokens(source.as_bytes()) {
            let (name, opens) = match &token {
                Token::StartTag(tag) => {
                    page.take_references(tag);
                    (String::from_utf8_lossy(&tag.name), true)
                }
                Token::EndTag(tag) => (String::from_utf8_lossy(&tag.name), false),
                Token::String(words) if is_seen => {
                    let words = String::from_utf8_lossy(words);
                    page.text +=
                        &if is_preformatted { words } else { words.replace('\n', " ").into() };
                    continue;
                }
                _ => continue,
            };
            match &*name {
                name if UNSEEN.contains(&name) => is_seen = !opens,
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
        tokens(&source[..source.len().min(PROLOGUE)]).find_map(|token| {
            let Token::StartTag(tag) = token else { return None };
            let in_type = || ContentType::from_text(attribute(&tag, "content")?).charset();
            let named = attribute(&tag, "charset").and_then(Charset::from_name).or_else(in_type);
            named.filter(|_| *tag.name == b"meta")
        })
    }

    /// Its lines, and then the links that they do not spell out.
    pub(super) fn text(&self) -> String {
        let tidy = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
        let lines = self.text.lines().map(tidy).filter(|line| !line.is_empty());
        let links = self.links.iter().filter(|link| !self.text.contains(*link)).cloned();
        lines.chain(links).collect::<Vec<_>>().join("\n")
    }

    fn take_references(&mut self, tag: &StartTag<()>) {
        let link = attribute(tag, "href").filter(|to| *tag.name == b"a" && to.starts_with("http"));
        if let Some(link) = link.map(|link| text::one_line(link, 2000))
            && self.links.len() < MOST_REFERENCES
            && !self.links.contains(&link)
        {
            self.links.push(link);
        }
        let source = attribute(tag, "src").and_then(|source| source.strip_prefix("data:image/"));
        if let Some((kind, data)) = source.and_then(|source| source.split_once(";base64,"))
            && self.pictures.len() < MOST_REFERENCES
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
