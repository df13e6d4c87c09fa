//! Passes the postmaster's mail on to the operator (RFC 5321, section 4.5.1).

use bytes::Bytes;
use mmsc_content::mime::{Headers, text_part};
use mmsc_core::{
    Address, ExtraHeader, Fingerprint, MessageClass, MessageHeaders, Origin, RetryKey, Submission,
    text,
};
use mmsc_engine::{Body, Engine, Work, now};
use mmsc_pdu::{Content, ContentType, Part};

use crate::smtp::{Envelope, Reply};
use crate::{address, fields, mm3};

/// Submits a new automatic mail to `postmaster`, with `mail` attached unchanged. It has our own
/// domain and the null return path, so it passes DMARC and cannot bounce back and forth.
pub(crate) async fn forward(
    engine: &Engine,
    postmaster: &Address,
    envelope: &Envelope,
    headers: &Headers,
    mail: &Bytes,
) -> Result<(), Reply> {
    let policy = engine.policy();
    let author = address::in_field(headers, "From", policy.number_plan).into_iter().next();
    let reply_to = author.as_ref().and_then(|author| address::in_ascii(author.as_str()));
    let head = MessageHeaders {
        to: vec![postmaster.clone()],
        subject: fields::subject(headers),
        class: MessageClass::Auto,
        extra_headers: Vec::from_iter(
            reply_to.map(|value| ExtraHeader::Text { name: "Reply-To".into(), value }),
        ),
        // The hops end a loop, in case the operator's address leads back here.
        hops: headers.all("Received").map(|hop| text::one_line(hop, 300)).collect(),
        ..MessageHeaders::new(Address::Email(format!("mailer-daemon@{}", policy.domain)), now())
    };
    let sender = envelope.from.as_ref().map_or("", Address::as_str);
    let note = format!("The attached mail came from <{sender}> for postmaster@{}.", policy.domain);
    let original = Part::new(ContentType::from_text("message/rfc822; name=mail.eml"), mail.clone());
    // Without a Message-ID, the same bytes may well be another mail.
    let scope = match headers.get("Message-ID") {
        Some(_) => format!("postmaster {sender}"),
        None => mmsc_core::MessageId::generate(now(), &policy.domain).to_string(),
    };
    let encode = || {
        (Content::mixed(vec![text_part(note), original]).encode(), Fingerprint::of(&scope, mail))
    };
    let (content, fingerprint) = Work::Content(mail.len()).run(encode).await;
    let body = Body::new(content).map_err(|error| Reply::new("554 5.6.0", error))?;
    let key = RetryKey::dated(fingerprint, headers.get("Date").and_then(fields::read_date));
    let submitted = engine.submit(Submission::new(head, Origin::Server), body, key).await;
    submitted.map(drop).map_err(|error| mm3::error_reply(error).recorded())
}
