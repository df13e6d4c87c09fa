//! Checks a document against the limits of XML before its tree is built. The tree parser has no
//! bound on attributes or namespaces, and takes quadratic time and memory for them.

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

/// The most elements, attributes and texts together, which is enough for 250,000 recipients.
const MAX_NODES: usize = 1_000_000;

/// The tree parser compares all attributes of a tag with each other.
const MAX_ATTRIBUTES: usize = 64;

/// The most declarations that apply to one element. The tree parser copies them all for each element
/// that adds one.
const MAX_NAMESPACES: usize = 64;

const MAX_DEPTH: usize = 64;

/// The maximum length of a tag with the text after it.
const MAX_TAG_BYTES: usize = 16 << 10;

/// The tree takes up to this many bytes for a node.
const NODE_BYTES: usize = 80;

/// Returns the bytes of memory that the document's tree will take, or the limit that it exceeds.
pub(super) fn tree_size(document: &str) -> Result<usize, String> {
    if document.split('<').any(|piece| piece.trim_end().len() > MAX_TAG_BYTES) {
        return Err(format!("a tag or a text is longer than {MAX_TAG_BYTES} bytes"));
    }
    let (mut reader, mut nodes, mut copied_namespaces) = (Reader::from_str(document), 0, 0);
    // This has the number of declarations that apply to each open element.
    let mut open: Vec<usize> = Vec::new();
    loop {
        let event = reader.read_event().map_err(|error| error.to_string())?;
        match &event {
            Event::Start(tag) | Event::Empty(tag) => {
                let (attributes, declared) = count_attributes(tag)?;
                let namespaces = open.last().unwrap_or(&0) + declared;
                check(namespaces, MAX_NAMESPACES, "namespaces for one element")?;
                check(open.len() + 1, MAX_DEPTH, "levels of elements")?;
                open.extend(matches!(event, Event::Start(_)).then_some(namespaces));
                nodes += 1 + attributes;
                copied_namespaces += if declared > 0 { namespaces } else { 0 };
            }
            Event::End(_) => _ = open.pop(),
            // A reference becomes part of a text.
            Event::GeneralRef(_) => {}
            Event::Eof => return Ok(nodes * NODE_BYTES + copied_namespaces * size_of::<u16>()),
            _ => nodes += 1,
        }
        check(nodes, MAX_NODES, "elements, attributes and texts")?;
    }
}

/// Returns the number of a tag's attributes, and how many of them declare a namespace.
fn count_attributes(tag: &BytesStart) -> Result<(usize, usize), String> {
    let (mut all, mut declarations) = (0, 0);
    for attribute in tag.attributes().with_checks(false) {
        let name = attribute.map_err(|error| error.to_string())?.key;
        all += 1;
        declarations += usize::from(name.as_namespace_binding().is_some());
        check(all, MAX_ATTRIBUTES, "attributes in one tag")?;
    }
    Ok((all, declarations))
}

fn check(count: usize, limit: usize, what: &str) -> Result<(), String> {
    if count > limit { Err(format!("it has more than {limit} {what}")) } else { Ok(()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_limit_is_reached_and_then_named() {
        let attributes = |count| format!("<a{}/>", " b=''".repeat(count));
        let namespaces =
            |count: usize| format!("<a xmlns='u'><b{}/></a>", " xmlns:c='u'".repeat(count - 1));
        let levels = |count| "<a>".repeat(count) + &"</a>".repeat(count);
        let cases: [(&dyn Fn(usize) -> String, _); 3] =
            [(&attributes, "attributes"), (&namespaces, "namespaces"), (&levels, "levels")];
        for (document, what) in cases {
            assert!(tree_size(&document(64)).is_ok(), "{what}");
            assert!(
                tree_size(&document(65)).unwrap_err().contains(&format!("more than 64 {what}"))
            );
        }
    }

    #[test]
    fn the_declarations_of_siblings_do_not_add_up() {
        assert!(tree_size(&format!("<a>{}</a>", "<b xmlns='u'></b>".repeat(1000))).is_ok());
    }
}
