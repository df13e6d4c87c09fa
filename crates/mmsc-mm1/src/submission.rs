//! An M-Send.req as a [`Submission`].

use mmsc_core::{
    Address, Application, ExtraHeader, Handling, Head, Msisdn, NumberPlan, Submission, Timestamp,
    Visibility, text,
};
use mmsc_pdu::{Field, Header, Pdu, SenderVisibility};

use crate::translate;

/// Android reads a Date into a signed number of milliseconds, and calendars end in 9999.
const LATEST_DATE: Timestamp = Timestamp::from_millis(253_402_300_799_000);

/// The fields that are not named here stay behind: they are for the submission alone, or only
/// the server may set them. From is one of those.
pub(crate) fn read(pdu: &Pdu, from: Msisdn, plan: NumberPlan, now: Timestamp) -> Submission {
    let addresses = |written: &mut dyn Iterator<Item = &str>| {
        let parsed = written.map(|address| Address::parse(address, plan));
        parsed.filter(|address| !address.as_str().is_empty()).collect()
    };
    let date = pdu.date().map(translate::timestamp);
    let head = Head {
        originator: from.into(),
        visibility: match pdu.sender_visibility() {
            Some(SenderVisibility::Hide) => Visibility::Hidden,
            _ => Visibility::Shown,
        },
        to: addresses(&mut pdu.to()),
        cc: addresses(&mut pdu.cc()),
        bcc: addresses(&mut pdu.bcc()),
        date: date.filter(|date| date.seconds() > 0 && *date <= LATEST_DATE).unwrap_or(now),
        subject: pdu.subject().map(text::decode_words).filter(|subject| !subject.is_empty()),
        class: pdu.message_class().map(translate::class).unwrap_or_default(),
        priority: pdu.priority().and_then(translate::priority).unwrap_or_default(),
        delivery_report: pdu.delivery_report() == Some(true),
        read_report: pdu.read_report() == Some(true),
        application: Application {
            id: pdu.applic_id().map(Into::into),
            reply_id: pdu.reply_applic_id().map(Into::into),
            aux_info: pdu.aux_applic_info().map(Into::into),
        },
        handling: Handling {
            content_class: pdu.content_class().and_then(translate::content_class),
            drm: pdu.drm_content(),
            adaptation_allowed: pdu.adaptation_allowed(),
        },
        extra_headers: pdu.headers.iter().filter_map(extra_header).collect(),
    };
    Submission {
        head,
        delivery_time: pdu.delivery_time().map(translate::when),
        expiry: pdu.expiry().map(translate::when),
    }
}

fn extra_header(header: &Header) -> Option<ExtraHeader> {
    match header {
        // Spelled out, a field that we control would slip through to a client that reads text.
        Header::Text { name, value }
            if Field::from_name(name).is_none() && translate::is_token(name) =>
        {
            Some(ExtraHeader::Text { name: name.clone(), value: value.clone() })
        }
        // A known field with an unknown value is not passed on: Android drops the whole message.
        Header::Unknown { field: Field::Unknown(field), value } => {
            Some(ExtraHeader::Binary { field: *field, value: value.to_vec() })
        }
        _ => None,
    }
}
