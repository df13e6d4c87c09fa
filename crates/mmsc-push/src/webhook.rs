//! The `webhook` bearer: each push as signed JSON, for a program that can send binary SMS.

use std::sync::Arc;

use async_trait::async_trait;
use base64::prelude::*;
use mmsc_config::{Opener, Source};
use mmsc_core::Fingerprint;
use mmsc_engine::{Failure, LinkLimits, now};
use mmsc_http::{Signer, client};
use mmsc_pdu::sms::Segment;
use reqwest::Client;
use serde_json::{Value, json};

use crate::gateway::{Gateway, send_request};
use crate::registry::BearerKind;
use crate::{Bearer, Push, Text};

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

    async fn push(&self, push: Push<'_>) -> Result<(), Failure> {
        let segment = |Segment { header, payload }| json!({"udh": hex::encode(header), "data": hex::encode(payload)});
        let body = json!({
            "type": "push",
            "to": push.to,
            "pdu": BASE64_STANDARD.encode(push.pdu),
            "segments": push.segments()?.into_iter().map(segment).collect::<Value>(),
        });
        self.post(&hex::encode(Fingerprint::of(push.to.as_str(), push.pdu).0), body).await
    }

    async fn text(&self, Text { to, text, .. }: Text<'_>) -> Option<Result<(), Failure>> {
        let id = hex::encode(Fingerprint::of(to.as_str(), text.as_bytes()).0);
        Some(self.post(&id, json!({"type": "text", "to": to, "text": text})).await)
    }
}
