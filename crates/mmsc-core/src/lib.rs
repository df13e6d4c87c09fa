//! The model and the rules of mmsc: what a message is, where it goes, and what happens to it at
//! each recipient. Nothing here does I/O or reads a clock.
//!
//! Internal to mmsc: this API may change in any release.

mod accept;
mod address;
mod delivery;
mod id;
mod job;
mod message;
mod report;
mod routing;
mod subscriber;
pub mod text;
mod time;

pub use accept::{Plan, Policy, Receipt, Refusal, Submission, When};
pub use address::{Address, Msisdn, NumberPlan};
pub use delivery::{Answer, Delivery, DeliveryRules, Effect, Event, Happening, State, Timeline};
pub use id::{BodyId, Domain, Fingerprint, MessageId, Token};
pub use job::{Job, JobId, Notice, Task, backoff};
pub use message::{
    Application, BodyRef, ContentClass, ExtraHeader, Handling, Head, Message, MessageClass,
    Priority, Visibility,
};
pub use report::{Report, Status};
pub use routing::{Destination, LinkId, Prefix, Routing, Unroutable};
pub use subscriber::{Directory, MmsVersion, Subscriber};
pub use time::Timestamp;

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
