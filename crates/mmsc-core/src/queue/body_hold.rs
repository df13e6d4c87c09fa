//! A temporary hold on a body that no delivery holds yet.

use std::time::Duration;

use crate::{BodyId, Job, MessageId, Task, Timestamp};

/// Keeps the new body of a replaced message in the store while its deliveries change over to it,
/// which takes several transactions.
///
/// The hold is stored as the job that releases it. Normally that job is carried out as soon as the
/// last delivery has changed. After a crash it becomes due by itself, so the body never leaks.
#[derive(Debug, Clone)]
pub struct BodyHold {
    pub body: BodyId,
    pub release: Job,
}

impl BodyHold {
    /// How long a hold lasts if the server that took it stops before releasing it.
    pub const TIMEOUT: Duration = Duration::from_secs(3600);

    pub fn new(body: BodyId, message_id: &MessageId, now: Timestamp) -> Self {
        Self { body, release: Job::for_campaign_link(Task::ReleaseBody(body), message_id, now) }
    }
}
