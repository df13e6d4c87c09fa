//! The operator's actions on messages. Each one is written to the audit log.

use std::net::IpAddr;

use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use mmsc_content::mime::text_part;
use mmsc_content::presentation::presented;
use mmsc_core::{
    Address, Caller, Fingerprint, MessageHeaders, MessageId, Origin, Submission, Visibility,
};
use mmsc_engine::{Body, now};
use mmsc_pdu::Part;
use mmsc_web::DisplayParts;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::problem::{Problem, Result};
use crate::{AUDIT, Admin};

const DEFAULT_SENDER: &str = "100";

/// The result of an action on a message.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Affected {
    /// The number of recipients that the action applied to. It was too late for any others.
    pub(crate) recipients: usize,
}

/// A test message to send.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct TestMessage {
    /// The sender's address. The default is the short code 100.
    #[serde(default)]
    pub(crate) from: String,
    #[schema(example = "+12025550102")]
    pub(crate) to: String,
    #[serde(default)]
    pub(crate) subject: String,
    #[serde(default)]
    pub(crate) text: String,
}

/// The confirmation of a test message.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Sent {
    pub(crate) id: String,
}

/// The subject and the parts of a message.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Content {
    pub(crate) subject: Option<String>,
    /// The parts, without the SMIL presentation. A part is downloaded by its index in this list.
    pub(crate) parts: Vec<Piece>,
}

/// The name, media type and size in bytes of one part of a message.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Piece {
    name: String,
    content_type: String,
    size: usize,
}

/// Writes an action on a message to the audit log. It is called before the action, which goes on if
/// the operator's connection closes or the server restarts.
fn audit_action(by: IpAddr, message_id: &MessageId, only: Option<&Address>, action: &str) {
    let recipient = only.map(Address::as_str);
    tracing::info!(target: AUDIT, %by, %message_id, recipient, "{action}");
}

impl Admin {
    pub(crate) async fn notify(
        &self,
        by: IpAddr,
        id: &str,
        only: Option<&str>,
    ) -> Result<Affected> {
        let (message, only) =
            (self.find_message(id).await?.message, only.map(|only| self.address(only)));
        audit_action(by, &message.id, only.as_ref(), "the operator notifies again");
        let recipients = self.engine.notify_again(&message.id, only.as_ref()).await?;
        Ok(Affected { recipients })
    }

    pub(crate) async fn cancel(
        &self,
        by: IpAddr,
        id: &str,
        only: Option<&str>,
    ) -> Result<Affected> {
        let (message, only) =
            (self.find_message(id).await?.message, only.map(|only| self.address(only)));
        audit_action(by, &message.id, only.as_ref(), "the operator cancels");
        let recipients = self.engine.cancel_by_operator(&message.id, only.as_ref()).await?;
        Ok(Affected { recipients })
    }

    pub(crate) async fn send(
        &self,
        by: IpAddr,
        test: &TestMessage,
        file: Option<Part>,
    ) -> Result<Sent> {
        let from =
            self.address(if test.from.trim().is_empty() { DEFAULT_SENDER } else { &test.from });
        if let Address::Other(written) = &from {
            return Err(Problem::new(
                StatusCode::UNPROCESSABLE_ENTITY,
                format!("from: {written:?} is no address"),
            ));
        }
        let to = self.engine.policy().read_recipient(&test.to, Some(&from));
        let head = MessageHeaders {
            to: vec![to.address],
            visibility: if to.hides_sender { Visibility::Hidden } else { Visibility::Shown },
            subject: Some(mmsc_core::text::one_line(&test.subject, 1024))
                .filter(|subject| !subject.is_empty()),
            ..MessageHeaders::new(from, now())
        };
        let text = Some(&test.text).filter(|text| !text.is_empty()).map(text_part);
        let body = Body::new(presented(file.into_iter().chain(text).collect()).encode())
            .map_err(Problem::bad)?;
        let submission = Submission::new(head, Origin::Operator);
        let message_id =
            self.engine.submit(submission, body, Fingerprint(rand::random())).await?.message_id;
        tracing::info!(target: AUDIT, %by, %message_id, "the operator sends a test message");
        Ok(Sent { id: message_id.to_string() })
    }

    /// Returns the subject, and the parts unless the body has been deleted. `part` is the index of
    /// the part that is about to be downloaded, if any; a deleted body is then an error.
    pub(crate) async fn view(
        &self,
        by: IpAddr,
        id: &str,
        part: Option<usize>,
    ) -> Result<(Option<String>, Option<DisplayParts>)> {
        if !self.settings.show_content {
            return Err(Problem::new(
                StatusCode::FORBIDDEN,
                "content is shown only if admin.show_content is true",
            ));
        }
        let message = self.find_message(id).await?.message;
        tracing::info!(target: AUDIT, %by, message_id = %message.id, part, "the operator views content");
        let reservation = self.settings.budget.reserve_nothing(&Caller::Operator);
        let parts = match DisplayParts::load(&self.engine, &message, reservation).await {
            Err(mmsc_web::Unreadable::Gone) if part.is_none() => None,
            loaded => Some(loaded?),
        };
        Ok((message.head.subject.clone(), parts))
    }

    pub(crate) async fn content(&self, by: IpAddr, id: &str) -> Result<Content> {
        let (subject, parts) = self.view(by, id, None).await?;
        let piece = |(name, content_type, size): (_, &str, _)| Piece {
            name,
            content_type: content_type.into(),
            size,
        };
        Ok(Content {
            subject,
            parts: parts.iter().flat_map(DisplayParts::list).map(piece).collect(),
        })
    }

    pub(crate) async fn download(
        &self,
        by: IpAddr,
        id: &str,
        part: usize,
        request: &HeaderMap,
    ) -> Result<Response> {
        let (_, parts) = self.view(by, id, Some(part)).await?;
        parts
            .and_then(|parts| parts.serve(part, request))
            .ok_or_else(|| Problem::missing("there is no such part"))
    }
}
