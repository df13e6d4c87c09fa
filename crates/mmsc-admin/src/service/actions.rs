//! What the operator does with a message. Each is logged.

use std::net::IpAddr;

use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use mmsc_content::mime::{presented, text_part};
use mmsc_core::{Fingerprint, MessageHeaders, Origin, Submission};
use mmsc_engine::{Body, now};
use mmsc_pdu::Part;
use mmsc_web::DisplayParts;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::problem::{Problem, Result};
use crate::{AUDIT, Admin};

const DEFAULT_SENDER: &str = "100";

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Affected {
    /// For how many recipients it was in time.
    pub(crate) recipients: usize,
}

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct TestMessage {
    /// The default is the short code 100.
    #[serde(default)]
    pub(crate) from: String,
    #[schema(example = "+12025550102")]
    pub(crate) to: String,
    #[serde(default)]
    pub(crate) subject: String,
    #[serde(default)]
    pub(crate) text: String,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Sent {
    pub(crate) id: String,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Content {
    pub(crate) subject: Option<String>,
    /// Without the presentation. Each is served under its index.
    pub(crate) parts: Vec<Piece>,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Piece {
    name: String,
    content_type: String,
    size: usize,
}

impl Admin {
    pub(crate) async fn notify(
        &self,
        by: IpAddr,
        id: &str,
        only: Option<&str>,
    ) -> Result<Affected> {
        let (message, only) = (self.hit(id).await?.message, only.map(|only| self.address(only)));
        let recipients = self.engine.notify_again(&message.id, only.as_ref()).await?;
        tracing::info!(target: AUDIT, %by, message_id = %message.id, recipients, "the operator notifies again");
        Ok(Affected { recipients })
    }

    pub(crate) async fn cancel(
        &self,
        by: IpAddr,
        id: &str,
        only: Option<&str>,
    ) -> Result<Affected> {
        let (message, only) = (self.hit(id).await?.message, only.map(|only| self.address(only)));
        let recipients = self.engine.cancel_by_operator(&message.id, only.as_ref()).await?;
        tracing::info!(target: AUDIT, %by, message_id = %message.id, recipients, "the operator cancels");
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
        if let mmsc_core::Address::Other(written) = &from {
            return Err(Problem::new(
                StatusCode::UNPROCESSABLE_ENTITY,
                format!("from: {written:?} is no address"),
            ));
        }
        let head = MessageHeaders {
            to: vec![self.address(&test.to)],
            subject: Some(mmsc_core::text::one_line(&test.subject, 1024))
                .filter(|subject| !subject.is_empty()),
            ..MessageHeaders::new(from, now())
        };
        let text = Some(&test.text).filter(|text| !text.is_empty()).map(|text| text_part(text));
        let body = Body::new(presented(file.into_iter().chain(text).collect()).encode())
            .map_err(Problem::bad)?;
        let submission = Submission::new(head, Origin::Operator);
        let message_id =
            self.engine.submit(submission, body, Fingerprint(rand::random())).await?.message_id;
        tracing::info!(target: AUDIT, %by, %message_id, "the operator sends a test message");
        Ok(Sent { id: message_id.to_string() })
    }

    /// The subject, and the rest unless that is gone. `part` is what is about to be downloaded.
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
        let message = self.hit(id).await?.message;
        tracing::info!(target: AUDIT, %by, message_id = %message.id, part, "the operator views content");
        let pieces = match DisplayParts::load(&self.engine, &message, &self.settings.budget).await {
            Err(mmsc_web::Unreadable::Gone) if part.is_none() => None,
            loaded => Some(loaded?),
        };
        Ok((message.head.subject.clone(), pieces))
    }

    pub(crate) async fn content(&self, by: IpAddr, id: &str) -> Result<Content> {
        let (subject, pieces) = self.view(by, id, None).await?;
        let piece = |(name, content_type, size): (_, &str, _)| Piece {
            name,
            content_type: content_type.into(),
            size,
        };
        Ok(Content {
            subject,
            parts: pieces.iter().flat_map(DisplayParts::list).map(piece).collect(),
        })
    }

    pub(crate) async fn download(
        &self,
        by: IpAddr,
        id: &str,
        part: usize,
        request: &HeaderMap,
    ) -> Result<Response> {
        let (_, pieces) = self.view(by, id, Some(part)).await?;
        pieces
            .and_then(|pieces| pieces.serve(part, request))
            .ok_or_else(|| Problem::missing("there is no such part"))
    }
}
