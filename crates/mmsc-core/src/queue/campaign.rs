//! Campaigns: a provider's messages to very many recipients. A campaign is stored with its
//! recipients in batches, and each batch becomes deliveries later, so that no transaction is long.

use serde::{Deserialize, Serialize};

use crate::delivery::Feedback;
use crate::{
    Address, BodyId, Delivery, Effect, Job, Message, MessageId, NumberDirectory, Origin, Policy,
    Recipient, Task, Timestamp,
};

/// The number of recipients in a batch. A provider's message with more recipients is a campaign.
pub(crate) const BATCH_SIZE: usize = 200;

/// Some recipients of a campaign who have no deliveries yet. The batch holds the body in the store
/// until their deliveries hold it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct CampaignBatch {
    pub body: BodyId,
    /// Each recipient's address, and the form in which reports must name it if that differs.
    pub recipients: Vec<(Address, Option<String>)>,
}

impl CampaignBatch {
    /// Makes the job that expands this batch. The job never expires, so that its deliveries are
    /// always created, and can then expire and be reported.
    pub fn into_job(self, message_id: &MessageId, now: Timestamp) -> Job {
        Job::for_campaign_link(Task::Expand(self), message_id, now)
    }
}

/// Splits the recipients into batches, and returns a body hold and a job for each batch.
pub(crate) fn batches(message: &Message, recipients: &[Recipient]) -> Vec<Effect> {
    let (body, now) = (message.body.id, message.received_at);
    let batch = |chunk: &[Recipient]| CampaignBatch {
        body,
        recipients: chunk.iter().map(|to| (to.address.clone(), to.original.clone())).collect(),
    };
    let effects = |batch: CampaignBatch| {
        [Effect::Hold(body), Effect::Enqueue(Box::new(batch.into_job(&message.id, now)))]
    };
    recipients.chunks(BATCH_SIZE).map(batch).flat_map(effects).collect()
}

impl Policy {
    /// Creates the deliveries of a batch. Their jobs are bulk jobs, which rank below all others.
    pub fn expand(
        &self,
        message: &Message,
        batch: &CampaignBatch,
        directory: &NumberDirectory,
        now: Timestamp,
    ) -> (Vec<Delivery>, Vec<Effect>) {
        let origin = message
            .head
            .sponsor
            .as_ref()
            .map_or(Origin::Handset, |sponsor| Origin::Provider(sponsor.provider.clone()));
        let (mut deliveries, mut effects) = (Vec::new(), Vec::new());
        for (address, original) in batch.recipients.iter().cloned() {
            let plan = crate::RecipientPlan {
                is_bulk: true,
                ..self.plan_recipient(message, &address, &origin, directory)
            };
            let recipient = Recipient { address, notify: None, original };
            let feedback = Feedback::new(&message.head, &origin, &recipient, &plan);
            let (delivery, first_effects) =
                Delivery::start(message, recipient.address, plan, feedback, now, &self.delivery);
            deliveries.push(delivery);
            effects.extend(first_effects);
        }
        (deliveries, effects)
    }
}
