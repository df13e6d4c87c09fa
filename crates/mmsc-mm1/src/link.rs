//! The link to handsets.

use std::sync::Arc;

use async_trait::async_trait;
use mmsc_core::{Handover, Job, Live, Sent};
use mmsc_engine::{Engine, Failure, Link, LinkContext, LinkLimits, PushPayload};
use mmsc_push::{Bearer, Push, Text};

use crate::{Locations, PickupUrls, render};

/// Writes each job for a handset as a PDU or a text, and gives that to the bearer.
pub struct PushLink {
    pub bearer: Arc<dyn Bearer>,
    pub urls: Live<Arc<PublicUrls>>,
}

/// The URLs that pushes and texts send handsets to.
pub struct PublicUrls {
    pub locations: Locations,
    pub pickup: PickupUrls,
}

#[async_trait]
impl Link<PushPayload> for PushLink {
    fn limits(&self) -> LinkLimits {
        self.bearer.limits()
    }

    async fn send(&self, _: &Engine, payload: &PushPayload, job: &Job) -> Result<Sent, Failure> {
        let urls = self.urls.get();
        if let PushPayload::PickupText { to, token, message, .. } = payload {
            let text = &urls.pickup.pickup_text(message, token);
            if let Some(sent) = self.bearer.text(Text { to, text, token }).await {
                return sent.map(|()| Handover::Taken.into());
            }
        }
        let pdu = &render::push(payload, &urls.locations);
        self.bearer.push(Push { to: payload.to(), pdu, token: &job.token }).await?;
        Ok(Handover::Taken.into())
    }

    async fn maintain(&self, context: LinkContext) {
        self.bearer.maintain(context).await;
    }

    fn describe(&self) -> Vec<String> {
        self.bearer.describe()
    }

    async fn check(&self) -> Vec<Result<(), Failure>> {
        self.bearer.check().await
    }
}
