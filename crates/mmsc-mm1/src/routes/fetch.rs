//! The retrieval of a message, which is a GET of its content location.

use std::borrow::Cow;
use std::fmt::Display;
use std::sync::Arc;

use axum::http::Method;
use axum::http::header::USER_AGENT;
use axum::http::request::Parts;
use axum::response::Response;
use bytes::Bytes;
use mmsc_content::repair;
use mmsc_core::{
    Caller, EntryKind, Event, HandsetActivity, MmsVersion, TimelineEntry, Token, text,
};
use mmsc_engine::{Download, RetrievableMessage, StoreError, Work, now};
use mmsc_media::{Adapter, Fitted};
use mmsc_pdu::{Content, RetrieveStatus};

use super::{Client, Mm1, pdu_response};
use crate::Locations;
use crate::render::retrieval;

/// Why a message cannot be retrieved, as a Retrieve-Status and its text.
struct RetrieveError(RetrieveStatus, Cow<'static, str>);

const NOT_FOUND: RetrieveError = RetrieveError::new(
    RetrieveStatus::PermanentMessageNotFound,
    "This message has expired or does not exist.",
);
/// The body has gone since the message was found. If a provider has replaced it, the next attempt
/// gets the new content.
const JUST_CHANGED: RetrieveError = RetrieveError::new(
    RetrieveStatus::TransientFailure,
    "This message has just changed. Try again.",
);
const UPLOADED: RetrieveError = RetrieveError::new(
    RetrieveStatus::PermanentServiceDenied,
    "An uploaded message is read by viewing the MMBox.",
);
const DAMAGED: RetrieveError =
    RetrieveError::new(RetrieveStatus::PermanentFailure, "This message is damaged.");

impl RetrieveError {
    const fn new(status: RetrieveStatus, text: &'static str) -> Self {
        Self(status, Cow::Borrowed(text))
    }

    /// Logs that a limit has been reached, and tells the handset to try again.
    fn busy(caller: &Caller, reason: impl Display) -> Self {
        tracing::warn!(%caller, %reason, "a retrieval is refused");
        let text = format!("This message cannot be fetched now: {reason}.");
        Self(RetrieveStatus::TransientNetworkProblem, text.into())
    }
}

impl From<StoreError> for RetrieveError {
    fn from(error: StoreError) -> Self {
        tracing::error!(%error, "cannot read a message");
        Self::new(
            RetrieveStatus::TransientFailure,
            "This message cannot be read now. Try again soon.",
        )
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
            let (engine, connection) = (self.engine.clone(), &client.connection);
            // How a proxy closes its connection says nothing about the phone.
            let is_behind_proxy = connection.is_proxied()
                || self.settings.identity.is_from_proxy(connection.peer(), &request.headers);
            connection.track_response(move |mut transfer| async move {
                if !transfer.was_sent().await {
                    return;
                }
                engine.record_fetch(&download, user_agent).await;
                if !is_behind_proxy && transfer.broke_afterwards().await {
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
        // A request may carry no identity but its token, so the recipient's shares are used.
        let caller = Caller::Subscriber(found.recipient.clone());
        let busy = |reason| RetrieveError::busy(&caller, reason);
        client.connection.assign_to(&caller).map_err(busy)?;
        self.engine
            .record_activity(&found.recipient, HandsetActivity::Receiving, Some(token))
            .await;
        let (encoded, fitted) = self.encode_to_fit(&caller, &found, token, request).await?;
        // The original has been given back, so a slow download holds only what it sends. The
        // headers are not counted, or a message of the largest size might never fit.
        let size = encoded.len().min(message.body.size as usize);
        let encoded = self.settings.budget.reserve(&caller, size).map_err(busy)?.attach(encoded);
        if let Some(fitted) = fitted {
            self.record_adaptation(token, &fitted).await?;
        }
        Ok((encoded, found.download(token.clone())))
    }

    /// Gives the encoded PDU, and the changes that were made so that it fits the handset.
    async fn encode_to_fit(
        &self,
        caller: &Caller,
        found: &RetrievableMessage,
        token: &Token,
        request: &Parts,
    ) -> Result<(Bytes, Option<Arc<Fitted>>), RetrieveError> {
        let message = &found.message;
        let version = self.engine.version_of(&found.recipient).await?;
        let wanted = match message.is_adaptable() {
            true => Some(self.settings.phones.capabilities(caller, &request.headers).await),
            false => None,
        };
        let original = self.bodies.open(message.body.id);
        let body = original.bytes(self.load_body(caller, found, token)).await?;
        let work = || Work::Content(message.body.size as usize);
        let repair = || retrieval::message(found, body, token, version);
        let mut pdu = work().run(repair).await.map_err(|error| {
            tracing::error!(message_id = %message.id, %error, "the stored body is damaged");
            DAMAGED
        })?;
        let encoded = work().run(|| pdu.encode()).await;
        let Some(wanted) = wanted else { return Ok((encoded, None)) };
        let size = encoded.len() as u64;
        let needs_adaptation = |content: &mut Content| {
            !repair::is_exempt(&message.head, content) && !Adapter::fits(content, size, &wanted)
        };
        let Some(content) = pdu.content.take_if(needs_adaptation) else {
            return Ok((encoded, None));
        };
        // This copy is not counted, so it must not be held during the wait.
        drop(encoded);
        let fitted =
            self.settings.adapter.fit(caller, message.body.id, &content, size, wanted).await;
        let fitted = fitted.map_err(|reason| RetrieveError::busy(caller, reason))?;
        let fitted = fitted.filter(|fitted| fitted.describe().is_some());
        let content = match &fitted {
            Some(fitted) => fitted.apply(content, &self.settings.urls.pickup.note(message, token)),
            None => content,
        };
        Ok((pdu.with_content(content).encode(), fitted))
    }

    /// Reads the body, which counts against the transfer memory for as long as it lives.
    async fn load_body(
        &self,
        caller: &Caller,
        found: &RetrievableMessage,
        token: &Token,
    ) -> Result<Bytes, RetrieveError> {
        let reservation = self.settings.budget.reserve(caller, found.message.body.size as usize);
        let reservation = reservation.map_err(|reason| RetrieveError::busy(caller, reason))?;
        let body = self.engine.body_of(found).await;
        if let Err(error) = &body {
            self.engine.record_failed_fetch(token.clone(), error).await;
        }
        Ok(reservation.attach(body?.ok_or(JUST_CHANGED)?))
    }

    async fn record_adaptation(&self, token: &Token, fitted: &Fitted) -> Result<(), StoreError> {
        if fitted.omission().is_some() {
            // The pickup URL needs the body after the acknowledgement, even if the server crashes.
            self.engine.record_response(token.clone(), None, Event::PickupOffered).await?;
        }
        if let Some(changes) = fitted.describe() {
            let note = Event::TimelineNote(TimelineEntry::Adapted(changes));
            self.engine.record(token.clone(), note).await;
        }
        Ok(())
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
        pdu_response(retrieval::failure(why.0, &why.1, token, version, now()).encode())
    }
}
