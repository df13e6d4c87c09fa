//! Each push as signed JSON, for a program of the operator's that can send binary SMS.

use base64::prelude::*;
use mmsc_core::Fingerprint;
use mmsc_engine::{Failure, now};
use mmsc_http::Signer;
use mmsc_pdu::sms::Segment;
use serde_json::{Value, json};

use crate::gateway::ask;
use crate::{Bearer, Gateway, Push, Text};

const NAME: &str = "the webhook";

pub struct Webhook {
    pub gateway: Gateway,
    pub signer: Signer,
}

impl Webhook {
    pub async fn check(&self) -> Result<(), Failure> {
        self.post(&uuid::Uuid::now_v7().simple().to_string(), json!({"type": "check"})).await
    }

    async fn post(&self, id: &str, body: Value) -> Result<(), Failure> {
        let request = self.gateway.client.post(self.gateway.url.clone());
        let answer =
            ask(NAME, self.signer.attach(request, id, now().seconds(), body.to_string())).await?;
        match answer.status.as_u16() {
            200..300 => Ok(()),
            400 | 409 | 422 => Err(Failure::Deferred(answer.describe(NAME))),
            _ => Err(Failure::Unavailable(answer.describe(NAME))),
        }
    }
}

impl Bearer for Webhook {
    fn window(&self) -> usize {
        self.gateway.connections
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
