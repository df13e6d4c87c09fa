//! Reads a PDU that a handset posts, dispatches it by type, and answers in the right MMS version.

use axum::body::Body;
use axum::http::StatusCode;
use axum::http::header::{CONNECTION, HeaderValue};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use mmsc_core::{Fingerprint, HandsetActivity, MmsVersion, Msisdn, RetryKey};
use mmsc_engine::{DeleteScope, Work};
use mmsc_http::read_upload;
use mmsc_pdu::{EncodedContent, Field, MessageType, Pdu, Preamble, ResponseStatus};

use super::response::is_response;
use super::{Client, Mm1, pdu_response};
use crate::rejection::Rejection;
use crate::render::confirmation::{self, ConfirmationFields};
use crate::translate;

/// A Transaction-ID with more bytes than this is refused, and is not repeated in the confirmation.
const MAX_TRANSACTION_ID_LENGTH: usize = 256;

/// The most bytes that an unidentified caller may post.
const MAX_UNIDENTIFIED_SIZE: usize = 4096;

/// A request of a known subscriber, which gets a confirmation.
pub(super) struct Request {
    pub(super) from: Msisdn,
    pub(super) pdu: Pdu,
    pub(super) content: Option<EncodedContent>,
    /// The hash of the whole PDU, by which a repeated request is recognised. The Transaction-ID
    /// alone is not enough, because handsets reuse it.
    pub(super) fingerprint: Fingerprint,
}

impl Request {
    pub(super) fn retry_key(&self) -> RetryKey {
        retry_key(self.fingerprint, &self.pdu)
    }
}

/// The key by which a request's retries are recognised. `dated` is the PDU that may have its Date.
pub(super) fn retry_key(fingerprint: Fingerprint, dated: &Pdu) -> RetryKey {
    RetryKey::dated(fingerprint, dated.date().map(translate::timestamp))
}

impl Mm1 {
    pub(super) async fn post(&self, client: &Client, path: &str, body: Body) -> Response {
        // An unidentified caller may send an acknowledgement, but nothing much larger.
        let limit = if client.identity.is_ok() {
            self.settings.message_size
        } else {
            MAX_UNIDENTIFIED_SIZE
        };
        let reservation = self.settings.budget.reserve_nothing(&client.caller);
        let (start, upload) = match read_upload(body, limit, self.settings.pace, reservation).await
        {
            Ok(bytes) => (bytes.clone(), Ok(bytes)),
            Err(error) => {
                let unidentified = client.identity.clone().err().map(Rejection::from);
                let rejection =
                    unidentified.unwrap_or_else(|| Rejection::of_upload(error.problem, limit));
                (error.start, Err(rejection))
            }
        };
        let (preamble, is_read_whole) = (Preamble::peek(&start), upload.is_ok());
        let outcome = match upload {
            Ok(bytes) => self.handle_pdu(client, path, &preamble, bytes).await,
            Err(rejection) => Err(rejection),
        };
        if let Err(rejection) = &outcome {
            self.record_refusal(client, &preamble, &start, rejection);
        }
        let mut response = respond(&preamble, outcome);
        if !is_read_whole {
            // The connection ends after this answer, so the caller must not send another request on it.
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        response
    }

    /// Gives the fields of the confirmation, if the PDU has one.
    async fn handle_pdu(
        &self,
        client: &Client,
        path: &str,
        preamble: &Preamble,
        bytes: Bytes,
    ) -> Result<ConfirmationFields, Rejection> {
        let unsupported = |text: String| Rejection::new(ResponseStatus::UnsupportedMessage, text);
        if let Some(other) =
            preamble.version.filter(|&version| translate::version(version).is_none())
        {
            return Err(unsupported(format!("MMS version {other} is not supported")));
        }
        let is_served = |kind| is_response(kind) || confirmation::type_for(kind).is_some();
        if let Some(other) = preamble.message_type.filter(|&kind| !is_served(kind)) {
            return Err(unsupported(format!("a PDU of type {other} is not supported")));
        }
        let (pdu, content) = Pdu::decode_headers(&bytes)?;
        let version = pdu.version.and_then(translate::version);
        if let Some((number, version)) = client.number().zip(version) {
            self.engine.record_mms_version(number, version).await;
        }
        // A response has no answer whose version would have to be chosen, so it needs none.
        if is_response(pdu.message_type) {
            return self
                .handle_response(client, path, &pdu)
                .await
                .map(|()| ConfirmationFields::default());
        }
        version.ok_or_else(|| Rejection::missing(Field::Version))?;
        let from = client.identity.clone()?;
        let is_sending = pdu.message_type == MessageType::SendReq;
        let activity =
            if is_sending { HandsetActivity::Sending } else { HandsetActivity::Receiving };
        self.engine.record_activity(&from, activity, None).await;
        match pdu.transaction_id.as_ref().map(|id| id.as_bytes().len()) {
            Some(1..=MAX_TRANSACTION_ID_LENGTH) => {}
            None | Some(0) => return Err(Rejection::missing(Field::TransactionId)),
            Some(_) => return Err(Rejection::corrupt("X-Mms-Transaction-ID is too long")),
        }
        // Under overload, a new message is refused before it is hashed and its content decoded.
        let ticket = is_sending.then(|| self.engine.admit(&client.caller)).transpose()?;
        let fingerprint =
            Work::Content(bytes.len()).run(|| Fingerprint::of(from.as_str(), &bytes)).await;
        let request = Request { from, pdu, content, fingerprint };
        // These futures are boxed, or each acknowledgement would carry and copy their kilobytes.
        match ticket {
            Some(ticket) => Box::pin(self.send(ticket, request)).await,
            None => Box::pin(self.serve(client, request)).await,
        }
    }

    /// Serves every request that has a confirmation, except M-Send.req.
    async fn serve(
        &self,
        client: &Client,
        request: Request,
    ) -> Result<ConfirmationFields, Rejection> {
        let locations = request.pdu.content_locations().map(Into::into).collect();
        self.serve_by_type(client, request)
            .await
            .map_err(|rejection| Rejection { locations, ..rejection })
    }

    async fn serve_by_type(
        &self,
        client: &Client,
        request: Request,
    ) -> Result<ConfirmationFields, Rejection> {
        match request.pdu.message_type {
            MessageType::ForwardReq => self.forward(request).await,
            MessageType::DeleteReq => self.delete(request, DeleteScope::Server).await,
            _ if !self.engine.policy().services.mmbox => Err(Rejection::new(
                ResponseStatus::PermanentServiceDenied,
                "this network has no MMBox",
            )),
            MessageType::MboxStoreReq => self.store(request).await,
            MessageType::MboxUploadReq => self.upload(request).await,
            MessageType::MboxDeleteReq => self.delete(request, DeleteScope::Mmbox).await,
            _ => self.view(client, request).await,
        }
    }
}

fn respond(preamble: &Preamble, outcome: Result<ConfirmationFields, Rejection>) -> Response {
    let version = preamble.version.map_or(Some(MmsVersion::default()), translate::version);
    let request = preamble.message_type.filter(|_| version.is_some());
    if request.is_some_and(is_response) {
        // Such a PDU has no confirmation, so only the HTTP status can ask for a retry.
        let retry = outcome.is_err_and(|rejection| rejection.status.is_transient());
        return if retry { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::OK }
            .into_response();
    }
    // Every major version understands the M-Send.conf of 1.0.
    let version = version.unwrap_or(MmsVersion::V1_0);
    let kind = request.and_then(confirmation::type_for).unwrap_or(MessageType::SendConf);
    let ConfirmationFields { headers, content, reservation } =
        outcome.unwrap_or_else(|rejection| confirmation::of_rejection(kind, rejection, version));
    // Android drops a confirmation that has no Transaction-ID.
    let id = preamble.transaction_id.as_ref().map(|id| id.as_bytes());
    let id = id.filter(|id| (1..=MAX_TRANSACTION_ID_LENGTH).contains(&id.len())).unwrap_or(b"0");
    let mut pdu =
        Pdu::new(kind, translate::wire_version(version)).with_transaction_id(id).with_all(headers);
    pdu.content = content;
    let encoded = pdu.encode();
    pdu_response(match reservation {
        Some(reservation) => reservation.attach(encoded),
        None => encoded,
    })
}
