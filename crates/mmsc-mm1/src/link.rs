//! The link to handsets.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use mmsc_core::{Job, Live, Policy, Profile, Sent};
use mmsc_engine::{Engine, Failure, Link, LinkContext, LinkLimits, PushPayload, now};
use mmsc_push::{Bearer, Envelope, Push, Text};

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

    async fn send(
        &self,
        engine: &Engine,
        payload: &PushPayload,
        job: &Job,
    ) -> Result<Sent, Failure> {
        let (urls, earlier_notifications) = (self.urls.get(), job.earlier_notifications);
        let envelope = Envelope {
            to: payload.to(),
            token: &job.token,
            earlier_notifications,
            lifetime: job.expires_at.since(now()),
            repeated_after: repeated_after(engine.policy(), payload, job),
        };
        if let PushPayload::PickupText { token, message, .. } = payload {
            let text = &urls.pickup.pickup_text(message, token);
            if let Some(sent) = self.bearer.text(Text { envelope, text }).await {
                return sent;
            }
        }
        self.bearer.push(Push { envelope, pdu: &render::push(payload, &urls.locations) }).await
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

    fn check_disturbs_server(&self) -> bool {
        self.bearer.check_disturbs_server()
    }
}

/// The wait after which a silent handset gets this push again, if it ever does.
fn repeated_after(policy: &Policy, payload: &PushPayload, job: &Job) -> Option<Duration> {
    let PushPayload::Notification { message, .. } = payload else { return None };
    let wait = *policy.delivery.retry.get(job.earlier_notifications)?;
    // No notification follows a pickup text, so the last one before it must stay valid.
    let text_at = policy.pickup_time(message, &Profile::default());
    text_at.is_none_or(|text_at| now() + wait < text_at).then_some(wait)
}
