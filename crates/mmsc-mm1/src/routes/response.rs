//! A handset's responses about a message that it has been offered. These PDUs get no confirmation.

use mmsc_core::{Event, HandsetActivity, HandsetResponse, ReadStatus, TimelineEntry, Token};
use mmsc_engine::now;
use mmsc_pdu::{self as pdu, CancelStatus, Field, MessageType, Pdu, ResponseStatus, Status};

use super::{Client, Mm1};
use crate::rejection::Rejection;
use crate::{Locations, submission};

pub(super) fn is_response(kind: MessageType) -> bool {
    use MessageType::*;
    matches!(kind, NotifyRespInd | AcknowledgeInd | ReadRecInd | CancelConf)
}

impl Mm1 {
    pub(super) async fn handle_response(
        &self,
        client: &Client,
        path: &str,
        pdu: &Pdu,
    ) -> Result<(), Rejection> {
        let event = event(pdu)?;
        let known = if pdu.message_type == MessageType::ReadRecInd {
            // Every recipient knows the Message-ID, so the caller must also be identified.
            let id = pdu.message_id().ok_or_else(|| Rejection::missing(Field::MessageId))?;
            self.engine.record_response_by_id(&id.into(), client.identity.clone()?, event).await?
        } else {
            let token = pdu.transaction_id.as_ref().and_then(|id| Token::parse(id.as_bytes()));
            match token.or_else(|| Locations::token_in(path)) {
                Some(token) => {
                    if let Some(number) = client.number() {
                        self.engine
                            .record_activity(number, HandsetActivity::Receiving, Some(&token))
                            .await;
                    }
                    self.engine.record_response(token, client.number().cloned(), event).await?
                }
                None => false,
            }
        };
        let status = ResponseStatus::PermanentMessageNotFound;
        known.then_some(()).ok_or_else(|| Rejection::new(status, "the caller has no such message"))
    }
}

fn event(pdu: &Pdu) -> Result<Event, Rejection> {
    let unreadable =
        |field| Err(Rejection::corrupt(format!("{field} is missing, or has no known value")));
    let answer = match (pdu.message_type, pdu.status().filter(|status| status.name().is_some())) {
        (MessageType::ReadRecInd, _) => {
            let status = match pdu.read_status() {
                Some(pdu::ReadStatus::Read) => ReadStatus::Read,
                Some(pdu::ReadStatus::DeletedWithoutBeingRead) => ReadStatus::DeletedUnread,
                _ => return unreadable(Field::ReadStatus),
            };
            return Ok(Event::Read { status, date: submission::date(pdu, now()) });
        }
        (MessageType::CancelConf, _) => {
            let understood = pdu.cancel_status() != Some(CancelStatus::Corrupted);
            return Ok(Event::TimelineNote(TimelineEntry::RecallAnswered(understood)));
        }
        (MessageType::AcknowledgeInd, _) | (_, Some(Status::Retrieved)) => {
            HandsetResponse::Retrieved
        }
        (_, Some(Status::Deferred)) => HandsetResponse::Deferred,
        (_, Some(Status::Unrecognised)) => HandsetResponse::Unrecognised,
        (_, None) if pdu.report_allowed() == Some(false) => return Ok(Event::ReportsForbidden),
        (_, None) => return unreadable(Field::Status),
        (_, Some(_)) => HandsetResponse::Rejected,
    };
    Ok(Event::Answered { answer, report_allowed: pdu.report_allowed() != Some(false) })
}
