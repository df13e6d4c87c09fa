//! Gives every part a Content-ID, a Content-Location and a name that no other part has.
//!
//! Handsets store parts by name, and lose one of two that share it. A presentation refers to
//! them by name, so the first part with a name always keeps it.

use std::collections::HashSet;

use mmsc_core::text;
use mmsc_pdu::{Parameter, Part, PartHeader};

/// The longest file name that a handset can store, in bytes.
const MAX_NAME_LENGTH: usize = 200;

/// A Content-ID without its angle brackets, which senders often leave out.
pub(crate) fn bare_id(id: &str) -> &str {
    id.trim().trim_start_matches('<').trim_end_matches('>')
}

/// Gives each part unique names. Content-ID and Content-Location become its first headers, since
/// Android skips all headers after one that it does not know.
pub(crate) fn make_unique(parts: &mut [Part]) {
    let ids = unique(parts, |part| part.content_id().map(bare_id), |_, _| None);
    let locations = unique(parts, Part::content_location, |part, _| {
        part.name().or(part.content_id().map(bare_id))
    });
    let names = unique(parts, Part::name, |_, index| Some(&locations[index]));
    for (((part, id), location), name) in parts.iter_mut().zip(ids).zip(&locations).zip(names) {
        part.headers.retain(|header| {
            matches!(header, PartHeader::Text { .. } | PartHeader::Unknown { .. })
        });
        let first = [
            PartHeader::ContentId(format!("<{id}>")),
            PartHeader::ContentLocation(location.clone()),
        ];
        part.headers.splice(..0, first);
        let parameters = &mut part.content_type.parameters;
        parameters
            .retain(|parameter| !matches!(parameter, Parameter::Name(_) | Parameter::Filename(_)));
        parameters.insert(0, Parameter::Name(name));
    }
}

/// Chooses a unique name for each part: its `own` or, lacking that, its `fallback`. A name that is
/// taken gets a number in front, and a part with neither gets a new name.
fn unique<'a>(
    parts: &'a [Part],
    own: impl Fn(&'a Part) -> Option<&'a str>,
    fallback: impl Fn(&'a Part, usize) -> Option<&'a str>,
) -> Vec<String> {
    let usable = |name: &&str| !name.is_empty();
    let mut taken = HashSet::new();
    let mut claim = |name: &str| {
        let name = text::shorten(name, MAX_NAME_LENGTH);
        taken.insert(name.to_lowercase()).then(|| name.to_owned())
    };
    let kept: Vec<_> =
        parts.iter().map(|part| own(part).filter(usable).and_then(&mut claim)).collect();
    let mut serial = 0;
    let complete = |(index, (part, kept)): (usize, (&'a Part, Option<String>))| {
        let wanted = own(part).filter(usable).or(fallback(part, index).filter(usable));
        let mut name = kept.or_else(|| wanted.and_then(&mut claim));
        loop {
            if let Some(name) = name {
                return name;
            }
            serial = index.max(serial) + 1;
            name = claim(&match wanted {
                Some(wanted) => format!("{serial}-{wanted}"),
                None => format!("part{serial}.{}", part.content_type.file_extension()),
            });
        }
    };
    parts.iter().zip(kept).enumerate().map(complete).collect()
}
