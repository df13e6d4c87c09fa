//! The authoriser that posts each message to `charging.authorise_url`.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use mmsc_config::{Opener, Source};
use mmsc_core::{Address, ChargeDetails, Refusal, text};
use mmsc_http::{SecretUrl, Signer, client};
use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, StatusCode};
use serde_json::{Value, json};
use tokio::sync::Semaphore;

use crate::{AuthorisationRequest, Authoriser, Denial, Reservation, record};

/// The most calls that are under way at once. Further ones wait, within their timeout.
const MAX_CALLS: usize = 64;

/// The most bytes that are read of an answer.
const MAX_ANSWER_SIZE: usize = 4096;

/// What happens to a message if no answer comes in time, or none that is understood.
#[derive(Debug, Clone, Copy)]
enum OnTimeout {
    /// The sender is asked to try again.
    Defer,
    Accept,
    Refuse,
}

mmsc_config::setting_by_name!(OnTimeout { "defer" Defer, "accept" Accept, "refuse" Refuse });

/// An [`Authoriser`] that posts each message as JSON, and decides by the status code of the answer.
struct HttpAuthoriser {
    url: SecretUrl,
    signer: Option<Signer>,
    timeout: Duration,
    on_timeout: OnTimeout,
    client: Client,
    calls: Semaphore,
}

/// Why a call has brought no decision.
#[derive(Debug, thiserror::Error)]
enum CallError {
    #[error("{0}")]
    Network(String),
    #[error("it answers {0}")]
    Status(StatusCode),
    #[error("no answer in time")]
    Timeout,
}

pub(crate) fn read_keys(source: &mut Source) -> Option<Opener<dyn Authoriser>> {
    let signer: Option<Signer> = source.optional("charging.authorise_secret");
    let timeout = source.or("charging.authorise_timeout", Duration::from_secs(2));
    let on_timeout = source.or("charging.on_timeout", OnTimeout::Defer);
    if timeout > Duration::from_secs(30) {
        let why = "expected at most 30s, for a handset waits meanwhile";
        source.refuse::<()>("charging.authorise_timeout", why);
    }
    let url: SecretUrl = source.optional("charging.authorise_url")?;
    Some(Box::new(move |trust| {
        let (client, calls) = (client::for_url(url.reveal(), trust)?, Semaphore::new(MAX_CALLS));
        let (url, signer) = (url.clone(), signer.clone());
        Ok(Arc::new(HttpAuthoriser { url, signer, timeout, on_timeout, client, calls }))
    }))
}

#[async_trait]
impl Authoriser for HttpAuthoriser {
    async fn reserve(&self, request: &AuthorisationRequest) -> Result<Reservation, Denial> {
        let id = hex::encode(request.fingerprint.0);
        let answer = tokio::time::timeout(self.timeout, self.call(&id, request)).await;
        let decision = answer.unwrap_or(Err(CallError::Timeout)).or_else(|cause| {
            tracing::warn!(cause = cause.to_string(), "charging.authorise_url has not decided");
            match self.on_timeout {
                OnTimeout::Defer => Err(Denial::Undecided),
                OnTimeout::Accept => Ok(Ok(())),
                OnTimeout::Refuse => {
                    Ok(Err(Refusal::NotAuthorised(Some("it cannot be checked".into()))))
                }
            }
        })?;
        decision.map(|()| Reservation(id)).map_err(Denial::Refused)
    }

    /// This protocol has one call. The operator's system learns the rest from the charging records.
    async fn commit(&self, _: Reservation) {}

    async fn release(&self, _: Reservation) {}
}

impl HttpAuthoriser {
    async fn call(
        &self,
        id: &str,
        AuthorisationRequest { event, message, to, at, .. }: &AuthorisationRequest,
    ) -> Result<Result<(), Refusal>, CallError> {
        let mut seen = HashSet::new();
        let to: Vec<_> =
            to.iter().map(Address::as_str).filter(|&address| seen.insert(address)).collect();
        let own = json!({"id": id, "event": event, "message_id": message.id, "to": to});
        let payload = record::with_details(own, &ChargeDetails::of(message)).to_string();

        let (_permit, request) =
            (self.calls.acquire().await, self.client.post(self.url.reveal().clone()));
        let request = match &self.signer {
            Some(signer) => signer.attach(request, id, at.seconds(), payload),
            None => request.header(CONTENT_TYPE, "application/json").body(payload),
        };
        let response = request.send().await.map_err(client::cause).map_err(CallError::Network)?;
        let status = response.status();
        let body = client::read_body_prefix(response, MAX_ANSWER_SIZE).await;
        let body: Value = serde_json::from_slice(&body).unwrap_or_default();
        let reason =
            body["reason"].as_str().map(|reason| text::one_line(&self.url.mask(reason), 120));
        match status.as_u16() {
            200..300 => Ok(Ok(())),
            402 => Ok(Err(Refusal::NoCredit(reason))),
            403 => Ok(Err(Refusal::NotAuthorised(reason))),
            _ => Err(CallError::Status(status)),
        }
    }
}
