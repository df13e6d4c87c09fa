//! The outbound link that posts messages and reports to one provider's server.

use async_trait::async_trait;
use mmsc_content::repair;
use mmsc_core::{Domain, Handover, Job, PartnerName, Sent};
use mmsc_engine::{Engine, Failure, Link, LinkLimits, RelayPayload, Work, now};
use mmsc_http::{SecretUrl, Signer, client};
use mmsc_pdu::Content;
use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, RequestBuilder};

use crate::coding::Coding;
use crate::json;
use crate::outgoing::Outgoing;
use crate::soap::{self, Schema};

/// Only this much of a provider's response is read.
const MAX_RESPONSE_BYTES: usize = 64 << 10;

/// The format in which a provider receives messages and reports.
#[derive(Clone)]
pub enum Protocol {
    /// SOAP requests in this MM7 schema.
    Mm7(Schema),
    /// Signed JSON webhooks.
    Json(Box<Signer>),
}

/// The link to one provider's server.
pub struct ProviderLink {
    pub name: PartnerName,
    pub client: Client,
    pub url: SecretUrl,
    pub protocol: Protocol,
    /// The maximum number of requests in flight.
    pub connections: usize,
    pub coding: Option<Coding>,
    pub domain: Domain,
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
            Outgoing {
                domain: &self.domain,
                coding: self.coding.as_ref(),
                id,
                short_code: job.destination.address(),
            },
            self.client.post(self.url.reveal().clone()),
        );
        let size = match payload {
            RelayPayload::Message(message, _) => message.body.size as usize,
            _ => 0,
        };
        let request =
            Work::Content(size).run(|| self.with_body(request, &outgoing, payload)).await?;
        self.send_request(request).await.map(|()| Handover::Delivered.into())
    }

    fn describe(&self) -> Vec<String> {
        vec![format!("{} at {}", self.name, self.url)]
    }

    async fn check(&self) -> Vec<Result<(), Failure>> {
        let named =
            |failure| Failure::Unavailable(format!("{}: {failure}", self.describe().concat()));
        vec![self.check_url().await.map_err(named)]
    }
}

impl ProviderLink {
    /// Gives `request` the body and the headers of this link's protocol.
    fn with_body(
        &self,
        request: RequestBuilder,
        outgoing: &Outgoing,
        payload: &RelayPayload,
    ) -> Result<RequestBuilder, Failure> {
        let content = match payload {
            RelayPayload::Message(message, body) => repair::for_partner(&message.head, body)
                .map_err(|_| Failure::Unsendable("the stored message is damaged".into()))?,
            _ => Content::mixed(Vec::new()),
        };
        Ok(match &self.protocol {
            Protocol::Mm7(schema) => {
                let (content_type, body) = soap::request(outgoing, *schema, payload, content);
                request.header(CONTENT_TYPE, content_type).header("SOAPAction", "\"\"").body(body)
            }
            Protocol::Json(signer) => signer.attach(
                request,
                &outgoing.id,
                now().seconds(),
                json::webhook(outgoing, payload, &content).to_string(),
            ),
        })
    }

    /// Sends a test request. MM7 has no request without an effect, so for MM7 this only shows that
    /// the URL is served.
    async fn check_url(&self) -> Result<(), Failure> {
        let request = self.client.post(self.url.reveal().clone());
        match &self.protocol {
            Protocol::Json(signer) => {
                self.send_request(signer.attach(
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
                .map_err(transport_failure)?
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

    /// Sends a request, and classifies the response as a success or as a kind of failure.
    async fn send_request(&self, request: RequestBuilder) -> Result<(), Failure> {
        let response = request.send().await.map_err(transport_failure)?;
        let (status, body) =
            (response.status(), client::read_body_prefix(response, MAX_RESPONSE_BYTES).await);
        let code =
            matches!(self.protocol, Protocol::Mm7(_)).then(|| soap::status_code(&body)).flatten();
        let reason = code.map_or(format!("the provider answers {status}"), |code| {
            format!("the provider answers with the status {code}")
        });
        match (code, status.as_u16()) {
            (Some(1000..2000), _) => Ok(()),
            // For MM7, a 2xx without a status code is a success only if the body is empty. Any
            // other body is probably a page of an unrelated web server.
            (None, 200..300)
                if matches!(self.protocol, Protocol::Json(_)) || body.trim_ascii().is_empty() =>
            {
                Ok(())
            }
            (Some(2000..3000 | 3002), _) | (None, 413 | 415 | 422) => {
                Err(Failure::Permanent(reason))
            }
            (Some(4001 | 4002 | 4006 | 4007), _) => Err(Failure::Unavailable(reason)),
            (Some(_), _) | (None, 400 | 409 | 500) => Err(Failure::Transient(reason)),
            (None, 200..300) => Err(Failure::Unavailable(reason + ", with no MM7 status")),
            (None, _) => Err(Failure::Unavailable(reason)),
        }
    }
}

fn transport_failure(error: reqwest::Error) -> Failure {
    let failure = if error.is_connect() { Failure::Unreachable } else { Failure::Unavailable };
    failure(format!("cannot reach the provider: {}", client::cause(error)))
}
