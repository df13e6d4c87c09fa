//! PDUs from real handsets and carriers, read in place from `MMSC_CORPUS`.

use std::path::Path;

use bytes::Bytes;
use mmsc_pdu::push::{Push, is_push};
use mmsc_pdu::*;

use crate::support::*;

struct Sample {
    name: String,
    bytes: Bytes,
    /// The manifest's words, such as `m-send-req v1.0, 5 part(s); ...`.
    description: String,
}

fn samples() -> Vec<Sample> {
    let folder = super::variable("MMSC_CORPUS");
    let manifest = std::fs::read_to_string(Path::new(&folder).join("MANIFEST.tsv")).unwrap();
    let sample = |row: &str| {
        let columns: Vec<_> = row.split('\t').collect();
        let bytes = std::fs::read(Path::new(&folder).join(columns[0])).unwrap().into();
        Sample { name: columns[0].into(), bytes, description: columns[5].into() }
    };
    let samples: Vec<_> =
        manifest.lines().filter(|row| row.starts_with("mm1/")).map(sample).collect();
    assert!(samples.len() >= 50);
    samples
}

fn decode(bytes: Bytes) -> Result<Pdu, DecodeError> {
    if is_push(&bytes) { Push::decode(bytes)?.pdu() } else { Pdu::decode(bytes) }
}

#[test]
#[ignore = "needs the corpus"]
fn every_pdu_decodes_as_the_manifest_describes_it() {
    for Sample { name, bytes, description } in samples() {
        if name.ends_with("push_mms-298.wsp") {
            let cause = "length of the WSP headers at byte 2: too long: it takes in the start of the MMS PDU";
            assert_eq!(decode(bytes).unwrap_err().to_string(), cause);
            continue;
        }
        let pdu = decode(bytes).unwrap_or_else(|error| panic!("{name}: {error}"));
        let kind = pdu.message_type.to_string().to_lowercase().replace('.', "-");
        let parts =
            pdu.content.as_ref().map(|content| format!(", {} part(s)", content.leaves().len()));
        let found = format!("{kind} v{}{};", pdu.version.unwrap(), parts.unwrap_or_default());
        assert!(description.starts_with(&found), "{name}: {found} is not {description}");
        assert_eq!(Pdu::decode(pdu.encode()).as_ref(), Ok(&pdu), "{name}");
    }
}

#[tokio::test]
#[ignore = "needs the corpus and tshark"]
async fn every_whole_message_arrives_with_its_media_intact() {
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let (mut retrievals, mut part_counts) = (Vec::new(), Vec::new());
    for Sample { name, bytes, .. } in samples() {
        let Ok((original, Some(content))) = Pdu::decode_headers(&bytes) else { continue };
        // Its own headers and the very bytes of its content, but for another recipient and today.
        let stays = |h: &&Header| {
            !matches!(h, Header::To(_) | Header::Cc(_) | Header::Bcc(_) | Header::Expiry(_))
        };
        let request = Pdu::new(MessageType::SendReq, original.version.unwrap())
            .with_transaction_id(name.as_str())
            .with_all(original.headers.iter().filter(stays).cloned())
            .with(Header::To(plmn(BOB)))
            .with_content(content.decode_opaque().unwrap());
        alice.submit(&request.encode()).await;

        let retrieval = bob.http(bob.notification().await.content_location().unwrap(), None).await;
        let message = Pdu::decode(retrieval.clone()).unwrap();
        assert_eq!(
            message.subject(),
            original.subject().filter(|subject| !subject.is_empty()),
            "{name}"
        );
        if message
            .content
            .iter()
            .any(|own| own.content_type.to_string().contains("application/smil"))
        {
            // This fails unless the SMIL is well-formed and its references resolve.
            crate::content::slides(&message);
        }
        let (sent, received) =
            (content.decode().unwrap().leaves(), message.content.unwrap().leaves());
        assert_eq!(sent.len(), received.len(), "{name}");
        let is_no_smil =
            |(sent, _): &(&mmsc_pdu::Part, _)| !sent.content_type.is("application/smil");
        for (sent, received) in sent.iter().zip(&received).filter(is_no_smil) {
            let data = sent.data().unwrap();
            let charset = sent.content_type.charset().unwrap_or(Charset::ANY);
            let text = sent.content_type.is("text/plain").then(|| charset.decode(data).unwrap());
            assert_eq!(
                received.data().unwrap(),
                text.as_ref().map_or(&**data, |text| text.as_bytes()),
                "{name}"
            );
            assert!(
                sent.content_location().is_none_or(|own| {
                    let stem = own
                        .rsplit('/')
                        .next()
                        .unwrap()
                        .split('.')
                        .next()
                        .unwrap()
                        .trim_matches(['<', '>']);
                    received.content_location().unwrap().starts_with(stem)
                }),
                "{name}"
            );
        }
        retrievals.push(retrieval);
        part_counts.push(sent.len());
    }
    assert!(retrievals.len() >= 30);
    for (retrieval, parts) in retrievals.iter().zip(part_counts) {
        let dissection = super::wireshark::dissect(retrieval);
        assert_eq!(
            dissection.lines().filter(|line| line.starts_with("Part: ")).count(),
            parts,
            "{dissection}"
        );
    }
}
