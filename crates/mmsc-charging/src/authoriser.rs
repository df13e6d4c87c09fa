//! Asking the operator's system whether a submission may go ahead.

use std::collections::HashSet;
use std::time::Duration;

use mmsc_core::{Address, Chargeable, Fingerprint, Message, Refusal, Terms, Timestamp, text};
use mmsc_http::{Signer, TlsError, Trust, client};
use reqwest::Client;
use reqwest::header::CONTENT_TYPE;
use serde_json::{Value, json};
use tokio::sync::Semaphore;
use url::Url;

use crate::record;

const CALLS_AT_ONCE: usize = 64;

#[derive(Clone)]
pub struct Authorisation {
    pub url: Url,
    pub signer: Option<Signer>,
    pub timeout: Duration,
    pub on_silence: OnSilence,
}

/// What it means if no answer comes in time, or none that is understood.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OnSilence {
    /// The sender is asked to try again.
    Defer,
    Accept,
    Refuse,
}

pub struct Authoriser {
    settings: Authorisation,
    client: Client,
    calls: Semaphore,
}

type Decision = Result<(), Refusal>;

impl Authoriser {
    pub fn new(settings: Authorisation, trust: &Trust) -> Result<Self, TlsError> {
        Ok(Self {
            client: client::for_url(&settings.url, trust)?,
            settings,
            calls: Semaphore::new(CALLS_AT_ONCE),
        })
    }

    /// `None` leaves it open, and the sender is to try again.
    pub async fn ask(
        &self,
        event: Chargeable,
        message: &Message,
        to: &[Address],
        request: Fingerprint,
        now: Timestamp,
    ) -> Option<Decision> {
        let (id, mut seen) = (hex::encode(request.0), HashSet::new());
        let to: Vec<_> =
            to.iter().map(Address::as_str).filter(|&address| seen.insert(address)).collect();
        let own = json!({"id": id, "event": event, "message_id": message.id, "to": to});
        let question = record::with_terms(own, &Terms::of(message)).to_string();
        let call = self.call(&id, now.seconds(), question);
        let cause = match tokio::time::timeout(self.settings.timeout, call).await {
            Ok(Ok(decision)) => return Some(decision),
            Ok(Err(cause)) => cause,
            Err(_) => "no answer in time".into(),
        };
        tracing::warn!(cause, "charging.authorise_url has not decided");
        match self.settings.on_silence {
            OnSilence::Defer => None,
            OnSilence::Accept => Some(Ok(())),
            OnSilence::Refuse => {
                Some(Err(Refusal::NotAuthorised(Some("it cannot be checked".into()))))
            }
        }
    }

    async fn call(
        &self,
        id: &str,
        unix_seconds: u64,
        question: String,
    ) -> Result<Decision, String> {
        let (_turn, request) =
            (self.calls.acquire().await, self.client.post(self.settings.url.clone()));
        let request = match &self.settings.signer {
            Some(signer) => signer.attach(request, id, unix_seconds, question),
            None => request.header(CONTENT_TYPE, "application/json").body(question),
        };
        let response = request.send().await.map_err(client::cause)?;
        let status = response.status();
        let body: Value =
            serde_json::from_slice(&client::read_start(response, 4096).await).unwrap_or_default();
        let reason = body["reason"].as_str().map(|reason| text::one_line(reason, 120));
        match status.as_u16() {
            200..300 => Ok(Ok(())),
            402 => Ok(Err(Refusal::NoCredit(reason))),
            403 => Ok(Err(Refusal::NotAuthorised(reason))),
            _ => Err(format!("it answers {status}")),
        }
    }
}
