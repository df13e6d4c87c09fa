//! Gives every part a Content-ID, a Content-Location and a name that no other part has.
//!
//! Handsets store parts by name, and lose one of two that share it. Android looks a reference up
//! among names and locations alike, so one part's name may not be another's location either.

use std::collections::HashMap;

use mmsc_core::text;
use mmsc_pdu::{Parameter, Part, PartHeader};

use crate::media_type;

/// The longest file name that a handset can store, in bytes.
const MAX_NAME_LENGTH: usize = 200;

/// A Content-ID without its angle brackets, which senders often leave out.
pub(crate) fn bare_id(id: &str) -> &str {
    id.trim().trim_start_matches('<').trim_end_matches('>')
}

/// Gives each part unique names, with the extension of its type. Content-ID and Content-Location
/// become its first headers, since Android skips all headers after one that it does not know.
pub(super) fn make_unique(parts: &mut [Part]) {
    let mut files = Names::default();
    // A location that the sender wrote comes before one that is made of another part's name or ID.
    for (index, part) in parts.iter().enumerate() {
        if let Some(location) = part.content_location().and_then(|name| file_name(name, part)) {
            files.claim(&location, index);
        }
    }
    let wanted = parts.iter().map(|part| {
        let id = part.content_id().map(bare_id);
        [part.content_location(), part.name(), id]
            .into_iter()
            .find_map(|name| file_name(name?, part))
    });
    let locations = files.assign(wanted.collect(), |index, serial| {
        format!("part{serial}.{}", media_type::usual_extension(&parts[index].content_type))
    });
    let wanted = parts.iter().map(|part| file_name(part.name()?, part));
    let names = files.assign(wanted.collect(), |index, _| locations[index].clone());
    let wanted = parts.iter().map(|part| {
        let id = without_controls(bare_id(part.content_id()?)).replace(['<', '>'], "");
        Some(shortened(id.trim())).filter(|id| !id.is_empty())
    });
    // mmsd-tng names a file after its Content-ID, so a new one is a file name too.
    let ids = Names::default().assign(wanted.collect(), |index, serial| {
        format!("part{serial}.{}", media_type::usual_extension(&parts[index].content_type))
    });
    for (((part, id), location), name) in parts.iter_mut().zip(ids).zip(locations).zip(names) {
        part.headers.retain(|header| {
            matches!(header, PartHeader::Text { .. } | PartHeader::Unknown { .. })
        });
        let first =
            [PartHeader::ContentId(format!("<{id}>")), PartHeader::ContentLocation(location)];
        part.headers.splice(..0, first);
        let parameters = &mut part.content_type.parameters;
        parameters
            .retain(|parameter| !matches!(parameter, Parameter::Name(_) | Parameter::Filename(_)));
        parameters.insert(0, Parameter::Name(name));
        // Android skips the parameters after one that it does not know.
        parameters.sort_by_key(|parameter| !matches!(parameter, Parameter::Charset(_)));
    }
}

/// Makes a file name of what a sender wrote, which may be a path, a URL or encoded words.
fn file_name(written: &str, part: &Part) -> Option<String> {
    let decoded = without_controls(&text::decode_words(written));
    let last = decoded.rsplit(['/', '\\']).next()?.trim().trim_matches(['<', '>', '"']);
    // A presentation could not refer to a location that starts like a Content-ID's URL, and Android
    // would unescape an entity in it.
    let name = last.replace(':', "_").replace("&amp;", "&");
    let name = media_type::with_fitting_extension(name.trim(), &part.content_type);
    let is_blank = split_extension(&name).0.trim_matches(['.', ' ']).is_empty();
    (!is_blank).then(|| shortened(&name))
}

/// Splits a name before its last dot, if what follows is short enough to be an extension.
fn split_extension(name: &str) -> (&str, &str) {
    name.split_at(name.rfind('.').filter(|at| name.len() - at < 8).unwrap_or(name.len()))
}

/// Cuts a name to [`MAX_NAME_LENGTH`], and keeps its extension.
fn shortened(name: &str) -> String {
    let (stem, extension) = split_extension(name);
    text::shorten(stem, MAX_NAME_LENGTH - extension.len()).to_owned() + extension
}

/// Removes the characters that XML cannot hold, and those that could hide the real extension.
fn without_controls(name: &str) -> String {
    name.replace(
        |c: char| {
            c.is_control() || text::is_direction_mark(c) || matches!(c, '\u{FFFE}' | '\u{FFFF}')
        },
        "",
    )
}

/// The names that are taken, in lower case, each with the index of the part that has it.
#[derive(Default)]
struct Names(HashMap<String, usize>);

impl Names {
    /// Gives each part the name that it wants, unless an earlier part has that. Such a part gets a
    /// serial number in front, and a part that wants no name gets one from `invent`.
    fn assign(
        &mut self,
        wanted: Vec<Option<String>>,
        invent: impl Fn(usize, usize) -> String,
    ) -> Vec<String> {
        let is_granted: Vec<_> = (wanted.iter().enumerate())
            .map(|(index, name)| name.as_ref().is_some_and(|name| self.claim(name, index)))
            .collect();
        let mut serial = 0;
        let complete = |(index, (wanted, is_granted)): (usize, (Option<String>, bool))| match wanted
        {
            Some(name) if is_granted => name,
            wanted => loop {
                serial = index.max(serial) + 1;
                let numbered = wanted.as_ref().map(|name| shortened(&format!("{serial}-{name}")));
                let name = numbered.unwrap_or_else(|| invent(index, serial));
                if self.claim(&name, index) {
                    break name;
                }
            },
        };
        wanted.into_iter().zip(is_granted).enumerate().map(complete).collect()
    }

    fn claim(&mut self, name: &str, index: usize) -> bool {
        *self.0.entry(name.to_lowercase()).or_insert(index) == index
    }
}
