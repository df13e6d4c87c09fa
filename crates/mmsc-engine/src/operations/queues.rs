//! Listing, pausing, resuming and flushing the queue of a link.

use mmsc_core::{Job, LinkId, TimelineEntry};

use crate::{Engine, ListedJob, Pause, StoreError, now};

impl Engine {
    pub async fn jobs(
        &self,
        link: &LinkId,
        start: u64,
        limit: usize,
    ) -> Result<Vec<ListedJob>, StoreError> {
        self.store.flush().await;
        self.store.jobs(link, start, limit, now()).await
    }

    /// The latest problem in the timeline of a job's delivery, if that can still be read.
    pub async fn last_problem_of(&self, job: &Job) -> Option<TimelineEntry> {
        let delivery = self.store.delivery(&job.token).await.ok()??;
        let mut entries = delivery.timeline().entries().iter().map(|(_, entry)| entry);
        entries.rfind(|entry| entry.is_problem()).cloned()
    }

    /// Keeps all nodes from starting sends on a link. The other nodes follow within a second.
    pub async fn pause(&self, link: &LinkId, user: &str) -> Result<(), StoreError> {
        self.store.pause_link(link, Pause { since: now(), by: user.into() }).await?;
        self.load_controls().await
    }

    pub async fn resume(&self, link: &LinkId) -> Result<(), StoreError> {
        self.store.resume_link(link).await?;
        self.load_controls().await
    }

    /// Ends the waits that failures have caused, for the jobs and for the link itself. It gives the
    /// number of jobs that had such a wait.
    pub async fn flush(&self, link: &LinkId) -> Result<usize, StoreError> {
        self.store.flush().await;
        let jobs = self.store.flush_link(link, now()).await?;
        self.controls
            .links
            .send_modify(|links| *links.flushes.entry(link.clone()).or_default() += 1);
        Ok(jobs)
    }
}
