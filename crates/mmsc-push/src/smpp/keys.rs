//! The keys of `[push.smpp]`, and `push.url` as a list of SMSCs.

use std::num::NonZeroU32;
use std::time::Duration;

use mmsc_config::{Count, Parsed, Setting, Source, expect, setting_by_name};

use super::settings::{
    MAX_VALIDITY, MessagingMode, Mode, Numbering, Settings, SmsText, Smsc, Transfer,
};

setting_by_name!(Mode { "transceiver" Transceiver, "transmitter" Transmitter });
setting_by_name!(MessagingMode { "default" Default, "transaction" Transaction });
setting_by_name!(Transfer { "segments" Segments, "payload" Payload });

impl<const N: usize> Setting for SmsText<N> {
    fn parse(text: &str) -> Result<Self, String> {
        expect(Self::new(text), &format!("up to {} ASCII characters", N - 1))
    }
}

pub(super) fn read(source: &mut Source) -> Option<Settings> {
    const INTERNATIONAL: Numbering = Numbering { ton: 1, npi: 1 };
    let mut numbering = |party: &str, default: Numbering| Numbering {
        ton: source.or(&format!("push.smpp.{party}_ton"), default.ton),
        npi: source.or(&format!("push.smpp.{party}_npi"), default.npi),
    };
    let source_numbering = numbering("source", Numbering { ton: 0, npi: 1 });
    let destination_numbering = numbering("destination", INTERNATIONAL);
    let mode = source.or("push.smpp.mode", Mode::Transceiver);
    let validity = source.optional("push.smpp.validity");
    if validity > Some(MAX_VALIDITY) {
        source.refuse::<()>("push.smpp.validity", "expected at most 30d");
    }
    Some(Settings {
        mode,
        messaging_mode: source.or("push.smpp.messaging_mode", MessagingMode::Default),
        system_type: source.or("push.smpp.system_type", String::new()),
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
        // This comes last, so that the other keys are read even without it.
        smscs: smscs(source)?,
    })
}

fn smscs(source: &mut Source) -> Option<Vec<Smsc>> {
    let smscs = source.list("push.url");
    source.insist("push.url", "push.bearer");
    match smscs? {
        none if none.is_empty() => source.refuse("push.url", "expected an SMSC"),
        smscs => Some(smscs.into_iter().map(|Parsed(smsc)| smsc).collect()),
    }
}
