//! The `webhook` bearer: each push as signed JSON, for a program that can send binary SMS.

use std::sync::Arc;

use async_trait::async_trait;
use base64::prelude::*;
use mmsc_config::{Opener, Source};
use mmsc_core::Sent;
use mmsc_engine::{Failure, LinkLimits, now};
use mmsc_http::{Signer, client};
use mmsc_pdu::sms::Segment;
use reqwest::Client;
use serde_json::{Value, json};

use crate::gateway::{Gateway, send_request};
use crate::registry::BearerKind;
use crate::{Bearer, Envelope, Push, Text, taken};

pub(crate) const KIND: BearerKind = BearerKind { name: "webhook", carries_text: true, read_keys };

const NAME: &str = "the webhook";

/// The bearer that posts signed JSON to the operator's URL.
struct Webhook {
    gateway: Gateway,
    client: Client,
    signer: Signer,
}

fn read_keys(source: &mut Source) -> Option<Opener<dyn Bearer>> {
    let signer: Option<Signer> = source.required("push.secret", "push.bearer");
    let (gateway, signer) = Gateway::read_keys(source).zip(signer)?;
    Some(Box::new(move |trust| {
        let client = client::for_url(gateway.url.reveal(), trust)?;
        Ok(Arc::new(Webhook { gateway: gateway.clone(), client, signer: signer.clone() }))
    }))
}

impl Webhook {
    async fn send(
        &self,
        envelope: Envelope<'_>,
        content: &[u8],
        mut body: Value,
    ) -> Result<Sent, Failure> {
        body["validity_seconds"] = envelope.validity_until_repeat().as_secs().into();
        self.post(&hex::encode(envelope.id(content).0), body).await.map(|()| taken())
    }

    async fn post(&self, id: &str, body: Value) -> Result<(), Failure> {
        let request = self.client.post(self.gateway.url.reveal().clone());
        let answer = send_request(
            &self.gateway,
            NAME,
            self.signer.attach(request, id, now().seconds(), body.to_string()),
        )
        .await?;
        match answer.status.as_u16() {
            200..300 => Ok(()),
            400 | 409 | 422 => Err(Failure::Transient(answer.describe(NAME))),
            _ => Err(Failure::Unavailable(answer.describe(NAME))),
        }
    }
}

#[async_trait]
impl Bearer for Webhook {
    fn limits(&self) -> LinkLimits {
        self.gateway.limits()
    }

    fn describe(&self) -> Vec<String> {
        self.gateway.describe(KIND.name)
    }

    async fn check(&self) -> Vec<Result<(), Failure>> {
        let id = uuid::Uuid::now_v7().simple().to_string();
        vec![self.post(&id, json!({"type": "check"})).await]
    }

    async fn push(&self, push: Push<'_>) -> Result<Sent, Failure> {
        let segment = |Segment { header, payload }| json!({"udh": hex::encode(header), "data": hex::encode(payload)});
        let body = json!({
            "type": "push",
            "to": push.envelope.to,
            "pdu": BASE64_STANDARD.encode(push.pdu),
            "segments": push.segments()?.into_iter().map(segment).collect::<Value>(),
        });
        self.send(push.envelope, push.pdu, body).await
    }

    async fn text(&self, Text { envelope, text }: Text<'_>) -> Option<Result<Sent, Failure>> {
        let body = json!({"type": "text", "to": envelope.to, "text": text});
        Some(self.send(envelope, text.as_bytes(), body).await)
    }
}
