//! What holds for all inputs.

use mmsc_pdu::push::Push;
use mmsc_pdu::*;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

const TEXT: &str = "[^\0]{0,40}";

fn header() -> impl Strategy<Value = Header> {
    prop_oneof![
        select(crate::fields::ordinary()).prop_map(|(header, _)| header),
        TEXT.prop_map(Header::To),
        TEXT.prop_map(Header::ApplicId),
        "[^\0\u{FEFF}]{0,200}".prop_map(Header::Subject),
        any::<u64>().prop_map(Header::MessageSize),
        any::<u64>().prop_map(Header::Start),
        ("X-[a-z]{1,9}", TEXT).prop_map(|(name, value)| Header::Text { name, value }),
    ]
    .prop_filter("a leading byte order mark is dropped", |h| !h.value().starts_with('\u{FEFF}'))
}

fn part() -> impl Strategy<Value = Part> {
    let parameter = prop_oneof![
        any::<u32>().prop_map(|mib| Parameter::Charset(Charset::from_mib(mib))),
        TEXT.prop_map(Parameter::Name),
        ("x-[a-z]{1,9}", TEXT).prop_map(|(name, value)| Parameter::Other { name, value }),
    ];
    let header = prop_oneof![
        TEXT.prop_map(PartHeader::ContentId),
        TEXT.prop_map(PartHeader::ContentLocation)
    ];
    let media_type = select(&["image/jpeg", "text/plain", "audio/amr", "text/css"][..]);
    let leaf = (media_type, vec(parameter, 0..3), vec(header, 0..3), vec(any::<u8>(), 0..200))
        .prop_map(|(media_type, parameters, headers, data)| {
            let content_type =
                parameters.into_iter().fold(ContentType::new(media_type), ContentType::with);
            headers.into_iter().fold(Part::new(content_type, data), Part::with)
        });
    leaf.prop_recursive(3, 12, 3, |inner| {
        vec(inner, 0..3).prop_map(|parts| {
            let mut part = Part::new(ContentType::new(ContentType::MIXED), "");
            part.body = Body::Parts(parts);
            part
        })
    })
}

fn pdu() -> impl Strategy<Value = Pdu> {
    (TEXT, vec(header(), 0..12), vec(part(), 0..4)).prop_map(|(id, headers, parts)| {
        Pdu::new(MessageType::SendReq, Version::V1_3)
            .with_transaction_id(id)
            .with_all(headers)
            .with_content(Content::mixed(parts))
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 512,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn what_is_encoded_decodes_to_the_same(pdu in pdu()) {
        prop_assert_eq!(Pdu::decode(pdu.encode()), Ok(pdu));
    }

    #[test]
    fn a_damaged_pdu_is_refused_or_can_be_written_again(
        pdu in pdu(),
        damage in vec((any::<Index>(), any::<u8>()), 1..4),
    ) {
        let mut bytes = pdu.encode().to_vec();
        for (place, octet) in damage {
            *place.get_mut(&mut bytes) = octet;
        }
        let length = bytes.len();
        match Pdu::decode(bytes) {
            Ok(read) => prop_assert!(Pdu::decode(read.encode()).is_ok(), "{read:?}"),
            Err(error) => prop_assert!(error.offset() <= length),
        }
    }

    #[test]
    fn a_push_survives_its_short_messages(pdu in pdu(), reference: u8) {
        let segments = sms::split(&push::wrap(7, &pdu.encode()), reference).unwrap();
        let received: Vec<_> = (segments.iter().rev())
            .map(|segment| sms::Segment::from_user_data(&segment.user_data()).unwrap())
            .collect();
        prop_assert!(segments.iter().all(|segment| segment.user_data().len() <= 140));
        prop_assert_eq!(Push::decode(sms::join(&received).unwrap()).unwrap().pdu(), Ok(pdu));
    }
}
