//! The rows of one transaction, in memory.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use mmsc_core::{
    BodyId, Charge, Confirmation, Delivery, DeliveryRules, EarlierConfirmation, Effect,
    Fingerprint, Job, JobId, Message, MmsVersion, Msisdn, Stage, Timestamp, Token,
};

use super::context::Context;
use super::mmboxes::Mmboxes;
use super::profiles::Profiles;
use super::sessions::Sessions;
use crate::bodies::{BodyLocation, NewBody};
use crate::queue::handoff::Handoff;
use crate::sql::Sql;

/// The in-memory working copy of one transaction: the rows that were read for it, and everything
/// that its changes want written.
pub(crate) struct WriteBatch<'a> {
    pub(super) context: &'a Context,
    pub(super) rules: &'a DeliveryRules,
    pub(super) messages: Vec<Arc<Message>>,
    pub(super) deliveries: BTreeMap<Token, TrackedDelivery>,
    /// The deliveries that were read for their timers.
    pub(crate) due: Vec<Token>,
    pub(super) bodies: BTreeMap<BodyId, NewBody>,
    /// The change in each body's reference count, which is its number of holders.
    pub(super) holders: BTreeMap<BodyId, i64>,
    /// The bodies that lost their last holder.
    pub(super) dropped: Vec<(BodyId, BodyLocation)>,
    /// The jobs to write to the outbox. `None` removes the job.
    pub(super) jobs: BTreeMap<JobId, Option<QueuedJob>>,
    /// The new jobs that are written as leased, and go straight to their link.
    pub(super) leased: BTreeMap<JobId, Arc<Handoff>>,
    /// The confirmations that were read, by their request's fingerprint.
    pub(super) stored_confirmations: BTreeMap<Fingerprint, EarlierConfirmation>,
    /// The confirmations to write. Each replaces a stored one that has the same fingerprint.
    pub(super) new_confirmations: BTreeMap<Fingerprint, EarlierConfirmation>,
    /// The IDs of the jobs in `ReadSet::claimed_jobs` that were still in the outbox.
    pub(crate) claimed_jobs: BTreeSet<String>,
    pub(super) new_charges: Vec<Charge>,
    /// The IDs of the rows of charging records that no other file has taken.
    pub(crate) charges: BTreeSet<String>,
    pub(super) mmboxes: Mmboxes,
    pub(crate) profiles: Profiles,
    pub(crate) sessions: Sessions,
    pub(crate) short_messages: BTreeMap<String, Option<(Token, Timestamp)>>,
    pub(crate) versions: BTreeMap<Msisdn, MmsVersion>,
    /// Statements that are too rare to be worth merging. They run after the merged ones.
    pub(crate) statements: Vec<Sql>,
}

/// A job that the transaction adds to the outbox.
pub(super) struct QueuedJob {
    pub(super) job: Job,
    pub(super) due: Timestamp,
    /// Whether the job is due only later, and so must not be handed straight to its link.
    pub(super) is_for_later: bool,
}

/// A delivery in a batch, with a record of whether it must be written back.
pub(super) struct TrackedDelivery {
    pub(super) delivery: Delivery,
    /// The length of its timeline when it was read.
    pub(super) timeline_length: usize,
    /// The stage in its row when it was read, or `None` if it is new.
    pub(super) stored_stage: Option<Stage>,
    pub(super) changed: bool,
}

impl<'a> WriteBatch<'a> {
    pub(super) fn new(context: &'a Context, rules: &'a DeliveryRules) -> Self {
        Self {
            context,
            rules,
            messages: Vec::new(),
            deliveries: BTreeMap::new(),
            due: Vec::new(),
            bodies: BTreeMap::new(),
            holders: BTreeMap::new(),
            dropped: Vec::new(),
            leased: BTreeMap::new(),
            jobs: BTreeMap::new(),
            stored_confirmations: BTreeMap::new(),
            new_confirmations: BTreeMap::new(),
            claimed_jobs: BTreeSet::new(),
            new_charges: Vec::new(),
            charges: BTreeSet::new(),
            mmboxes: Mmboxes::default(),
            profiles: Profiles::default(),
            sessions: Sessions::default(),
            short_messages: BTreeMap::new(),
            versions: BTreeMap::new(),
            statements: Vec::new(),
        }
    }

    pub(super) fn track(&mut self, delivery: Delivery, stored_stage: Option<Stage>) {
        let timeline_length = delivery.timeline().count();
        self.deliveries.insert(
            delivery.token.clone(),
            TrackedDelivery { delivery, timeline_length, stored_stage, changed: false },
        );
    }

    pub(crate) fn delivery(&self, token: &Token) -> Option<&Delivery> {
        self.deliveries.get(token).map(|tracked| &tracked.delivery)
    }

    /// The latest confirmation of a request with this fingerprint, however old it is.
    pub(crate) fn confirmation(&self, fingerprint: &Fingerprint) -> Option<&EarlierConfirmation> {
        self.new_confirmations.get(fingerprint).or(self.stored_confirmations.get(fingerprint))
    }

    pub(crate) fn add_confirmation(
        &mut self,
        fingerprint: Fingerprint,
        confirmation: Confirmation,
        now: Timestamp,
    ) {
        self.new_confirmations.insert(fingerprint, EarlierConfirmation { confirmation, at: now });
    }

    pub(crate) fn add_message(&mut self, message: Arc<Message>) {
        self.messages.push(message);
    }

    pub(crate) fn add_body(&mut self, id: BodyId, body: NewBody) {
        self.bodies.insert(id, body);
    }

    pub(crate) fn add_delivery(&mut self, delivery: Delivery) {
        if let Some(body) = delivery.held_body() {
            *self.holders.entry(body).or_default() += 1;
        }
        self.deliveries.insert(
            delivery.token.clone(),
            TrackedDelivery { delivery, timeline_length: 0, stored_stage: None, changed: true },
        );
    }

    pub(crate) fn queue_for_later(&mut self, job: Job, due: Timestamp) {
        self.queue(QueuedJob { job, due, is_for_later: true });
    }

    fn queue(&mut self, queued: QueuedJob) {
        self.jobs.insert(queued.job.id(), Some(queued));
    }

    /// Leases as many of the new jobs as their links have given credits for, the most urgent first.
    pub(super) fn lease_new_jobs(&mut self) {
        let mut new: Vec<_> =
            self.jobs.values().flatten().filter(|new| !new.is_for_later).collect();
        new.sort_by_key(|queued| queued.job.rank());
        for QueuedJob { job, .. } in new {
            let handoff = self.context.wakeups.handoff(&job.destination.link());
            self.leased
                .extend(handoff.filter(|link| link.take_credit()).map(|link| (job.id(), link)));
        }
    }

    pub(crate) fn carry_out(&mut self, effects: impl IntoIterator<Item = Effect>, now: Timestamp) {
        for effect in effects {
            match effect {
                Effect::Enqueue(job) => {
                    self.queue(QueuedJob { job: *job, due: now, is_for_later: false })
                }
                Effect::Withdraw(id) => _ = self.jobs.insert(id, None),
                Effect::Hold(body) => *self.holders.entry(body).or_default() += 1,
                Effect::Release(body) => *self.holders.entry(body).or_default() -= 1,
                Effect::Charge(charge) => self.new_charges.push(*charge),
            }
        }
    }
}
