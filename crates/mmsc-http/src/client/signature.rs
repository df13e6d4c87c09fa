//! Signatures for the webhooks that the server sends.

use base64::prelude::*;
use hmac::{Hmac, KeyInit, Mac};
use reqwest::RequestBuilder;
use reqwest::header::CONTENT_TYPE;
use sha2::Sha256;

/// Signs webhooks as the Standard Webhooks specification says, so that its libraries verify them.
#[derive(Clone)]
pub struct Signer(Hmac<Sha256>);

impl Signer {
    /// The start of a secret in the form that those libraries take.
    pub const PREFIX: &str = "whsec_";

    /// `secret` is the key itself, or `whsec_` and the key in Base64.
    pub fn new(secret: &str) -> Option<Self> {
        let key = match secret.strip_prefix(Self::PREFIX) {
            Some(encoded) => BASE64_STANDARD.decode(encoded).ok()?,
            None => secret.into(),
        };
        Hmac::new_from_slice(&key).ok().filter(|_| !key.is_empty()).map(Self)
    }

    /// Adds the JSON `body` and its signature to `request`. A retry must have the same `id`.
    pub fn attach(
        &self,
        request: RequestBuilder,
        id: &str,
        unix_seconds: u64,
        body: String,
    ) -> RequestBuilder {
        let signed =
            self.0.clone().chain_update(format!("{id}.{unix_seconds}.")).chain_update(&body);
        let signature = format!("v1,{}", BASE64_STANDARD.encode(signed.finalize().into_bytes()));
        request
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", unix_seconds)
            .header("webhook-signature", signature)
            .body(body)
    }
}
