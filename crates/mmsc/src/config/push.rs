//! The keys of `[push]`, but for `retry`.

use std::num::NonZeroU32;
use std::time::Duration;

use mmsc_http::Signer;
use mmsc_push::smpp::{self, Mode, Numbering, SmsText, Transfer};
use url::Url;

use super::Source;
use super::values::{BearerName, Count};

pub(crate) enum Bearer {
    Poll,
    Smpp(Box<smpp::Settings>),
    Http { protocol: Protocol, url: Url, connections: usize },
}

pub(crate) enum Protocol {
    Kannel,
    Pap,
    Webhook(Box<Signer>),
}

pub(super) fn bearer(source: &mut Source) -> Bearer {
    let name = source.or("push.bearer", BearerName::Poll);
    let connections = source.or("push.connections", Count(16)).0;
    let signer = source.optional("push.secret");
    let mut smpp = smpp(source);
    let protocol = match name {
        BearerName::Poll => {
            if source.list::<String>("push.url").is_some() && !source.has("push.bearer") {
                source.refuse::<()>(
                    "push.url",
                    "it needs push.bearer, which says what kind of URL it is",
                );
            }
            return Bearer::Poll;
        }
        BearerName::Smpp => {
            match source.list("push.url") {
                Some(smscs) if smscs.is_empty() => {
                    _ = source.refuse::<()>("push.url", "expected an SMSC")
                }
                smscs => smpp.smscs = smscs.unwrap_or_default(),
            }
            source.insist("push.url", "push.bearer");
            return Bearer::Smpp(Box::new(smpp));
        }
        BearerName::Kannel => Some(Protocol::Kannel),
        BearerName::Pap => Some(Protocol::Pap),
        BearerName::Webhook => {
            source.insist("push.secret", "push.bearer");
            signer.map(Box::new).map(Protocol::Webhook)
        }
    };
    // Where either is missing, a fault has been noted, and the start is refused.
    let known = protocol.zip(source.required("push.url", "push.bearer"));
    known.map_or(Bearer::Poll, |(protocol, url)| Bearer::Http { protocol, url, connections })
}

fn smpp(source: &mut Source) -> smpp::Settings {
    const INTERNATIONAL: Numbering = Numbering { ton: 1, npi: 1 };
    let mut numbering = |party: &str, default: Numbering| Numbering {
        ton: source.or(&format!("push.smpp.{party}_ton"), default.ton),
        npi: source.or(&format!("push.smpp.{party}_npi"), default.npi),
    };
    let source_numbering = numbering("source", Numbering { ton: 0, npi: 1 });
    let destination_numbering = numbering("destination", INTERNATIONAL);
    let mode = source.or("push.smpp.mode", Mode::Transceiver);
    let validity = source.optional("push.smpp.validity");
    if validity > Some(Duration::from_secs(30 * 86_400)) {
        source.refuse::<()>("push.smpp.validity", "expected at most 30d");
    }
    smpp::Settings {
        smscs: Vec::new(),
        mode,
        system_type: source.or("push.smpp.system_type", SmsText::default()),
        source: source.or("push.smpp.source", SmsText::new("100").unwrap_or_default()),
        source_numbering,
        destination_numbering,
        data_coding: source.or("push.smpp.data_coding", 0x04),
        validity,
        transfer: source.or("push.smpp.long_pushes", Transfer::Segments),
        receipts: source.or("push.smpp.receipts", true) && mode == Mode::Transceiver,
        window: source.or("push.smpp.window", Count(10)).0,
        rate: NonZeroU32::new(source.or("push.smpp.rate", 0)),
        enquire_link: source.or("push.smpp.enquire_link", Duration::from_secs(30)),
        timeout: source.or("push.smpp.timeout", Duration::from_secs(10)),
    }
}
