//! What the final response to a MESSAGE says about the phone, and about the link.

use mmsc_engine::Failure;

use super::message::Status;

/// A response that concerns one phone declines that push, and shows that the link works.
pub(super) fn check(Status { code, reason }: &Status) -> Result<(), Failure> {
    let (failure, meaning): (fn(String) -> Failure, _) = match code {
        200..300 => return Ok(()),
        404 | 410 | 484 | 604 => (
            Failure::Transient,
            "the phone is not registered, or the IMS does not know it by this number",
        ),
        480 => (Failure::Transient, "the phone is not registered for SMS over IMS"),
        408 => (Failure::Transient, "the phone does not answer"),
        415 | 488 | 606 => (Failure::Transient, "the phone does not take SMS over IMS"),
        401 | 407 => {
            (Failure::Unavailable, "it asks for a password; it must trust our address instead")
        }
        403 => (Failure::Transient, "it does not trust our address, or bars the recipient"),
        300..=399 | 405 | 482 | 483 => {
            (Failure::Unavailable, "look at push.url and push.sip.domain")
        }
        500..600 => (Failure::Unavailable, "a server in the IMS has failed"),
        _ => (Failure::Transient, "this push is declined"),
    };
    Err(failure(format!("the IMS answers {code} {reason}: {meaning}")))
}
