//! Generating the messages to send. No two have the same text or picture.

use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use mmsc_client::wire_address;
use mmsc_pdu::{
    Charset, Content, ContentType, Header, MessageType, Parameter, Part, PartHeader, Pdu, Sender,
    Version, smil,
};

pub(crate) const VERSION: Version = Version::V1_2;

/// Each picture is a slice of one random buffer, and starts at one of this many offsets.
const PICTURE_OFFSETS: u64 = 1 << 16;

/// The generator of messages.
pub(crate) struct MessageGenerator {
    noise: Bytes,
    presentation: Part,
    serial: AtomicU64,
}

/// One generated message, which is kept to check the retrieved copy.
pub(crate) struct Message {
    serial: u64,
    presentation: Part,
    media: [Part; 2],
}

impl MessageGenerator {
    pub(crate) fn new(largest: usize) -> Self {
        let mut noise = vec![0; largest + PICTURE_OFFSETS as usize];
        rand::fill(&mut noise[..]);
        let slides = smil::slide_show(&media(Bytes::new(), 0));
        Self {
            noise: noise.into(),
            presentation: part(ContentType::new(ContentType::SMIL), "s.smil", slides.into()),
            // The start is random, or a server would take a request for a retry from an earlier
            // run.
            serial: (rand::random::<u64>() >> 1).into(),
        }
    }

    pub(crate) fn next(&self, picture_size: usize) -> Message {
        let serial = self.serial.fetch_add(1, Ordering::Relaxed);
        let start = (serial % PICTURE_OFFSETS) as usize;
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

    /// Whether `retrieved` has this message's picture and text. The presentation is not compared,
    /// since a server may rewrite it.
    pub(crate) fn is_in(&self, retrieved: &Pdu) -> bool {
        let parts = retrieved.content.as_ref().map(Content::leaves).unwrap_or_default();
        self.media.iter().all(|sent| parts.iter().any(|part| part.data() == sent.data()))
    }
}
