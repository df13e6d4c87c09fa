//! The model and the rules of mmsc: what a message is, where it goes, and what happens to it at
//! each recipient. Nothing here does I/O or reads a clock.
//!
//! Internal to mmsc: this API may change in any release.

mod accept;
mod address;
mod body_hold;
mod campaign;
mod charge;
mod credential;
mod delivery;
mod destination;
mod forward;
mod id;
mod job;
mod live;
mod message;
mod mmbox;
mod named;
mod outcome;
mod pickup;
mod policy;
mod provider;
mod recipient_plan;
mod reply;
mod report;
mod routing;
mod screen;
mod session;
mod submission;
mod subscriber;
pub mod text;
mod time;
mod via;

pub use accept::{Plan, SourceMessage};
pub use address::{Address, Msisdn, NumberPlan};
pub use body_hold::BodyHold;
pub use campaign::CampaignBatch;
pub use charge::{Charge, ChargeDetails, ChargeEvent, Payer};
pub use credential::{Network, SecretHash};
pub use delivery::{
    CancelScope, Delivery, DeliveryRules, Effect, EntryChange, Event, HandsetResponse, LinkOutage,
    Stage, State, Timeline, TimelineEntry,
};
pub use destination::{Destination, LinkId, PartnerName};
pub use forward::{History, PreviousSender};
pub use id::{BodyId, Domain, Fingerprint, MessageId, Token};
pub use job::{Handover, Job, JobId, JobKind, LinkData, NotificationFields, Sent, Task, backoff};
pub use live::Live;
pub use message::{
    Application, BodyRef, ContentClass, ContentSummary, ExtraHeader, Handling, Message,
    MessageClass, MessageHeaders, Priority, Visibility,
};
pub use mmbox::{
    Criteria, Entry, EntryKind, EntryUpdate, FlagChange, MmState, MmboxUsage, NotStored, Quota,
    Selection,
};
pub use named::Named;
pub use outcome::Outcome;
pub use pickup::{PickupRules, PickupToken};
pub use policy::{ManualRetrieval, Policy, Services};
pub use provider::{Amendment, ChargedParty, ProviderDetails, Revision};
pub use recipient_plan::RecipientPlan;
pub use reply::ReplyChargingOffer;
pub use report::{OriginatorIds, ReadReport, ReadStatus, Report, Status, StatusUpdate};
pub use routing::{
    HiddenSenderPolicy, LookupResult, NumberOwner, Peer, Prefix, RouteReason, Routing, Unroutable,
};
pub use screen::Screened;
pub use session::{AccountingRecord, Session, SessionState, SessionStatus};
pub use submission::{
    Confirmation, Origin, Recipient, Refusal, ReplyChargingRequest, ReportRequest, RequestedTime,
    Submission,
};
pub use subscriber::{MmsVersion, NumberDirectory, Profile, Subscriber};
pub use time::Timestamp;
pub use via::{Interface, RefusalRecord, Via};

/// A text that is not the kind of value that it should be. It says what was expected.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("expected {0}")]
pub struct Expected(pub &'static str);

/// Lets serde leave out a member that has its default value.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[cfg(test)]
mod tests;
