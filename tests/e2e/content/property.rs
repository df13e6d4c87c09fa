//! What holds for the retrieval of any message from any interface.

use std::collections::HashSet;

use mmsc_pdu::Part;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use super::{files_in, slides, smil_in};
use crate::support::site::*;
use crate::support::*;

const MESSAGES: usize = 60;

/// The start of each kind of part, with the type that it must arrive as.
const KINDS: [(&[u8], &str); 5] = [
    (b"\xFF\xD8\xFF\xE0\0\x10JFIF\0", "image/jpeg"),
    (b"\x89PNG\r\n\x1A\n\0\0\0\rIHDR", "image/png"),
    (b"#!AMR\n\x3C\0", "audio/amr"),
    (b"\0\0\0\x10ftyp3gp4\0\0\0\0", "video/3gpp"),
    (b"Words ", "text/plain"),
];

fn name() -> impl Strategy<Value = String> {
    "|(a|A|2-a|part[12]|smil|é|a b|a%20b|x/a|cid:a|a&b|a'<b|n{230})(|\\.jpg|\\.PNG|\\.mms|\\.txt|\\.xml|\\.)"
}

/// A part with the type that it must arrive as.
fn part() -> impl Strategy<Value = (File, &'static str)> {
    let declared = prop::sample::select(
        &["", "", "application/octet-stream", "*/*", "image/jpg", "audio/mp3", "text/plain"][..],
    );
    (prop::sample::select(&KINDS[..]), declared, name()).prop_map(
        |((start, media_type), declared, name)| {
            let is_right = declared.is_empty() || media_type == "text/plain";
            (file(if is_right { media_type } else { declared }, &name, start), media_type)
        },
    )
}

/// The presentation's references are the parts' names, other names, or not well-formed.
fn presentation(names: Vec<String>) -> impl Strategy<Value = File> {
    let source = prop_oneof![3 => prop::sample::select(names), 1 => name()];
    let reference = ("img|text|audio|video|ref", source, prop::bool::weighted(0.95)).prop_map(
        |(element, source, is_escaped)| {
            let source =
                if is_escaped { source.replace('&', "&amp;").replace('<', "&lt;") } else { source };
            format!(r#"<{element} src="{source}"/>"#)
        },
    );
    let slide = prop::collection::vec(reference, 0..3)
        .prop_map(|all| format!("<par>{}</par>", all.concat()));
    let start = "\u{FEFF}?(|<\\?xml version='1\\.0'(| encoding='utf-(8|16)')\\?>\u{FEFF}?)";
    (start, prop::collection::vec(slide, 0..4), "application/smil(|\\+xml)", name()).prop_map(
        |(start, slides, kind, name)| {
            file(
                &kind,
                &name,
                format!("{start}<smil><head/><body>{}</body></smil>", slides.concat()),
            )
        },
    )
}

/// The parts of a message, each with its type, and maybe a presentation.
pub(crate) fn message() -> impl Strategy<Value = (Vec<(File, &'static str)>, Option<File>)> {
    prop::collection::vec(part(), 1..6).prop_flat_map(|mut parts| {
        // No two parts have the same bytes, so that each can be found in the retrieval.
        parts.iter_mut().zip(b'0'..).for_each(|((file, _), mark)| file.data.push(mark));
        let names = parts.iter().map(|(file, _)| file.name.clone()).collect();
        (Just(parts), prop::option::weighted(0.8, presentation(names)))
    })
}

#[tokio::test]
async fn a_retrieval_has_unique_names_a_true_presentation_and_the_senders_bytes() {
    let (site, mut runner) = (Site::start("").await, TestRunner::deterministic());
    for interface in Interface::ALL.into_iter().cycle().take(MESSAGES * Interface::ALL.len()) {
        let (sent, presentation) = message().new_tree(&mut runner).unwrap().current();
        let files: Vec<_> =
            presentation.iter().chain(sent.iter().map(|(file, _)| file)).cloned().collect();
        let retrieval = site.deliver(interface, &files).await;
        let case = format!("{interface:?} {files:?}\n{:?}", retrieval.content);

        let arrived: Vec<_> =
            parts(&retrieval).into_iter().filter(|part| part.0 != "application/smil").collect();
        let expected: Vec<_> = sent
            .iter()
            .map(|(file, media_type)| (media_type.to_string(), file.data.clone()))
            .collect();
        assert_eq!(arrived, expected, "{case}");
        let leaves = retrieval.content.as_ref().unwrap().leaves();
        for naming in [Part::content_id, Part::content_location, Part::name] {
            let distinct: HashSet<_> =
                leaves.iter().map(|part| naming(part).unwrap().to_lowercase()).collect();
            assert_eq!(distinct.len(), leaves.len(), "{case}");
        }
        if presentation.is_some() || smil_in(&retrieval).is_some() {
            let shown: Vec<_> =
                slides(&retrieval).into_iter().flatten().map(|(_, part)| part).collect();
            assert!(files_in(&retrieval).iter().all(|part| shown.contains(part)), "{case}");
        }
        // A peer that repairs the content again must find nothing to change.
        let content = retrieval.content.unwrap();
        assert_eq!(mmsc_content::repair::repaired(&content), content, "{case}");
    }
}
