use mmsc_core::{Handover, Job};
use mmsc_engine::{Failure, Link, PushPayload};
use mmsc_push::{Bearer, Push, Text};

use crate::{Locations, PickupUrls, render};

/// The link to handsets: it makes a PDU of each piece of work, and gives that to a bearer.
pub struct PushLink<B> {
    pub bearer: B,
    pub locations: Locations,
    pub pickup_urls: PickupUrls,
}

impl<B: Bearer> Link for PushLink<B> {
    type Work = PushPayload;

    fn window(&self) -> usize {
        self.bearer.window()
    }

    async fn send(&self, work: &PushPayload, job: &Job) -> Result<Handover, Failure> {
        if let PushPayload::Invitation { to, token, message, .. } = work {
            let text = &self.pickup_urls.invitation(message, token);
            if let Some(sent) = self.bearer.text(Text { to, text, token }).await {
                return sent.map(|()| Handover::Taken);
            }
        }
        let pdu = &render::push(work, &self.locations);
        self.bearer
            .push(Push { to: work.to(), pdu, token: &job.token })
            .await
            .map(|()| Handover::Taken)
    }
}
