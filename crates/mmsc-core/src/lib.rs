//! The model and the rules of mmsc: what a message is, where it goes, and what happens to it at
//! each recipient. Nothing here does I/O or reads a clock.
//!
//! Internal to mmsc: this API may change in any release.

pub mod charset;
mod delivery;
mod encoded_words;
mod live;
mod model;
mod queue;
mod rules;
pub mod secret;
mod sharing;
pub mod text;

pub use delivery::{
    CancelScope, Delivery, DeliveryRules, Effect, EntryChange, Event, HandsetActivity,
    HandsetResponse, LinkOutage, Stage, State, StoredPush, Timeline, TimelineEntry,
};
pub use live::Live;
pub use model::address::recipient::DialledRecipient;
pub use model::address::{Address, Msisdn, NumberPlan};
pub use model::application::Application;
pub use model::charge::{Charge, ChargeDetails, ChargeEvent, Payer};
pub use model::credential::{Imsi, Network, SecretHash};
pub use model::destination::{Destination, LinkId, PartnerName};
pub use model::id::{BodyId, Domain, Fingerprint, MessageId, Token};
pub use model::message::{
    BodyRef, ContentClass, ContentSummary, ExtraHeader, Handling, Message, MessageClass,
    MessageHeaders, Priority, Visibility,
};
pub use model::mmbox::{
    Criteria, Entry, EntryKind, EntryUpdate, FlagChange, MmState, MmboxUsage, NotStored, Quota,
    Selection,
};
pub use model::named::Named;
pub use model::provider::{Amendment, ChargedParty, ProviderDetails, Revision};
pub use model::report::{OriginatorIds, ReadReport, ReadStatus, Report, Status, StatusUpdate};
pub use model::sender_pattern::{BlockList, SenderPattern};
pub use model::session::{AccountingRecord, Session, SessionState, SessionStatus};
pub use model::sms_key::SmsKey;
pub use model::submission::{
    Confirmation, Origin, Recipient, Refusal, ReplyChargingRequest, ReportRequest, RequestedTime,
    Submission,
};
pub use model::subscriber::{MmsVersion, NumberDirectory, Profile, Subscriber};
pub use model::time::Timestamp;
pub use model::traffic::{TrafficOutcome, TrafficPartner};
pub use model::via::{Interface, RefusalRecord, Via};
pub use queue::body_hold::BodyHold;
pub use queue::campaign::CampaignBatch;
pub use queue::job::{
    Handover, Job, JobId, JobKind, LinkData, NotificationFields, Sent, Task, backoff,
};
pub use queue::operation::{CancelledBy, Operation};
pub use queue::outcome::Outcome;
pub use rules::accept::{Plan, SourceMessage};
pub use rules::forward::{History, PreviousSender};
pub use rules::hiding::{ShownMessage, VisibilityRequest};
pub use rules::pickup::{PickupRules, PickupToken};
pub use rules::policy::{ManualRetrieval, Policy, Services};
pub use rules::recipient_plan::RecipientPlan;
pub use rules::reply_charging::ReplyChargingOffer;
pub use rules::retry::{EarlierConfirmation, RetryCheck, RetryKey};
pub use rules::routing::{
    HiddenSenderPolicy, LookupResult, NumberOwner, Peer, Prefix, RouteReason, Routing, Unroutable,
};
pub use rules::validation::Screened;
pub use sharing::caller::Caller;
pub use sharing::pool::{FairPool, Permit};
pub use sharing::queue::{FairQueue, Place, Turn};
pub use sharing::resource::{Exhausted, Resource, Shortage};

/// The error for a text that cannot be parsed. It holds a description of the expected form.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("expected {0}")]
pub struct Expected(pub &'static str);

/// Lets serde leave out a member that has its default value.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[cfg(test)]
mod tests;
