//! The details of one message: its state for each recipient, and the reason for that state.

use std::collections::BTreeMap;

use mmsc_core::{Delivery, Named, Stage, State, TimelineEntry, Timestamp};
use mmsc_engine::{ListedDelivery, StoreError};
use serde::Serialize;
use utoipa::ToSchema;

use super::search::states;
use super::{Paging, Summary, Time, links};
use crate::Admin;
use crate::problem::Result;

/// One message, with a page of its recipients.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Detail {
    pub(crate) id: String,
    /// The ID that the message had in the system that it came from.
    pub(crate) foreign_id: Option<String>,
    pub(crate) received_at: Time,
    pub(crate) expires_at: Time,
    pub(crate) from: String,
    pub(crate) sender_hidden: bool,
    pub(crate) via: String,
    pub(crate) size: u64,
    pub(crate) content_type: String,
    pub(crate) class: String,
    pub(crate) priority: String,
    pub(crate) delivery_report: bool,
    pub(crate) read_report: bool,
    /// How many recipients are in each state.
    pub(crate) states: BTreeMap<String, u64>,
    #[serde(skip)]
    pub(crate) stages: Vec<(Stage, u64)>,
    /// The recipients, sorted by address.
    pub(crate) recipients: Vec<Recipient>,
    /// The cursor of the next page of recipients, if there is one.
    pub(crate) next: Option<String>,
}

/// The delivery of a message to one recipient.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Recipient {
    pub(crate) address: String,
    #[schema(schema_with = states)]
    pub(crate) state: String,
    #[serde(skip)]
    pub(crate) stage: Stage,
    /// What the delivery waits for, or why it has failed.
    pub(crate) reason: Option<String>,
    pub(crate) link: Option<String>,
    /// The ID that the next system gave the message, such as a mail server's queue ID.
    pub(crate) remote_id: Option<String>,
    pub(crate) can_notify: bool,
    pub(crate) can_cancel: bool,
    /// The first 32 events and the last 32.
    pub(crate) timeline: Vec<Event>,
}

/// One entry in the timeline of a delivery.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Event {
    pub(crate) at: Time,
    /// The kind of event, for programs, such as `accepted`, `notified`, `fetched` or `report_sent`.
    pub(crate) event: String,
    pub(crate) text: String,
    /// Whether the event is a problem, such as a failed attempt.
    pub(crate) trouble: bool,
}

impl Recipient {
    fn damaged(address: String) -> Self {
        Self {
            address,
            state: Stage::Damaged.name().into(),
            stage: Stage::Damaged,
            reason: Some("its stored record cannot be read, and is set aside".into()),
            link: None,
            remote_id: None,
            can_notify: false,
            can_cancel: false,
            timeline: Vec::new(),
        }
    }
}

impl Admin {
    /// Returns a message with a page of its recipients, or with just the recipient `only`.
    pub(crate) async fn message(
        &self,
        id: &str,
        only: Option<&str>,
        paging: &Paging,
    ) -> Result<Detail> {
        let (limit, hit) = (paging.read_limit()?, self.find_message(id).await?);
        let (message, Summary { id, received_at, from, via, size, states, stages, .. }) =
            (&hit.message, (&hit).into());
        let mut deliveries = match only {
            Some(only) => {
                let address = self.address(only);
                let delivery = match self.engine.delivery(&message.id, &address).await {
                    Err(StoreError::Damaged) => Some(None),
                    found => found?.map(Some),
                };
                let listed = |delivery| ListedDelivery { recipient: address.to_string(), delivery };
                delivery.map(listed).into_iter().collect()
            }
            None => {
                let after = paging.cursor().unwrap_or_default();
                self.engine.list_deliveries(&message.id, &after, limit).await?
            }
        };
        let next = paging.next(&mut deliveries, |listed| listed.recipient.clone());
        let recipient = |ListedDelivery { recipient, delivery }| {
            delivery.map_or_else(|| Recipient::damaged(recipient), |one| self.recipient(&one))
        };
        let head = &message.head;
        Ok(Detail {
            id,
            foreign_id: head.foreign_id.clone(),
            received_at,
            expires_at: Time(message.expires_at),
            from,
            sender_hidden: head.shown_originator().is_none(),
            via,
            size,
            content_type: message.body.outline.media_type.clone(),
            class: head.class.name().to_lowercase(),
            priority: head.priority.name().to_lowercase(),
            delivery_report: head.delivery_report,
            read_report: head.read_report,
            states,
            stages,
            recipients: deliveries.into_iter().map(recipient).collect(),
            next,
        })
    }

    fn recipient(&self, delivery: &Delivery) -> Recipient {
        let event = |(at, entry): &(Timestamp, TimelineEntry)| Event {
            at: Time(*at),
            event: entry.kind(),
            text: entry.to_string(),
            trouble: entry.is_problem(),
        };
        Recipient {
            address: delivery.recipient.to_string(),
            state: delivery.state().stage().name().into(),
            stage: delivery.stage(),
            reason: self.reason(delivery),
            link: delivery.link().map(|link| link.to_string()),
            remote_id: delivery.remote_id().map(Into::into),
            can_notify: delivery.can_be_notified(),
            can_cancel: delivery.is_waiting(),
            timeline: delivery.timeline().entries().iter().map(event).collect(),
        }
    }

    fn reason(&self, delivery: &Delivery) -> Option<String> {
        let clock = |time: Timestamp| Timestamp::from_seconds(time.seconds());
        Some(match delivery.state() {
            State::Scheduled { at } => format!("the sender wants it held until {}", clock(at)),
            State::Notifying | State::Routing | State::Sending => {
                self.reason_for_queuing(delivery)?
            }
            State::Notified { .. } if delivery.was_sent_pickup_text() => {
                match last_failed_fetch(delivery) {
                    Some(failure) => format!("the link has gone out, but {failure}"),
                    None => "the link has gone out, and has not been opened".into(),
                }
            }
            State::Notified { again_at } => {
                let so_far =
                    last_failed_fetch(delivery).unwrap_or("the handset has not asked for it");
                let next = again_at.map_or("is not notified again".into(), |at| {
                    format!("is notified again at {}", clock(at))
                });
                format!("the notification has gone out, but {so_far}; it {next}")
            }
            State::Deferred => match last_failed_fetch(delivery) {
                Some(failure) => format!("the handset knows of it, but {failure}"),
                None => "the handset knows of it, and waits for its user to download it".into(),
            },
            State::Fetched { .. } => {
                "the handset has fetched it, and has not acknowledged that yet".into()
            }
            State::Sent => "the peer has not acknowledged it yet".into(),
            State::Relayed => "another system has it, and has sent no final report".into(),
            state if state.stage().is_failure() => cause_of_failure(delivery)?,
            State::Ended(_) | State::Cancelled => return None,
        })
    }

    fn reason_for_queuing(&self, delivery: &Delivery) -> Option<String> {
        let link = delivery.link()?;
        let last_attempt =
            delivery.timeline().entries().last().filter(|(_, entry)| entry.is_problem());
        Some(match (links::obstacle(&self.engine, &link), last_attempt) {
            (Some(obstacle), _) => obstacle,
            (_, Some((_, failure))) => format!("{failure}; it is tried again"),
            (_, None) => format!("it waits its turn on the link {link}"),
        })
    }
}

fn cause_of_failure(delivery: &Delivery) -> Option<String> {
    use TimelineEntry::*;
    let events = delivery.timeline().entries().iter().map(|(_, entry)| entry);
    let before_the_end: Vec<_> = events.take_while(|entry| !matches!(entry, Ended(_))).collect();
    let last =
        before_the_end.iter().rfind(|entry| !matches!(entry, SmsReceipt(_) | ReportForbidden))?;
    Some(match delivery.state() {
        State::Ended(mmsc_core::Status::Expired) if !matches!(last, Reported(..)) => {
            let failure = last_failed_fetch(delivery).map(|failure| format!(" after {failure}"));
            let failure = failure.unwrap_or_default();
            format!("its time ran out{failure}; the last event before was: {last}")
        }
        _ => last.to_string(),
    })
}

/// What went wrong with the recipient's last failed attempt to get the message, if there was one.
fn last_failed_fetch(delivery: &Delivery) -> Option<&'static str> {
    delivery.timeline().entries().iter().rev().find_map(|(_, entry)| match entry {
        TimelineEntry::FetchBroken => Some("the download broke off"),
        TimelineEntry::FetchFailed(_) => Some("the server could not read its content"),
        _ => None,
    })
}
