//! The retrieval of a message, which is a GET of its content location.

use axum::http::Method;
use axum::http::header::USER_AGENT;
use axum::http::request::Parts;
use axum::response::Response;
use bytes::Bytes;
use mmsc_content::repair;
use mmsc_core::{Caller, EntryKind, Event, MmsVersion, ShownMessage, TimelineEntry, Token, text};
use mmsc_engine::{Download, StoreError, Work, now};
use mmsc_pdu::{Content, Pdu, RetrieveStatus};

use super::{Client, Mm1, pdu_response};
use crate::Locations;
use crate::render::retrieval;

/// Why a message cannot be retrieved, as a Retrieve-Status and its text.
struct RetrieveError(RetrieveStatus, &'static str);

const NOT_FOUND: RetrieveError = RetrieveError(
    RetrieveStatus::PermanentMessageNotFound,
    "This message has expired or does not exist.",
);
const BUSY: RetrieveError =
    RetrieveError(RetrieveStatus::TransientNetworkProblem, "The server is busy. Try again soon.");
const UPLOADED: RetrieveError = RetrieveError(
    RetrieveStatus::PermanentServiceDenied,
    "An uploaded message is read by viewing the MMBox.",
);
const DAMAGED: RetrieveError =
    RetrieveError(RetrieveStatus::PermanentFailure, "This message is damaged.");

impl From<StoreError> for RetrieveError {
    fn from(error: StoreError) -> Self {
        tracing::error!(%error, "cannot read a message");
        Self(RetrieveStatus::TransientFailure, "This message cannot be read now. Try again soon.")
    }
}

impl Mm1 {
    pub(super) async fn fetch(&self, client: &Client, request: &Parts) -> Response {
        let Some(token) = Locations::token_in(request.uri.path()) else {
            return self.refuse_fetch(client, None, NOT_FOUND).await;
        };
        let (pdu, download) = match self.retrieve(client, &token, request).await {
            Ok(served) => served,
            Err(why) => return self.refuse_fetch(client, Some(&token), why).await,
        };
        if request.method == Method::GET {
            let agent = request.headers.get(USER_AGENT).and_then(|agent| agent.to_str().ok());
            let user_agent = text::one_line(agent.unwrap_or_default(), 120);
            let engine = self.engine.clone();
            client.connection.track_response(|mut transfer| async move {
                if !transfer.was_sent().await {
                    return;
                }
                engine.record_fetch(&download, user_agent).await;
                if transfer.broke_afterwards().await {
                    engine.record_broken_fetch(&download).await;
                }
            });
        }
        pdu_response(pdu)
    }

    /// Gives the encoded PDU, and the handle with which the outcome of its download is recorded.
    async fn retrieve(
        &self,
        client: &Client,
        token: &Token,
        request: &Parts,
    ) -> Result<(Bytes, Download), RetrieveError> {
        let found = self.engine.find(token, client.number()).await?.ok_or(NOT_FOUND)?;
        let (message, entry) = (&found.message, found.entry.as_ref());
        if entry.is_some_and(|entry| matches!(entry.kind, EntryKind::Uploaded(_))) {
            return Err(UPLOADED);
        }
        let version = self.engine.version_of(&found.recipient).await?;
        let caller = Caller::Subscriber(found.recipient.clone());
        let reservation =
            self.settings.budget.reserve(&caller, message.body.size as usize).map_err(|_| BUSY)?;
        let body = self.engine.body_of(&found).await;
        if let Err(error) = &body {
            self.engine.record_failed_fetch(token.clone(), error).await;
        }
        let body = body?.ok_or(NOT_FOUND)?;
        let repair = || retrieval::message(&found, body, token, version);
        let pdu = Work::Content(message.body.size as usize).run(repair).await.map_err(|error| {
            tracing::error!(message_id = %message.id, %error, "the stored body is damaged");
            DAMAGED
        })?;
        let encoded = self.encode_to_fit(pdu, message, token, request).await?;
        Ok((reservation.attach(encoded), found.download(token.clone())))
    }

    async fn encode_to_fit(
        &self,
        mut pdu: Pdu,
        message: &ShownMessage,
        token: &Token,
        request: &Parts,
    ) -> Result<Bytes, RetrieveError> {
        let encoded = Work::Content(message.body.size as usize).run(|| pdu.encode()).await;
        let is_adaptable = |content: &mut Content| {
            message.is_adaptable() && !repair::is_exempt(&message.head, content)
        };
        let Some(content) = pdu.content.take_if(is_adaptable) else { return Ok(encoded) };
        let wanted = self.settings.phones.capabilities(&request.headers).await;
        let fitted = self
            .settings
            .adapter
            .fit(message.body.id, &content, encoded.len() as u64, wanted)
            .await;
        let fitted =
            fitted.map_err(|_| BUSY)?.and_then(|fitted| Some((fitted.describe()?, fitted)));
        let Some((changes, fitted)) = fitted else { return Ok(encoded) };
        if fitted.omission().is_some() {
            // The pickup URL needs the body after the acknowledgement, even if the server crashes.
            self.engine.record_response(token.clone(), None, Event::PickupOffered).await?;
        }
        self.engine
            .record(token.clone(), Event::TimelineNote(TimelineEntry::Adapted(changes)))
            .await;
        Ok(pdu
            .with_content(fitted.apply(content, &self.settings.urls.pickup.note(message, token)))
            .encode())
    }

    async fn refuse_fetch(
        &self,
        client: &Client,
        token: Option<&Token>,
        why: RetrieveError,
    ) -> Response {
        let version = match client.number() {
            Some(number) => self.engine.version_of(number).await.unwrap_or_default(),
            None => MmsVersion::default(),
        };
        pdu_response(retrieval::failure(why.0, why.1, token, version, now()).encode())
    }
}
