//! The authoriser that posts each message to `charging.authorise_url`.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use async_trait::async_trait;
use mmsc_config::{Opener, Source};
use mmsc_core::{Address, ChargeDetails, Exhausted, FairQueue, Refusal, Resource, Shortage, text};
use mmsc_http::{SecretUrl, Signer, client};
use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, StatusCode};
use serde_json::{Value, json};
use tokio::time::{Instant, sleep, timeout};

use crate::{AuthorisationRequest, Authoriser, Denial, Requester, Reservation, record};

/// The most calls that are under way at once. One caller may have 64 of them.
const MAX_CALLS: usize = 80;

/// The most messages whose call is under way or waits for its turn.
const MAX_QUEUED: usize = 1024;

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
    calls: FairQueue,
    /// When the system last gave a decision.
    last_decision: Mutex<Option<Instant>>,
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
        let client = client::for_url(url.reveal(), trust)?;
        let calls = FairQueue::new(Resource::Authoriser, MAX_CALLS, MAX_QUEUED);
        let (url, signer) = (url.clone(), signer.clone());
        Ok(Arc::new(HttpAuthoriser {
            url,
            signer,
            timeout,
            on_timeout,
            client,
            calls,
            last_decision: Mutex::default(),
        }))
    }))
}

#[async_trait]
impl Authoriser for HttpAuthoriser {
    /// A call has its whole timeout, however long it has waited for its turn. A message that gets no
    /// turn is deferred whatever `on_timeout` says, or a flood would be a way to pass unasked. Only
    /// while the system decides nothing at all does `on_timeout` apply to such a message too.
    async fn reserve(
        &self,
        request: &AuthorisationRequest,
        Requester { caller, presence }: &Requester,
    ) -> Result<Reservation, Denial> {
        let id = hex::encode(request.fingerprint.0);
        let turn = tokio::select! {
            biased;
            () = presence.closed() => return Err(Denial::Undecided),
            turn = self.calls.enter(caller, sleep(self.timeout)) => turn,
        };
        let answer = match turn {
            Ok(_turn) => timeout(self.timeout, self.call(&id, request))
                .await
                .unwrap_or(Err(CallError::Timeout)),
            Err(exhausted) if self.is_outage(exhausted) => Err(CallError::Timeout),
            Err(exhausted) => return Err(Denial::Busy(exhausted)),
        };
        if answer.is_ok() {
            *self.last_decision() = Some(Instant::now());
        }
        let decision = answer.or_else(|cause| {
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
    /// Whether a message has waited in vain because the system is silent, and not just busy.
    fn is_outage(&self, exhausted: Exhausted) -> bool {
        exhausted.shortage == Shortage::LongWait
            && self.last_decision().is_none_or(|time| time.elapsed() >= self.timeout)
    }

    fn last_decision(&self) -> MutexGuard<'_, Option<Instant>> {
        self.last_decision.lock().unwrap_or_else(PoisonError::into_inner)
    }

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

        let request = self.client.post(self.url.reveal().clone());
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
