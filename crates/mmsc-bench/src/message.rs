//! The messages that are sent. No two have the same text or picture.

use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use mmsc_client::wire_address;
use mmsc_pdu::{
    Charset, Content, ContentType, Header, MessageType, Parameter, Part, PartHeader, Pdu, Sender,
    Version, smil,
};

pub(crate) const VERSION: Version = Version::V1_2;

/// A picture starts at one of so many places in the noise.
const PICTURES: u64 = 1 << 16;

pub(crate) struct Messages {
    noise: Bytes,
    presentation: Part,
    serial: AtomicU64,
}

pub(crate) struct Message {
    serial: u64,
    presentation: Part,
    media: [Part; 2],
}

impl Messages {
    pub(crate) fn new(largest: usize) -> Self {
        let mut noise = vec![0; largest + PICTURES as usize];
        rand::fill(&mut noise[..]);
        let slides = smil::slide_show(&media(Bytes::new(), 0));
        Self {
            noise: noise.into(),
            presentation: part(ContentType::new(ContentType::SMIL), "s.smil", slides.into()),
            // A server takes a request of an earlier run for a retry.
            serial: (rand::random::<u64>() >> 1).into(),
        }
    }

    pub(crate) fn next(&self, picture_size: usize) -> Message {
        let serial = self.serial.fetch_add(1, Ordering::Relaxed);
        let start = (serial % PICTURES) as usize;
        let media = media(self.noise.slice(start..start + picture_size), serial);
        Message { serial, presentation: self.presentation.clone(), media }
    }
}

fn media(picture: Bytes, serial: u64) -> [Part; 2] {
    let text = ContentType::new("text/plain").with(Parameter::Charset(Charset::UTF_8));
    [
        part(ContentType::new("image/jpeg"), "picture.jpg", picture),
        part(text, "text.txt", format!("Message {serial}").into()),
    ]
}

fn part(kind: ContentType, name: &str, data: Bytes) -> Part {
    Part::new(kind, data)
        .with(PartHeader::ContentId(format!("<{name}>")))
        .with(PartHeader::ContentLocation(name.into()))
}

impl Message {
    pub(crate) fn request(&self, from: &str, to: &[String]) -> Pdu {
        Pdu::new(MessageType::SendReq, VERSION)
            .with_transaction_id(format!("{:x}", self.serial))
            .with(Header::From(Sender::Address(wire_address(from))))
            .with_all(to.iter().map(|number| Header::To(wire_address(number))))
            .with(Header::Subject("Benchmark".into()))
            .with(Header::DeliveryReport(true))
            .with_content(Content::related(self.presentation.clone(), self.media.clone()))
    }

    /// A server may rewrite the presentation.
    pub(crate) fn is_in(&self, retrieved: &Pdu) -> bool {
        let parts = retrieved.content.as_ref().map(Content::leaves).unwrap_or_default();
        self.media.iter().all(|sent| parts.iter().any(|part| part.data() == sent.data()))
    }
}
