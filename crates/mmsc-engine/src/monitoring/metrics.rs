//! The Prometheus metrics. No label has a value that a remote caller can choose.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use mmsc_core::{Delivery, Interface, LinkId, Named, Resource, Stage, TimelineEntry, Timestamp};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

use super::dropped_log_lines::DROPPED_LOG_LINES;
use crate::scheduler::Attempt;
use crate::{Engine, Failure, Health, now};

/// Histogram buckets, in seconds, for single operations such as a submission or a send.
const OPERATION_BUCKETS: [f64; 12] =
    [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 2.5, 10.0, 30.0];
/// Histogram buckets, in seconds, for the stages of a delivery, which may take up to days.
const DELIVERY_BUCKETS: [f64; 12] =
    [0.01, 0.05, 0.25, 1.0, 5.0, 15.0, 60.0, 300.0, 1800.0, 3600.0, 21600.0, 86400.0];

type Labels<const N: usize, V = &'static str> = [(&'static str, V); N];
type Histograms<L> = Family<L, Histogram, fn() -> Histogram>;

/// The `outcome` label under which a submission is counted.
#[derive(Debug, Clone, Copy)]
pub(crate) enum SubmissionOutcome {
    Accepted,
    /// The request was a retry, and got its first confirmation again.
    Repeated,
    Refused,
    /// The error was transient, and the sender was asked to try again.
    Deferred,
}

impl SubmissionOutcome {
    const ALL: [Self; 4] = [Self::Accepted, Self::Repeated, Self::Refused, Self::Deferred];

    fn name(self) -> &'static str {
        match self {
            Self::Accepted => "accepted",
            Self::Repeated => "repeated",
            Self::Refused => "refused",
            Self::Deferred => "deferred",
        }
    }
}

/// The totals of submissions (accepted, refused) and of deliveries (delivered, failed) since this
/// node started.
#[derive(Debug, Clone, Copy, Default)]
pub struct MessageCounts {
    pub accepted: u64,
    pub refused: u64,
    pub delivered: u64,
    pub failed: u64,
}

/// The counters and histograms of this node. All configuration snapshots share them.
pub struct Metrics {
    submissions: Family<Labels<2>, Counter>,
    submission_time: Histograms<Labels<1>>,
    deliveries: Family<Labels<2>, Counter>,
    dispatch_time: Histograms<Labels<1>>,
    delivery_time: Histograms<Labels<1>>,
    sends: Family<Labels<2, String>, Counter>,
    send_time: Histograms<Labels<1, String>>,
    adaptations: Counter,
    delivered: AtomicU64,
    failed: AtomicU64,
}

impl Default for Metrics {
    fn default() -> Self {
        let metrics = Self {
            submissions: Family::default(),
            submission_time: Histograms::new_with_constructor(|| Histogram::new(OPERATION_BUCKETS)),
            deliveries: Family::default(),
            dispatch_time: Histograms::new_with_constructor(|| Histogram::new(DELIVERY_BUCKETS)),
            delivery_time: Histograms::new_with_constructor(|| Histogram::new(DELIVERY_BUCKETS)),
            sends: Family::default(),
            send_time: Histograms::new_with_constructor(|| Histogram::new(OPERATION_BUCKETS)),
            adaptations: Counter::default(),
            delivered: 0.into(),
            failed: 0.into(),
        };
        // Create every series at zero now. Prometheus shows no increase for a series that first
        // appears with a count.
        metrics.submission_total(&SubmissionOutcome::ALL);
        metrics
    }
}

impl Metrics {
    pub fn totals(&self) -> MessageCounts {
        MessageCounts {
            accepted: self.submission_total(&[SubmissionOutcome::Accepted]),
            refused: self
                .submission_total(&[SubmissionOutcome::Refused, SubmissionOutcome::Deferred]),
            delivered: self.delivered.load(Ordering::Relaxed),
            failed: self.failed.load(Ordering::Relaxed),
        }
    }

    fn submissions(&self, interface: Interface, outcome: SubmissionOutcome) -> Counter {
        self.submissions
            .get_or_create_owned(&[("interface", interface.name()), ("outcome", outcome.name())])
    }

    fn submission_total(&self, outcomes: &[SubmissionOutcome]) -> u64 {
        let of = |interface| {
            outcomes.iter().map(move |&outcome| self.submissions(interface, outcome).get())
        };
        Interface::ALL.into_iter().flat_map(of).sum()
    }

    pub(crate) fn count_submission(&self, interface: Interface, outcome: SubmissionOutcome) {
        self.submissions(interface, outcome).inc();
    }

    pub(crate) fn time_submission(&self, interface: Interface, time: Duration) {
        self.submission_time
            .get_or_create(&[("interface", interface.name())])
            .observe(time.as_secs_f64());
    }

    pub(crate) fn count_send(&self, link: &LinkId, attempt: &Attempt, time: Duration) {
        let outcome = match attempt {
            Attempt::Skipped(_) => return,
            Attempt::Sent(_) => "sent",
            Attempt::Failed(Failure::Unreachable(_) | Failure::Unavailable(_)) => "unavailable",
            Attempt::Failed(Failure::Transient(_) | Failure::Local(_)) => "deferred",
            Attempt::Failed(Failure::Permanent(_) | Failure::Unsendable(_)) => "refused",
        };
        let link = ("link", link.to_string());
        self.sends.get_or_create(&[link.clone(), ("outcome", outcome.into())]).inc();
        self.send_time.get_or_create(&[link]).observe(time.as_secs_f64());
    }

    /// Updates the delivery metrics for one new entry of a delivery's timeline.
    pub(crate) fn observe_timeline_entry(
        &self,
        delivery: &Delivery,
        at: Timestamp,
        entry: &TimelineEntry,
    ) {
        let entries = delivery.timeline().entries();
        let interface = || {
            (
                "interface",
                delivery.link().map_or(Interface::Internal, |link| link.interface()).name(),
            )
        };
        let time = |histograms: &Histograms<Labels<1>>| {
            // Time is measured from acceptance, or from the delivery time if the sender set one.
            let start = entries.iter().take(2).map(|(at, what)| match what {
                TimelineEntry::Scheduled(start) => *start,
                _ => *at,
            });
            histograms
                .get_or_create(&[interface()])
                .observe(at.since(start.max().unwrap_or(at)).as_secs_f64());
        };
        let is_first = || entries.iter().filter(|(_, earlier)| earlier == entry).count() == 1;
        let stage = match entry {
            TimelineEntry::Adapted(_) => {
                self.adaptations.inc();
                return;
            }
            TimelineEntry::Notified if is_first() => return time(&self.dispatch_time),
            TimelineEntry::Sent if is_first() => {
                time(&self.dispatch_time);
                Stage::Relayed
            }
            TimelineEntry::Ended(_) | TimelineEntry::Cancelled => delivery.state().stage(),
            _ => return,
        };
        self.deliveries.get_or_create(&[interface(), ("outcome", stage.name())]).inc();
        if stage == Stage::Retrieved {
            time(&self.delivery_time);
        }
        if delivery.stage() == Stage::CancelledByOperator {
            return;
        }
        let was_sent_on = || entries.iter().any(|(_, earlier)| *earlier == TimelineEntry::Sent);
        if stage.is_failure() {
            self.failed.fetch_add(1, Ordering::Relaxed);
        } else if stage == Stage::Relayed || stage != Stage::Cancelled && !was_sent_on() {
            self.delivered.fetch_add(1, Ordering::Relaxed);
        }
    }

    fn register(&self, all: &mut Registry) {
        all.register("submissions", "Messages that were handed in", self.submissions.clone());
        let time = self.submission_time.clone();
        all.register("submission_seconds", "From a message's last byte until it is on disk", time);
        let deliveries = self.deliveries.clone();
        all.register(
            "deliveries",
            "Recipients for whom a message was sent on, or has ended",
            deliveries,
        );
        let time = self.dispatch_time.clone();
        all.register("dispatch_seconds", "From acceptance to the first push or sending", time);
        all.register(
            "delivery_seconds",
            "From acceptance to retrieval",
            self.delivery_time.clone(),
        );
        all.register("sends", "Attempts to use a link", self.sends.clone());
        all.register("send_seconds", "How long such an attempt takes", self.send_time.clone());
        all.register(
            "adaptations",
            "Times that a recipient got adapted content",
            self.adaptations.clone(),
        );
    }
}

impl Engine {
    /// Renders all metrics in the OpenMetrics text format. Those that are read from the store are
    /// left out while the store is unavailable.
    pub async fn expose_metrics(&self) -> String {
        let mut all = Registry::with_prefix("mmsc");
        self.metrics.register(&mut all);
        let bad_input = Family::<Labels<1>, Counter>::default();
        for (kind, count) in self.bad_input.counts() {
            bad_input.get_or_create(&[("kind", kind)]).inc_by(count);
        }
        all.register("faults", "Bad input from other equipment", bad_input);
        let dropped = DROPPED_LOG_LINES.clone();
        all.register("log_lines_dropped", "Lines that standard error did not take", dropped);
        let refusals = Family::<Labels<1>, Counter>::default();
        for resource in Resource::ALL {
            refusals.get_or_create(&[("limit", resource.name())]).inc_by(resource.refusals());
        }
        all.register("limit_refusals", "Requests that a shared resource had no room for", refusals);

        let health = self.store_health().await;
        super::store_metrics::register(&mut all, &health);
        health.read_despite_outage(self.register_backlogs(&mut all)).await;
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &all);
        text
    }

    /// Adds the metrics that are read from the store.
    async fn register_backlogs(&self, all: &mut Registry) {
        let (links, charges) = tokio::join!(self.links(), self.store.charges("", 1));
        let mut gauge = |name, help, value: u64| {
            let gauge = Gauge::<i64>::default();
            gauge.set(value as i64);
            all.register(name, help, gauge);
        };
        let oldest =
            charges.iter().flatten().flat_map(|row| &row.charges).map(|charge| charge.at).min();
        let age = oldest.map_or(0, |oldest| now().since(oldest).as_secs());
        gauge("charging_oldest_seconds", "The age of the oldest record that is in no file", age);

        if let Ok(damaged) = self.damaged_records().await {
            let records = Family::<Labels<1>, Gauge>::default();
            records.get_or_create(&[("kind", "delivery")]).set(damaged.deliveries as i64);
            records.get_or_create(&[("kind", "job")]).set(damaged.jobs as i64);
            all.register(
                "damaged_records",
                "Stored records that are set aside as unreadable",
                records,
            );
        }

        let [up, paused, tried, depth, retries, age] =
            [(); 6].map(|()| Family::<Labels<1, String>, Gauge>::default());
        for link in links.unwrap_or_default() {
            let (label, is_down) = (
                [("link", link.name)],
                matches!(link.health, Health::Down { .. } | Health::Unconfigured),
            );
            up.get_or_create(&label).set((!is_down).into());
            paused.get_or_create(&label).set(link.pause.is_some().into());
            if let Some(time) = link.last_tried {
                tried.get_or_create(&label).set(time.seconds() as i64);
            }
            depth.get_or_create(&label).set(link.depth as i64);
            retries.get_or_create(&label).set(link.retries as i64);
            age.get_or_create(&label).set(link.delay.as_secs() as i64);
        }
        all.register("link_up", "0 while the link is down or not configured", up);
        all.register("link_paused", "1 while the operator has paused the link", paused);
        all.register("link_last_tried_seconds", "The Unix time of the last attempt to send", tried);
        all.register("queue_depth", "Jobs that wait for a link, on all nodes", depth);
        all.register("queue_retries", "Those of them that have failed before", retries);
        let help = "The age of the oldest of them that a working link has not declined";
        all.register("queue_oldest_seconds", help, age);
    }
}
