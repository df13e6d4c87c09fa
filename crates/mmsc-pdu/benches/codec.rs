//! The codec on ordinary messages: `cargo bench -p mmsc-pdu --bench codec`.

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use mmsc_pdu::{
    Charset, Content, ContentType, Header, MessageClass, MessageType, Parameter, Part, PartHeader,
    Pdu, Sender, Time, Version, smil,
};

fn part(kind: ContentType, name: &str, data: Vec<u8>) -> Part {
    Part::new(kind.with(Parameter::Name(name.into())), data)
        .with(PartHeader::ContentId(format!("<{name}>")))
        .with(PartHeader::ContentLocation(name.into()))
}

fn start(kind: MessageType) -> Pdu {
    Pdu::new(kind, Version::V1_2)
        .with_transaction_id("T18c5a7e01f3")
        .with(Header::From(Sender::Address("+12025550101/TYPE=PLMN".into())))
        .with(Header::Subject("Grüße vom Mast".into()))
        .with(Header::MessageClass(MessageClass::Personal))
        .with(Header::Expiry(Time::Relative(Duration::from_secs(604_800))))
}

fn submission(recipients: usize, picture_size: usize) -> Pdu {
    let text = ContentType::new("text/plain").with(Parameter::Charset(Charset::UTF_8));
    let media = [
        part(ContentType::new("image/jpeg"), "a.jpg", vec![0xA5; picture_size]),
        part(text, "a.txt", b"The new mast is up.".into()),
    ];
    let slides = smil::slide_show(&media).into_bytes();
    start(MessageType::SendReq)
        .with_all((0..recipients).map(|n| Header::To(format!("+120255501{n:02}/TYPE=PLMN"))))
        .with(Header::DeliveryReport(true))
        .with_content(Content::related(
            part(ContentType::new(ContentType::SMIL), "a.smil", slides),
            media,
        ))
}

fn codec(criterion: &mut Criterion) {
    let notification = start(MessageType::NotificationInd)
        .with(Header::MessageSize(30_000))
        .with(Header::ContentLocation("http://mms.example.net/PbE3kqW7x0aLm9Zc-4RtY_u2".into()));
    for (name, pdu) in [
        ("notification", notification),
        ("30 kB", submission(1, 30_000)),
        ("300 kB", submission(1, 300_000)),
        ("30 kB to 20", submission(20, 30_000)),
    ] {
        let (bytes, mut group) = (pdu.encode(), criterion.benchmark_group(name));
        assert!(Pdu::decode(bytes.clone()).is_ok(), "a failure would be timed");
        group
            .bench_function("decode", |timer| timer.iter(|| Pdu::decode(black_box(bytes.clone()))));
        group.bench_function("encode", |timer| timer.iter(|| black_box(&pdu).encode()));
    }
}

criterion_group!(benches, codec);
criterion_main!(benches);
