//! Cancellations and erasures that may be too large for one transaction.
//!
//! An operation is recorded first. From then on it blocks every job and every download that it
//! covers, while the store carries it out in steps.

use serde::{Deserialize, Serialize};

use crate::{CancelScope, Delivery, Event, Job, JobKind, Message, MessageId, Msisdn};

/// A cancellation or an erasure that has been recorded, and is not finished yet.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Operation {
    Cancel { message_id: MessageId, by: CancelledBy },
    Erase { number: Msisdn },
}

/// Who cancels a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CancelledBy {
    Originator(CancelScope),
    Operator,
}

impl CancelledBy {
    /// The event that each delivery of the message gets.
    pub fn event(self) -> Event {
        match self {
            Self::Originator(scope) => Event::Cancelled(scope),
            Self::Operator => Event::CancelledByOperator,
        }
    }
}

impl Operation {
    /// The operation's key in the store. A request that repeats an unfinished one has the same key.
    pub fn id(&self) -> String {
        match self {
            Self::Cancel { message_id, by } => {
                let kind = match by {
                    CancelledBy::Originator(CancelScope::Waiting) => "cancel",
                    CancelledBy::Originator(CancelScope::Everywhere) => "recall",
                    CancelledBy::Operator => "reject",
                };
                format!("{kind} {message_id}")
            }
            Self::Erase { number } => format!("erase {number}"),
        }
    }

    /// Whether `job` must not be sent. `message` is the job's message, if that is still stored.
    pub fn blocks_job(&self, job: &Job, message: Option<&Message>) -> bool {
        let delivers = matches!(job.kind(), JobKind::Notify | JobKind::Send | JobKind::Route);
        match self {
            Self::Cancel { message_id, .. } => delivers && job.message_id == *message_id,
            Self::Erase { number } => {
                job.destination.address() == number.as_str()
                    || job.kind() != JobKind::Expand
                        && message.is_some_and(|message| self.erases_sender_of(message))
            }
        }
    }

    /// Whether the recipient of `delivery` must not get `message`, which is the delivery's own.
    pub fn blocks_download(&self, delivery: &Delivery, message: &Message) -> bool {
        match self {
            Self::Cancel { message_id, by } => {
                let is_recall = *by == CancelledBy::Originator(CancelScope::Everywhere);
                delivery.message_id == *message_id && (is_recall || delivery.is_waiting())
            }
            Self::Erase { number } => {
                delivery.recipient.number() == Some(number) || self.erases_sender_of(message)
            }
        }
    }

    /// Whether this operation erases the originator of `message`.
    pub fn erases_sender_of(&self, message: &Message) -> bool {
        matches!(self, Self::Erase { number } if message.head.originator.number() == Some(number))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_form_does_not_change() {
        let cancel = |by| Operation::Cancel { message_id: "m".into(), by };
        for (operation, json) in [
            (cancel(CancelledBy::Operator), r#"{"cancel":{"message_id":"m","by":"operator"}}"#),
            (
                cancel(CancelledBy::Originator(CancelScope::Everywhere)),
                r#"{"cancel":{"message_id":"m","by":{"originator":"everywhere"}}}"#,
            ),
            (
                Operation::Erase { number: "+12025550101".parse().unwrap() },
                r#"{"erase":{"number":"+12025550101"}}"#,
            ),
        ] {
            assert_eq!(serde_json::from_str::<Operation>(json).unwrap(), operation);
        }
    }
}
