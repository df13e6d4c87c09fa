//! The operator's actions on messages and their content. Each one is written to the audit log.

use std::io::Seek;

use axum::http::header::{CONTENT_DISPOSITION, CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use mmsc_content::mime::text_part;
use mmsc_content::presentation::presented;
use mmsc_core::{
    Address, Caller, Fingerprint, MessageHeaders, MessageId, Origin, Refusal, Submission,
    Visibility,
};
use mmsc_engine::{Body, SubmitError, now};
use mmsc_pdu::Part;
use mmsc_web::DisplayParts;
use serde::{Deserialize, Serialize};
use tokio_util::io::ReaderStream;
use utoipa::ToSchema;

use crate::Admin;
use crate::actor::{Actor, audit};
use crate::export::ExportError;
use crate::problem::{Problem, Result};

const DEFAULT_SENDER: &str = "100";
const MAX_SUBJECT_SIZE: usize = 1024;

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
    /// Whether the parts have been deleted, because nobody can fetch them any more.
    pub(crate) gone: bool,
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
fn audit_action(by: &Actor, message_id: &MessageId, only: Option<&Address>, action: &str) {
    let recipient = only.map(Address::as_str);
    audit!(by, %message_id, recipient, "{action}");
}

impl Admin {
    pub(crate) async fn notify(
        &self,
        by: &Actor,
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
        by: &Actor,
        id: &str,
        only: Option<&str>,
    ) -> Result<Affected> {
        let (message, only) =
            (self.find_message(id).await?.message, only.map(|only| self.address(only)));
        audit_action(by, &message.id, only.as_ref(), "the operator cancels");
        let recipients = self.engine.cancel_by_operator(&message.id, only.as_ref()).await?;
        Ok(Affected { recipients })
    }

    /// Sends a test message. A second call with the same `request` sends nothing.
    pub(crate) async fn send(
        &self,
        by: &Actor,
        test: &TestMessage,
        file: Option<Part>,
        request: Fingerprint,
    ) -> Result<Sent> {
        let from =
            self.address(if test.from.trim().is_empty() { DEFAULT_SENDER } else { &test.from });
        if let Address::Other(written) = &from {
            return Err(Problem::invalid("from", format!("{written:?} is no address")));
        }
        if test.subject.len() > MAX_SUBJECT_SIZE {
            return Err(Problem::invalid(
                "subject",
                format!("expected up to {MAX_SUBJECT_SIZE} bytes"),
            ));
        }
        let to = self.engine.policy().read_recipient(&test.to, Some(&from));
        let head = MessageHeaders {
            to: vec![to.address],
            visibility: if to.hides_sender { Visibility::Hidden } else { Visibility::Shown },
            subject: Some(mmsc_core::text::one_line(&test.subject, MAX_SUBJECT_SIZE))
                .filter(|subject| !subject.is_empty()),
            ..MessageHeaders::new(from, now())
        };
        let text = Some(&test.text).filter(|text| !text.is_empty()).map(text_part);
        let body = Body::new(presented(file.into_iter().chain(text).collect()).encode())
            .map_err(Problem::bad)?;
        let submission = Submission::new(head, Origin::Operator);
        let message_id = match self.engine.submit(submission, body, request).await {
            Err(SubmitError::Refused(why @ Refusal::Unroutable(..))) => {
                return Err(Problem::invalid("to", why));
            }
            submitted => submitted?.message_id,
        };
        audit!(by, %message_id, "the operator sends a test message");
        Ok(Sent { id: message_id.to_string() })
    }

    /// Returns the subject, and the parts unless the body has been deleted. `part` is the index of
    /// the part that is about to be downloaded, if any; a deleted body is then an error.
    pub(crate) async fn view(
        &self,
        by: &Actor,
        id: &str,
        part: Option<usize>,
    ) -> Result<(Option<String>, Option<DisplayParts>)> {
        by.must_be_operator()?;
        if !self.settings.show_content {
            return Err(Problem::new(
                StatusCode::FORBIDDEN,
                "content is shown only if admin.show_content is true",
            ));
        }
        let message = self.find_message(id).await?.message;
        audit!(by, message_id = %message.id, part, "the operator views content");
        let reservation = self.settings.budget.reserve_nothing(&Caller::Operator);
        let parts = match DisplayParts::load(&self.engine, &message, reservation).await {
            Err(mmsc_web::Unreadable::Gone) if part.is_none() => None,
            loaded => Some(loaded?),
        };
        Ok((message.head.subject.clone(), parts))
    }

    pub(crate) async fn content(&self, by: &Actor, id: &str) -> Result<Content> {
        let (subject, parts) = self.view(by, id, None).await?;
        let piece = |(name, content_type, size): (_, &str, _)| Piece {
            name,
            content_type: content_type.into(),
            size,
        };
        Ok(Content {
            subject,
            gone: parts.is_none(),
            parts: parts.iter().flat_map(DisplayParts::list).map(piece).collect(),
        })
    }

    /// Answers with the export of a subscriber. It is made in a temporary file first, so that a failure
    /// cannot pass for a short export.
    pub(crate) async fn download_export(&self, by: &Actor, number: &str) -> Result<Response> {
        by.must_be_operator()?;
        let (number, with_content) = (self.number(number)?, self.settings.show_content);
        audit!(by, %number, with_content, "the operator exports a subscriber's data");
        let make = async {
            let mut file = tempfile::tempfile()?;
            crate::export(
                &self.engine,
                &number,
                with_content,
                &self.settings.budget,
                file.try_clone()?,
            )
            .await?;
            file.rewind()?;
            Ok::<_, ExportError>((file.metadata()?.len(), file))
        };
        let (size, file) =
            make.await.map_err(|error| Problem::new(StatusCode::SERVICE_UNAVAILABLE, error))?;
        let headers = [
            (CONTENT_TYPE, "application/zip".into()),
            (CONTENT_LENGTH, size.to_string()),
            (
                CONTENT_DISPOSITION,
                format!("attachment; filename=mms-{}.zip", &number.as_str()[1..]),
            ),
        ];
        let body =
            axum::body::Body::from_stream(ReaderStream::new(tokio::fs::File::from_std(file)));
        Ok((headers, body).into_response())
    }

    pub(crate) async fn download(
        &self,
        by: &Actor,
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
