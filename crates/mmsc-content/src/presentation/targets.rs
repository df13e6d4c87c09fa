//! Finding the part that each reference of a presentation means.

use std::collections::HashMap;

use mmsc_core::text;
use mmsc_pdu::Part;
use percent_encoding::percent_decode_str;

use super::document::Reference;
use super::{element_for, is_presentation, needs_slide};
use crate::repair::bare_id;

/// Gives the index of each reference's part, by the names that the sender gave.
///
/// Where several parts have one name, its uses mean one part after the other. A reference that names
/// no part means the first part of its kind that nothing else refers to, if there is one.
pub(super) fn resolve(references: &[Reference], parts: &[Part]) -> Vec<Option<usize>> {
    let mut owners = HashMap::<Key, Vec<usize>>::new();
    for (index, part) in parts.iter().enumerate().filter(|(_, part)| !is_presentation(part)) {
        for key in Key::of_part(part) {
            let indexes = owners.entry(key).or_default();
            indexes.extend((indexes.last() != Some(&index)).then_some(index));
        }
    }
    let (mut uses, mut is_shown) = (HashMap::<Key, usize>::new(), vec![false; parts.len()]);
    let by_name = |reference: &Reference| {
        let mut keys = Key::of_source(reference.attribute("src")?).into_iter();
        let (indexes, key) = keys.find_map(|key| Some((owners.get(&key)?, key)))?;
        let earlier_uses = uses.entry(key).or_default();
        let index = indexes[*earlier_uses % indexes.len()];
        *earlier_uses += 1;
        is_shown[index] = true;
        Some(index)
    };
    let mut targets: Vec<_> = references.iter().map(by_name).collect();
    for element in ["img", "video", "audio", "text"] {
        let spare = parts.iter().enumerate().filter(|&(index, part)| {
            !is_shown[index] && needs_slide(part) && element_for(part) == element
        });
        let unresolved = targets.iter_mut().zip(references).filter(|(target, reference)| {
            target.is_none() && reference.element.eq_ignore_ascii_case(element)
        });
        unresolved.zip(spare).for_each(|((target, _), (index, _))| *target = Some(index));
    }
    targets
}

/// A name by which a part can be found.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    Id(String),
    Location(String),
    Name(String),
    /// Any of the three, without what senders write differently in the part and in the presentation.
    Loose(String),
}

impl Key {
    fn of_part(part: &Part) -> impl Iterator<Item = Self> {
        let names = [part.content_id().map(bare_id), part.content_location(), part.name()];
        let exact = [Self::Id, Self::Location, Self::Name].into_iter().zip(names);
        let exact = exact.filter_map(|(key, name)| Some(key(name?.into())));
        exact.chain(names.into_iter().flatten().map(Self::loose))
    }

    /// The keys that a `src` may mean, the most exact first.
    fn of_source(source: &str) -> Vec<Self> {
        match without_scheme(source) {
            Some(id) => vec![Self::Id(bare_id(id).into()), Self::loose(source)],
            None => {
                vec![Self::Location(source.into()), Self::Name(source.into()), Self::loose(source)]
            }
        }
    }

    fn loose(name: &str) -> Self {
        let name = text::decode_words(without_scheme(name).unwrap_or(name));
        let name = percent_decode_str(&name).decode_utf8_lossy();
        Self::Loose(bare_id(name.rsplit(['/', '\\']).next().unwrap_or_default()).to_lowercase())
    }
}

/// The Content-ID in a `cid:` URL.
fn without_scheme(source: &str) -> Option<&str> {
    let (scheme, id) = source.trim().split_once(':')?;
    scheme.eq_ignore_ascii_case("cid").then_some(id)
}
