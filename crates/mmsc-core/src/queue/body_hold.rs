//! A temporary hold on a body that no delivery holds yet.

use std::time::Duration;

use crate::{BodyId, Destination, Job, MessageId, Priority, Task, Timestamp, Token};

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
        let release = Job {
            token: Token::generate(now),
            message_id: message_id.clone(),
            destination: Destination::Campaign(message_id.clone()),
            priority: Priority::Normal,
            is_bulk: false,
            expires_at: Timestamp::from_millis(i64::MAX),
            task: Task::ReleaseBody(body),
            sends: 0,
        };
        Self { body, release }
    }
}
