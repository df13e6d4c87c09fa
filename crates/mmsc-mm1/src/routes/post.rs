//! A PDU from a handset: reading it, telling its kind, and answering in the right version.

use axum::body::Body;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use mmsc_core::{Answer, MmsVersion, Token};
use mmsc_http::read_upload;
use mmsc_pdu::{Header, MessageType, Pdu, Preamble, ResponseStatus, Status};

use super::{Caller, Mm1, pdu_response};
use crate::rejection::Rejection;
use crate::{Locations, translate};

/// A longer Transaction-ID is refused, and not repeated in the refusal.
const LONGEST_TRANSACTION_ID: usize = 256;

const LONGEST_ANSWER: usize = 4096;

impl Mm1 {
    pub(super) async fn post(&self, caller: &Caller, path: &str, body: Body) -> Response {
        // A stranger may acknowledge, and gets no room for more.
        let limit =
            if caller.identity.is_ok() { self.settings.message_size } else { LONGEST_ANSWER };
        let (preamble, upload) =
            match read_upload(body, limit, self.settings.pace, &self.settings.budget).await {
                Ok(bytes) => (Preamble::peek(&bytes), Ok(bytes)),
                Err(error) => {
                    let unidentified = caller.identity.clone().err().map(Rejection::from);
                    let rejection =
                        unidentified.unwrap_or_else(|| Rejection::of_upload(error.problem, limit));
                    (Preamble::peek(&error.start), Err(rejection))
                }
            };
        let outcome = match upload {
            Ok(bytes) => self.carry_out(caller, path, &preamble, bytes).await,
            Err(rejection) => Err(rejection),
        };
        if let Err(Rejection { status, text, detail }) = &outcome {
            let (peer, from) = (caller.connection.peer(), caller.number().map(|n| n.as_str()));
            let pdu = preamble.message_type.and_then(MessageType::name);
            tracing::warn!(%peer, from, pdu, %status, reason = text, detail, "refused");
        }
        answer(&preamble, outcome)
    }

    /// Gives the fields of the confirmation, if the PDU has one.
    async fn carry_out(
        &self,
        caller: &Caller,
        path: &str,
        preamble: &Preamble,
        bytes: Bytes,
    ) -> Result<Vec<Header>, Rejection> {
        let unsupported = |text: String| Rejection::new(ResponseStatus::UnsupportedMessage, text);
        if let Some(other) =
            preamble.version.filter(|&version| translate::version(version).is_none())
        {
            return Err(unsupported(format!("MMS version {other} is not supported")));
        }
        if let Some(other) = preamble.message_type.filter(|&kind| !is_served(kind)) {
            return Err(unsupported(format!("a PDU of type {other} is not supported")));
        }
        let (pdu, content) = Pdu::decode_headers(&bytes)?;
        let Some(version) = pdu.version.and_then(translate::version) else {
            return Err(Rejection::corrupt("X-Mms-MMS-Version is missing"));
        };
        if let Some(number) = caller.number() {
            self.engine.heard_from(number, version).await;
        }
        if has_no_answer(pdu.message_type) {
            return self.take_answer(caller, path, &pdu).await.map(|()| Vec::new());
        }
        let from = caller.identity.clone()?;
        match pdu.transaction_id.as_ref().map(|id| id.as_bytes().len()) {
            Some(1..=LONGEST_TRANSACTION_ID) => self.send(from, &pdu, content, &bytes).await,
            None | Some(0) => Err(Rejection::corrupt("X-Mms-Transaction-ID is missing")),
            Some(_) => Err(Rejection::corrupt("X-Mms-Transaction-ID is too long")),
        }
    }

    /// M-NotifyResp.ind and M-Acknowledge.ind. The Transaction-ID is their credential.
    async fn take_answer(&self, caller: &Caller, path: &str, pdu: &Pdu) -> Result<(), Rejection> {
        let answer = match (pdu.message_type, pdu.status()) {
            (MessageType::AcknowledgeInd, _) | (_, Some(Status::Retrieved)) => Answer::Retrieved,
            (_, Some(Status::Deferred)) => Answer::Deferred,
            (_, Some(Status::Unrecognised)) => Answer::Unrecognised,
            (_, None | Some(Status::Unknown(_))) => {
                return Err(Rejection::corrupt("X-Mms-Status is missing, or has no known value"));
            }
            (_, Some(_)) => Answer::Rejected,
        };
        let token = pdu.transaction_id.as_ref().and_then(|id| Token::parse(id.as_bytes()));
        let report_allowed = pdu.report_allowed() != Some(false);
        match token.or_else(|| Locations::token_in(path)) {
            Some(token)
                if self
                    .engine
                    .answer(token.clone(), caller.number().cloned(), answer, report_allowed)
                    .await? =>
            {
                Ok(())
            }
            _ => Err(Rejection::new(
                ResponseStatus::PermanentMessageNotFound,
                "the caller has no such message",
            )),
        }
    }
}

fn is_served(kind: MessageType) -> bool {
    kind == MessageType::SendReq || has_no_answer(kind)
}

fn has_no_answer(kind: MessageType) -> bool {
    matches!(kind, MessageType::NotifyRespInd | MessageType::AcknowledgeInd)
}

fn answer(preamble: &Preamble, outcome: Result<Vec<Header>, Rejection>) -> Response {
    let version = preamble.version.map_or(Some(MmsVersion::default()), translate::version);
    if version.is_some() && preamble.message_type.is_some_and(has_no_answer) {
        // HTTP is the only way to ask for such a PDU again.
        let retry = outcome.is_err_and(|rejection| rejection.status.is_transient());
        return if retry { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::OK }
            .into_response();
    }
    // Every major version understands the M-Send.conf of 1.0.
    let version = version.unwrap_or(MmsVersion::V1_0);
    let headers = outcome.unwrap_or_else(|Rejection { status, text, .. }| {
        let status = if version == MmsVersion::V1_0 { status.in_version_1_0() } else { status };
        vec![Header::ResponseStatus(status), Header::ResponseText(text)]
    });
    // Android drops a confirmation that has no Transaction-ID.
    let id = preamble.transaction_id.as_ref().map(|id| id.as_bytes());
    let id = id.filter(|id| (1..=LONGEST_TRANSACTION_ID).contains(&id.len())).unwrap_or(b"0");
    let confirmation = Pdu::new(MessageType::SendConf, translate::wire_version(version));
    pdu_response(confirmation.with_transaction_id(id).with_all(headers).encode())
}
