//! The types, statuses, IDs and addresses of MM4.

use std::fmt;

use mmsc_content::mime::Headers;
use mmsc_core::{
    Address, Domain, JobKind, MessageId, Named, NumberOwner, Peer, Policy, RouteReason, Status,
};

use crate::address::{self, NUMBER_TYPE};
use crate::fields;

/// The last version of Release 6, which has application addressing.
const VERSION: &str = "6.16.0";

/// The part of X-Mms-Message-Type before the dot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Operation {
    Forward,
    DeliveryReport,
    ReadReport,
}

impl Named for Operation {
    const NAMES: &[(&str, Self)] = &[
        ("MM4_forward", Self::Forward),
        ("MM4_delivery_report", Self::DeliveryReport),
        ("MM4_read_reply_report", Self::ReadReport),
        ("MM4_read_reply", Self::ReadReport),
    ];
}

/// The part of X-Mms-Message-Type after the dot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Request,
    Response,
}

impl Named for Direction {
    const NAMES: &[(&str, Self)] = &[("REQ", Self::Request), ("RES", Self::Response)];
}

/// The value of X-Mms-Request-Status-Code in a response.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum RequestStatus {
    Ok,
    Unspecified,
    ServiceDenied,
    FormatCorrupt,
    AddressUnresolved,
    MessageNotFound,
    NetworkProblem,
    ContentNotAccepted,
    UnsupportedMessage,
}

impl Named for RequestStatus {
    const NAMES: &[(&str, Self)] = &[
        ("Ok", Self::Ok),
        // Each of our requests has one recipient, and a later report gives the outcome for it.
        ("Partial-success", Self::Ok),
        ("Error-unspecified", Self::Unspecified),
        ("Error-service-denied", Self::ServiceDenied),
        ("Error-message-format-corrupt", Self::FormatCorrupt),
        ("Error-sending-address-unresolved", Self::AddressUnresolved),
        ("Error-message-not-found", Self::MessageNotFound),
        ("Error-network-problem", Self::NetworkProblem),
        ("Error-content-not-accepted", Self::ContentNotAccepted),
        ("Error-unsupported-message", Self::UnsupportedMessage),
    ];
}

/// Parses a field whose value is one of a fixed set of keywords.
pub(super) fn keyword<T: Named>(headers: &Headers, name: &str) -> Option<T> {
    T::named(&fields::unquote(headers.get(name)?))
}

/// Whether this is an MM4 report or response, which has no meaning as mail. MM4_forward.REQ is not
/// one, because carriers' ordinary mail often has that type.
pub(crate) fn is_for_peers_only(headers: &Headers) -> bool {
    let kind = headers.get("X-Mms-Message-Type").map(fields::unquote).unwrap_or_default();
    let (operation, direction) = kind.split_once('.').unwrap_or((&kind, ""));
    match Operation::named(operation) {
        Some(Operation::Forward) => Direction::named(direction) == Some(Direction::Response),
        report => report.is_some(),
    }
}

/// The fields that every MM4 message starts with.
pub(super) fn start(
    operation: Operation,
    direction: Direction,
    transaction_id: &str,
    message_id: &str,
) -> Headers {
    let mut headers = Headers::default();
    (headers.add("X-Mms-3GPP-MMS-Version", VERSION))
        .add("X-Mms-Message-Type", format!("{}.{}", operation.name(), direction.name()))
        .add("X-Mms-Transaction-ID", fields::quote(transaction_id))
        .add("X-Mms-Message-ID", fields::quote(message_id));
    headers
}

/// A Transaction-ID that we issue. It encodes its job, so no table is needed to match a response.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Transaction {
    pub(super) job: JobKind,
    pub(super) recipient: Address,
    pub(super) message_id: MessageId,
}

impl Transaction {
    pub(super) fn parse(id: &str) -> Option<Self> {
        let (kind, rest) = id.split_once('-')?;
        let (digits, message_id) = rest.split_once('-')?;
        let job = [JobKind::Send, JobKind::ReadReport].into_iter().find(|job| job.name() == kind);
        let job = job.or(Status::named(kind).map(JobKind::Report))?;
        let recipient = format!("+{digits}")
            .parse()
            .map_or_else(|_| Address::ShortCode(digits.into()), Address::Number);
        Some(Self { job, recipient, message_id: message_id.into() })
    }
}

impl fmt::Display for Transaction {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "{}-{}-{}",
            self.job.name(),
            self.recipient.as_str().trim_start_matches('+'),
            self.message_id
        )
    }
}

/// The sender or recipient that an address from `peer` stands for. A mail address counts as a
/// number if it has `/TYPE=PLMN`, or is in the peer's domain or ours.
pub(super) fn party(written: Address, peer: &Peer, policy: &Policy) -> Option<Address> {
    let (local, is_theirs) =
        (address::local_part(&written), address::is_under(&written, &peer.domain));
    // A peer's number that lacks its plus sign must not be read as one of our national numbers.
    let international = Address::parse(&format!("+{local}"), policy.number_plan);
    let has_their_prefix = international.number().is_some_and(|number| {
        matches!(policy.owner(number, None), (Some(NumberOwner::Peer(name)), RouteReason::Prefix(_)) if name == peer.name)
    });
    let dialled = if is_theirs && has_their_prefix {
        international
    } else {
        Address::parse(local, policy.number_plan)
    };
    let is_of_either = is_theirs || address::is_at(&written, &policy.domain);
    match (&written, &dialled) {
        (Address::Email(_), Address::Number(_)) if is_of_either => Some(dialled),
        (Address::Email(_), Address::Number(_) | Address::ShortCode(_))
            if local.to_uppercase().ends_with(NUMBER_TYPE) =>
        {
            Some(dialled)
        }
        (Address::Email(_), _) => address::unambiguous_email(written),
        (Address::Other(_), _) => None,
        _ => Some(written),
    }
}

pub(super) fn parties(headers: &Headers, name: &str, peer: &Peer, policy: &Policy) -> Vec<Address> {
    address::in_field(headers, name, policy.number_plan)
        .into_iter()
        .filter_map(|written| party(written, peer, policy))
        .collect()
}

/// Formats an address for MM4. A number or a short code gets `/TYPE=PLMN` and `domain`.
pub(super) fn format_address(party: &Address, domain: &Domain) -> Option<String> {
    match party {
        Address::Number(_) | Address::ShortCode(_) => {
            Some(format!("{party}{NUMBER_TYPE}@{domain}"))
        }
        _ => address::mailbox(party, domain),
    }
}
