//! Extracting from HTML what a phone can show: the text, the URLs and the embedded pictures.

use std::convert::Infallible;

use html5gum::emitters::callback::{CallbackEmitter, CallbackEvent};
use html5gum::{Span, Tokenizer};
use mmsc_core::text;
use mmsc_pdu::{ContentType, Part};

use super::text_part;
use crate::transfer_encoding;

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

/// The attributes that are read. The others are not kept, since a tag may have millions.
const ATTRIBUTES: [&str; 4] = ["href", "src", "charset", "content"];

/// The text, URLs and pictures that were extracted from an HTML document.
#[derive(Default)]
pub(super) struct HtmlContent {
    /// The words so far, with one space or one line end between two of them.
    text: String,
    /// The space or line end that comes before the next word.
    separator: Option<char>,
    is_hidden: bool,
    is_preformatted: bool,
    urls: Vec<String>,
    /// The pictures that are embedded as `data:` URLs.
    pictures: Vec<Part>,
}

impl HtmlContent {
    /// Reads a document in UTF-8.
    pub(super) fn read(source: &[u8]) -> Self {
        let mut page = Self::default();
        for_each_token(source, |token| match token {
            Token::Start(tag) => {
                page.take_references(tag);
                page.follow_tag(&tag.name, true);
            }
            Token::End(name) => page.follow_tag(name, false),
            Token::Text(words) if !page.is_hidden => page.add_text(&String::from_utf8_lossy(words)),
            Token::Text(_) => {}
        });
        page
    }

    /// The label of the character set that a `meta` element names.
    pub(super) fn charset_label(source: &[u8]) -> Option<String> {
        let mut found = None;
        for_each_token(&source[..source.len().min(CHARSET_SCAN_LENGTH)], |token| {
            if let Token::Start(tag) = token
                && tag.name == b"meta"
            {
                let in_type = || {
                    let content = tag.attribute("content")?.to_lowercase();
                    Some(content.split_once("charset=")?.1.trim_matches([' ', '"', ';']).into())
                };
                let named = tag.attribute("charset").map(String::from);
                found = found.take().or(named).or_else(in_type);
            }
        });
        found
    }

    /// Returns the page's text, unless it is empty, and then the pictures. The text ends with the
    /// URLs that do not already appear in it.
    pub(super) fn into_parts(self) -> Vec<Part> {
        let Self { mut text, mut urls, pictures, .. } = self;
        urls.retain(|url| !text.contains(url));
        for url in &urls {
            text.extend([if text.is_empty() { "" } else { "\n" }, url]);
        }
        (!text.is_empty()).then(|| text_part(text)).into_iter().chain(pictures).collect()
    }

    fn follow_tag(&mut self, name: &[u8], opens: bool) {
        match str::from_utf8(name).unwrap_or_default() {
            name if HIDDEN.contains(&name) => self.is_hidden = opens,
            name if INLINE.contains(&name) => {}
            "td" | "th" => _ = self.separator.get_or_insert(' '),
            name => {
                self.is_preformatted = if name == "pre" { opens } else { self.is_preformatted };
                self.separator = Some('\n');
            }
        }
    }

    fn add_text(&mut self, words: &str) {
        for character in words.chars() {
            if character == '\n' && self.is_preformatted {
                self.separator = Some('\n');
            } else if character.is_whitespace() {
                self.separator.get_or_insert(' ');
            } else {
                if let Some(separator) = self.separator.take().filter(|_| !self.text.is_empty()) {
                    self.text.push(separator);
                }
                self.text.push(character);
            }
        }
    }

    fn take_references(&mut self, tag: &StartTag) {
        if tag.name == b"a"
            && self.urls.len() < MAX_REFERENCES
            && let Some(url) = tag.attribute("href").filter(|to| to.starts_with("http"))
            && let url = text::one_line(url, 2000)
            && !self.urls.contains(&url)
        {
            self.urls.push(url);
        }
        let source = tag.attribute("src").and_then(|source| source.strip_prefix("data:image/"));
        if let Some((kind, data)) = source.and_then(|source| source.split_once(";base64,"))
            && self.pictures.len() < MAX_REFERENCES
            && text::is_token(kind)
            && kind.len() <= 100
            && let Some(data) = transfer_encoding::base64(data.as_bytes())
        {
            self.pictures.push(Part::new(ContentType::new(format!("image/{kind}")), data));
        }
    }
}

/// A piece of a document that matters for its text.
enum Token<'a> {
    Start(&'a StartTag),
    /// The name of an end tag.
    End(&'a [u8]),
    Text(&'a [u8]),
}

/// A start tag's name, and its values of the [`ATTRIBUTES`].
#[derive(Default)]
struct StartTag {
    name: Vec<u8>,
    values: [Option<Vec<u8>>; ATTRIBUTES.len()],
}

impl StartTag {
    fn attribute(&self, name: &str) -> Option<&str> {
        let value = self.values[attribute_index(name.as_bytes())?].as_deref()?;
        str::from_utf8(value).ok().map(str::trim)
    }
}

fn attribute_index(name: &[u8]) -> Option<usize> {
    ATTRIBUTES.iter().position(|known| known.as_bytes() == name)
}

/// Gives `visit` each token as it is read. The library's default emitter is not used, because it
/// collects every attribute and every error in a text.
fn for_each_token(source: &[u8], mut visit: impl FnMut(Token)) {
    let (mut tag, mut current) = (StartTag::default(), None);
    let mut emitter = CallbackEmitter::new(|event: CallbackEvent<'_>, _: Span<()>| {
        match event {
            CallbackEvent::OpenStartTag { name } => {
                tag = StartTag { name: name.into(), ..StartTag::default() };
            }
            // Of two attributes with one name, the first counts.
            CallbackEvent::AttributeName { name } => {
                current = attribute_index(name).filter(|&index| tag.values[index].is_none());
            }
            CallbackEvent::AttributeValue { value } => {
                current.into_iter().for_each(|index| tag.values[index] = Some(value.into()));
            }
            CallbackEvent::CloseStartTag { .. } => visit(Token::Start(&tag)),
            CallbackEvent::EndTag { name } => visit(Token::End(name)),
            CallbackEvent::String { value } => visit(Token::Text(value)),
            _ => {}
        }
        None::<Infallible>
    });
    emitter.naively_switch_states(true);
    let Ok(()) = Tokenizer::new_with_emitter(source, emitter).finish();
}
