//! The header fields that mail and MM4 have in common.

use std::time::{Duration, SystemTime};

use mmsc_content::mime::Headers;
use mmsc_core::{
    Address, Application, Domain, ExtraHeader, History, Message, MessageHeaders, Timestamp, text,
};
use mmsc_pdu::Field;

/// The most bytes of unknown header fields that are passed on to a recipient.
const MAX_EXTRA_HEADER_BYTES: usize = 16 << 10;

pub(crate) const SENT_BY: &str = "X-Mms-Previously-sent-by";
pub(crate) const SENT_AT: &str = "X-Mms-Previously-sent-date-and-time";

const MAX_SUBJECT_LENGTH: usize = 4096;
const MAX_ID_LENGTH: usize = 512;

/// The fields that are not passed on as they are, because they are converted or concern only one
/// transport. The fields that MM1 defines are not passed on either.
const NOT_PASSED: [&str; 35] = [
    "sender",
    "mime-version",
    "received",
    "return-path",
    "importance",
    "x-priority",
    "disposition-notification-to",
    "return-receipt-to",
    "dkim-signature",
    "domainkey-signature",
    "authentication-results",
    "received-spf",
    // These would reveal a Bcc recipient.
    "delivered-to",
    "x-original-to",
    "envelope-to",
    "original-recipient",
    "apparently-to",
    "x-apparently-to",
    "x-delivered-to",
    "x-envelope-to",
    "x-forwarded-to",
    "x-rcpt-to",
    "x-mms-3gpp-mms-version",
    "x-mms-version",
    "x-mms-message-id",
    "x-mms-ack-request",
    "x-mms-originator-system",
    "x-mms-forward-counter",
    "x-mms-previously-sent-date-and-time",
    "x-mms-read-reply",
    "x-mms-request-status-code",
    "x-mms-mm-status-code",
    "x-mms-request-recipients",
    "x-mms-forward-route",
    "x-mms-return-route",
];

fn passes(name: &str) -> bool {
    let lower = name.to_lowercase();
    text::is_token(name)
        && name.len() < 78
        && Field::from_name(name).is_none()
        && !NOT_PASSED.contains(&&*lower)
        && !["content-", "resent-", "arc-"].iter().any(|start| lower.starts_with(start))
}

/// The fields that go on to the recipient as they are.
pub(crate) fn read_extra(headers: &Headers) -> Vec<ExtraHeader> {
    let mut room = MAX_EXTRA_HEADER_BYTES;
    let mut fits = |size: usize| room.checked_sub(size).map(|left| room = left).is_some();
    let passed =
        headers.iter().filter(|(name, value)| passes(name) && fits(name.len() + value.len() + 2));
    passed
        .map(|(name, value)| ExtraHeader::Text { name: name.into(), value: value.into() })
        .collect()
}

/// Adds the message's extra headers. Call it last, since it skips the fields that `headers` has.
pub(crate) fn write_extra(head: &MessageHeaders, headers: &mut Headers) {
    let mut extra = Headers::default();
    for header in &head.extra_headers {
        match header {
            ExtraHeader::Text { name, value } if passes(name) && headers.get(name).is_none() => {
                _ = extra.add(name, value)
            }
            _ => {}
        }
    }
    headers.append(extra);
}

pub(crate) fn subject(headers: &Headers) -> Option<String> {
    let subject = text::decode_words(headers.get("Subject")?);
    Some(text::one_line(subject.trim(), MAX_SUBJECT_LENGTH)).filter(|subject| !subject.is_empty())
}

pub(crate) fn application(headers: &Headers) -> Application {
    Application::of_text_headers(|name| headers.get(name).map(unquote))
}

/// An ID without the brackets, the quotation marks or the comments around it.
pub(crate) fn id(value: &str) -> Option<String> {
    let value = unquote(value);
    let bracketed = value.split_once('<').filter(|_| value.starts_with(['<', '(']));
    let bare =
        bracketed.and_then(|(_, rest)| rest.split_once('>')).map_or(&*value, |(id, _)| id).trim();
    (1..=MAX_ID_LENGTH).contains(&bare.len()).then(|| bare.into())
}

pub(crate) fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

pub(crate) fn unquote(value: &str) -> String {
    // Text in quotation marks is literal, even if it looks like an encoded word.
    let value = if value.starts_with('"') { value.into() } else { text::decode_words(value) };
    let Some(inner) = value.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) else {
        return value;
    };
    inner.split("\\\\").map(|piece| piece.replace('\\', "")).collect::<Vec<_>>().join("\\")
}

pub(crate) fn read_date(value: &str) -> Option<Timestamp> {
    let of_mail = || {
        mail_parser::DateTime::parse_rfc822(value)
            .filter(|date| date.is_valid())?
            .to_timestamp()
            .try_into()
            .ok()
    };
    let date = httpdate::parse_http_date(value)
        .ok()
        .map(Timestamp::from)
        .or_else(|| {
            Some(Timestamp::from_millis(
                value.parse::<jiff::Timestamp>().ok()?.as_millisecond().max(0),
            ))
        })
        .or_else(|| of_mail().map(Timestamp::from_seconds));
    date.filter(|date| date.seconds() > 0 && *date <= Timestamp::LAST_DATE)
}

pub(crate) fn http_date(time: Timestamp) -> String {
    httpdate::fmt_http_date(
        SystemTime::UNIX_EPOCH + Duration::from_secs(time.min(Timestamp::LAST_DATE).seconds()),
    )
}

pub(crate) fn mail_date(time: Timestamp) -> String {
    http_date(time).replace("GMT", "+0000")
}

/// The Received fields for our hop and the earlier ones. They do not reveal the handset's address.
pub(crate) fn trace(message: &Message, domain: &Domain) -> Headers {
    let mut headers = Headers::default();
    headers.add(
        "Received",
        format!("by {domain} (mmsc) id <{}>; {}", message.id, mail_date(message.received_at)),
    );
    headers.add_all("Received", &message.head.hops);
    headers
}

/// Writes the earlier senders of a forwarded message. `name` formats an address, if it can.
pub(crate) fn write_history(
    history: &History,
    name: impl Fn(&Address) -> Option<String>,
    headers: &mut Headers,
) {
    for (number, earlier) in history.numbered() {
        headers
            .add_all(SENT_BY, name(&earlier.address).map(|sender| format!("{number}, {sender}")));
        headers.add(SENT_AT, format!("{number}, {}", http_date(earlier.date)));
    }
}

/// A Message-ID for a mail that is not the message itself. The same `name` gives the same ID.
pub(crate) fn derived_id(name: &str, domain: &Domain) -> String {
    format!("<{}@{domain}>", hex::encode(mmsc_core::Fingerprint::of("mail", name.as_bytes()).0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_and_dates_are_read_in_every_form() {
        for written in ["a@b", "<a@b> (comment)", "(c) <a@b>", "\"a@b\"", "\"<a@b>\""] {
            assert_eq!(id(written).unwrap(), "a@b");
        }
        assert_eq!(unquote(&quote(r#"a\"b\\ =?x?="#)), r#"a\"b\\ =?x?="#);
        for written in [
            "Sun, 06 Nov 1994 08:49:37 GMT",
            "6 Nov 1994 09:49:37 +0100 (CET)",
            "Sun Nov  6 08:49:37 1994",
            "1994-11-06T08:49:37Z",
            "1994-11-06 09:49:37.5+01:00",
        ] {
            assert_eq!(
                read_date(written).map(mail_date).unwrap(),
                "Sun, 06 Nov 1994 08:49:37 +0000"
            );
        }
    }
}
