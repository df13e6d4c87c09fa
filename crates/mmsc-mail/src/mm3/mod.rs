//! MM3: Internet mail, converted by the mapping of RFC 4356 and its draft.

mod link;
mod read;
mod report_in;
mod report_out;
mod write;

use bytes::Bytes;
pub use link::{MailLink, MailStyle};
use mmsc_content::mime::Entity;
use mmsc_core::{ExtraHeader, Fingerprint, Policy, Refusal, RetryKey, Submission};
use mmsc_engine::{Body, Engine, SubmitError, Work, now};

use crate::fields;
use crate::smtp::{Envelope, Reply};

pub(crate) async fn receive(
    engine: &Engine,
    mut envelope: Envelope,
    mail: &Entity,
    text: &Bytes,
) -> Result<Reply, Reply> {
    if let Some(others) = report_in::receive(engine, &envelope, mail).await? {
        envelope.recipients = others;
        if envelope.recipients.is_empty() {
            return Ok(Reply::new("250 2.0.0", "the report is taken"));
        }
    } else if envelope.recipients.is_empty() {
        return Err(Reply::new("550 5.1.1", "this address takes reports on our messages alone"));
    }
    if mail.headers.get(ExtraHeader::SENSITIVITY).is_some_and(ExtraHeader::is_sensitive) {
        return Err(Reply::new(
            "554 5.6.0",
            "MMS cannot keep a message with Sensitivity from being forwarded",
        ));
    }
    let convert = || convert(envelope, mail, text, engine.policy());
    let (submission, body, key) = Work::Text(text.len()).run(convert).await?;
    let submitted = engine.submit(submission, body, key).await;
    let confirmation = submitted.map_err(|error| error_reply(error).recorded())?;
    Ok(Reply::new("250 2.0.0", format_args!("queued as {}", confirmation.message_id)))
}

/// Makes what the engine needs of a mail. `text` is the mail as it was received.
fn convert(
    envelope: Envelope,
    mail: &Entity,
    text: &Bytes,
    policy: &Policy,
) -> Result<(Submission, Body, RetryKey), Reply> {
    let unreadable = |cause: String| Reply::new("554 5.6.0", cause);
    // An application gets its parts as they were sent.
    let content = match fields::application(&mail.headers).id {
        Some(_) => mail.to_content(),
        None => mail.for_phone().map_err(|limit| unreadable(limit.to_string()))?,
    };
    let body = Body::new(content.encode()).map_err(|error| unreadable(error.to_string()))?;
    // Without a Message-ID, identical bytes may be a new message, so they are not deduplicated.
    let serial = mail.headers.get("Message-ID").map_or_else(rand::random::<u128>, |_| 0);
    let recipients: Vec<_> =
        envelope.recipients.iter().map(|recipient| recipient.address.as_str()).collect();
    let fingerprint = Fingerprint::of(&format!("mail {serial} {}", recipients.join(" ")), text);
    // A simple device may give all its mails one Message-ID, and only the Date sets them apart.
    let key = match mail.headers.get("Date") {
        Some(_) => RetryKey::Unique(fingerprint),
        None => RetryKey::Undated(fingerprint),
    };
    Ok((read::submission(envelope, mail, policy, now()), body, key))
}

pub(crate) fn error_reply(error: SubmitError) -> Reply {
    match error {
        SubmitError::Refused(refusal @ Refusal::Unroutable(..)) => Reply::new("550 5.1.1", refusal),
        SubmitError::Refused(
            refusal @ (Refusal::Barred
            | Refusal::Blocked
            | Refusal::NoCredit(_)
            | Refusal::NotAuthorised(_)),
        ) => Reply::new("550 5.7.1", refusal),
        SubmitError::Refused(refusal) => Reply::new("554 5.6.0", refusal),
        SubmitError::Store(error) => error.into(),
        SubmitError::LowSpace(error) => Reply::new("452 4.3.1", error),
        transient => Reply::new("451 4.4.3", transient),
    }
}
