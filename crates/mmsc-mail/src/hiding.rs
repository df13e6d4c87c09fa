//! Gathers what a mail or an MM4 request says about hiding its sender, for the rules in core.

use mmsc_content::mime::Headers;
use mmsc_core::{Address, NumberPlan, VisibilityRequest};

use crate::address;
use crate::smtp::Envelope;

const AUTHOR_FIELDS: [&str; 2] = ["From", "Resent-From"];

/// The fields besides [`AUTHOR_FIELDS`] that hold an address of the sender.
const ALIAS_FIELDS: [&str; 5] =
    ["Sender", "Resent-Sender", "Reply-To", "Return-Path", "Disposition-Notification-To"];

/// The request of X-ANONYMOUS, X-Mms-Sender-Visibility and From together.
pub(crate) fn request(envelope: &Envelope, headers: &Headers) -> VisibilityRequest {
    let authors = AUTHOR_FIELDS.into_iter().flat_map(|name| headers.all(name));
    let requests = authors.map(VisibilityRequest::of_mail_from).chain([envelope.visibility]);
    requests.fold(VisibilityRequest::of_fields(headers.iter()), Ord::max)
}

/// Every address that a hidden sender goes by. For a sender who is shown, it is only the envelope's
/// address, which the block list checks.
pub(crate) fn aliases(
    request: VisibilityRequest,
    envelope: &Envelope,
    headers: &Headers,
    plan: NumberPlan,
) -> Vec<Address> {
    if request != VisibilityRequest::Hide {
        return Vec::from_iter(envelope.from.clone());
    }
    let fields = AUTHOR_FIELDS.into_iter().chain(ALIAS_FIELDS);
    let named = fields.flat_map(|name| address::in_field(headers, name, plan));
    named.chain(envelope.from.clone()).collect()
}
