//! The link to one provider's own server.

use async_trait::async_trait;
use mmsc_content::repair;
use mmsc_core::{Domain, Handover, Job, Message, PartnerName, Report, Sent};
use mmsc_engine::{Engine, Failure, Link, LinkLimits, RelayPayload, now};
use mmsc_http::{Signer, client};
use mmsc_pdu::Content;
use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, RequestBuilder};
use url::Url;

use crate::{Coding, Schema, coding, json, soap};

const LONGEST_ANSWER: usize = 64 << 10;

#[derive(Clone)]
pub enum Protocol {
    Mm7(Schema),
    Json(Box<Signer>),
}

pub struct ProviderLink {
    pub name: PartnerName,
    pub client: Client,
    pub url: Url,
    pub protocol: Protocol,
    pub connections: usize,
    pub coding: Option<Coding>,
    pub domain: Domain,
}

/// What one request to a provider is about.
pub(crate) struct Outgoing<'a> {
    pub(crate) link: &'a ProviderLink,
    /// The same for each repeat.
    pub(crate) id: String,
    pub(crate) short_code: &'a str,
}

impl Outgoing<'_> {
    /// A provider's own long number is no secret from it.
    pub(crate) fn shown(&self, address: &mmsc_core::Address) -> String {
        coding::shown(
            address,
            None,
            self.link.coding.as_ref().filter(|_| address.as_str() != self.short_code),
        )
    }

    pub(crate) fn sender(&self, message: &Message) -> Option<String> {
        message.head.shown_originator().map(|sender| self.shown(sender))
    }

    pub(crate) fn recipient<S>(&self, report: &Report<S>) -> String {
        coding::shown(
            &report.recipient,
            report.reference.original_recipient.as_deref(),
            self.link.coding.as_ref(),
        )
    }
}

#[async_trait]
impl Link<RelayPayload> for ProviderLink {
    fn limits(&self) -> LinkLimits {
        LinkLimits::with_window(self.connections)
    }

    async fn send(&self, _: &Engine, payload: &RelayPayload, job: &Job) -> Result<Sent, Failure> {
        let id =
            hex::encode(mmsc_core::Fingerprint::of("provider", job.id().reveal().as_bytes()).0);
        let (outgoing, request) = (
            Outgoing { link: self, id, short_code: job.destination.address() },
            self.client.post(self.url.clone()),
        );
        let content = match payload {
            RelayPayload::Message(message, body) => repair::for_partner(&message.head, body)
                .map_err(|_| Failure::Unsendable("the stored message is damaged".into()))?,
            _ => Content::mixed(Vec::new()),
        };
        let request = match &self.protocol {
            Protocol::Mm7(schema) => {
                let (content_type, body) = soap::request(&outgoing, *schema, payload, content);
                request.header(CONTENT_TYPE, content_type).header("SOAPAction", "\"\"").body(body)
            }
            Protocol::Json(signer) => signer.attach(
                request,
                &outgoing.id,
                now().seconds(),
                json::webhook(&outgoing, payload, &content).to_string(),
            ),
        };
        self.judge(request).await.map(|()| Handover::Delivered.into())
    }

    fn describe(&self) -> Vec<String> {
        vec![format!("{} at {}", self.name, self.url.origin().ascii_serialization())]
    }

    async fn check(&self) -> Vec<Result<(), Failure>> {
        let named =
            |failure| Failure::Unavailable(format!("{}: {failure}", self.describe().concat()));
        vec![self.check_url().await.map_err(named)]
    }
}

impl ProviderLink {
    /// MM7 has no request that does nothing, so for that this shows only that the URL is served.
    async fn check_url(&self) -> Result<(), Failure> {
        let request = self.client.post(self.url.clone());
        match &self.protocol {
            Protocol::Json(signer) => {
                self.judge(signer.attach(
                    request,
                    "check",
                    now().seconds(),
                    r#"{"type":"check"}"#.into(),
                ))
                .await
            }
            Protocol::Mm7(_) => match request
                .header("Content-Length", 0)
                .send()
                .await
                .map_err(unreachable)?
                .status()
            {
                status if matches!(status.as_u16(), 300..=399 | 401 | 403 | 404 | 502..=504) => {
                    Err(Failure::Unavailable(format!(
                        "the provider answers {status}; look at the path, user and password in its url"
                    )))
                }
                _ => Ok(()),
            },
        }
    }

    async fn judge(&self, request: RequestBuilder) -> Result<(), Failure> {
        let response = request.send().await.map_err(unreachable)?;
        let (status, body) =
            (response.status(), client::read_body_prefix(response, LONGEST_ANSWER).await);
        let code =
            matches!(self.protocol, Protocol::Mm7(_)).then(|| soap::status_code(&body)).flatten();
        let said = code.map_or(format!("the provider answers {status}"), |code| {
            format!("the provider answers with the status {code}")
        });
        match (code, status.as_u16()) {
            (Some(1000..2000), _) => Ok(()),
            // A page of some web server's is no answer of an MM7 client.
            (None, 200..300)
                if matches!(self.protocol, Protocol::Json(_)) || body.trim_ascii().is_empty() =>
            {
                Ok(())
            }
            (Some(2000..3000 | 3002), _) | (None, 413 | 415 | 422) => Err(Failure::Permanent(said)),
            (Some(4001 | 4002 | 4006 | 4007), _) => Err(Failure::Unavailable(said)),
            (Some(_), _) | (None, 400 | 409 | 500) => Err(Failure::Transient(said)),
            (None, 200..300) => Err(Failure::Unavailable(said + ", with no MM7 status")),
            (None, _) => Err(Failure::Unavailable(said)),
        }
    }
}

fn unreachable(error: reqwest::Error) -> Failure {
    let failure = if error.is_connect() { Failure::Unreachable } else { Failure::Unavailable };
    failure(format!("cannot reach the provider: {}", client::cause(error)))
}
