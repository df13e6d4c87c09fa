//! Routing the jobs in a link's queue again, by the current configuration.

use std::time::Duration;

use futures_util::future::try_join_all;
use mmsc_core::{
    Address, Destination, Event, Job, LinkId, NumberDirectory, Origin, Outcome, Task, Via,
};
use mmsc_store::QueuePage;

use crate::{Engine, Health, StoreError, now};

/// The lease on a page of jobs outlasts the look-ups of their numbers.
const LEASE_TERM: Duration = Duration::from_secs(120);

/// The queue is read again this often, after [`BUSY_WAIT`], while some of its jobs are being sent.
const MAX_PASSES: usize = 4;
const BUSY_WAIT: Duration = Duration::from_millis(700);

/// What has become of the jobs of a queue. All but the moved ones stay in it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Rerouted {
    pub moved: usize,
    /// Their route is still this link.
    pub unchanged: usize,
    pub unroutable: usize,
    /// They are being sent, and could arrive twice if they were moved.
    pub busy: usize,
}

/// What has become of one job.
#[derive(PartialEq)]
enum Verdict {
    Moved,
    Unchanged,
    Unroutable,
}

impl Engine {
    /// Moves each job of `link` whose recipient now has another route. It goes on if the caller stops
    /// waiting.
    pub async fn reroute(&self, link: &LinkId) -> Result<Rerouted, StoreError> {
        let link = link.clone();
        self.run_to_end(async move |engine| {
            let mut result = engine.reroute_once(&link).await?;
            for _ in 1..MAX_PASSES {
                if result.busy > 0 {
                    tokio::time::sleep(BUSY_WAIT).await;
                    let next = engine.reroute_once(&link).await?;
                    result = Rerouted { moved: result.moved + next.moved, ..next };
                }
            }
            engine.store.flush().await;
            engine.links.forget_counts().await;
            Ok(result)
        })
        .await
    }

    async fn reroute_once(&self, link: &LinkId) -> Result<Rerouted, StoreError> {
        let (mut result, mut after) = (Rerouted::default(), Some(String::new()));
        while let Some(start) = after {
            let QueuePage { leases, busy, next } =
                self.store.lease_page(link, &start, now(), LEASE_TERM).await?;
            let verdicts =
                try_join_all(leases.iter().map(|lease| self.reroute_job(&lease.job))).await;
            // After an error the leases run out, since it is not known which jobs have moved.
            let verdicts = verdicts?;
            let staying =
                leases.into_iter().zip(&verdicts).filter(|(_, own)| **own != Verdict::Moved);
            self.store.release(link, staying.map(|(lease, _)| lease).collect()).await;
            for verdict in verdicts {
                *match verdict {
                    Verdict::Moved => &mut result.moved,
                    Verdict::Unchanged => &mut result.unchanged,
                    Verdict::Unroutable => &mut result.unroutable,
                } += 1;
            }
            (result.busy, after) = (result.busy + busy, next);
        }
        Ok(result)
    }

    async fn reroute_job(&self, job: &Job) -> Result<Verdict, StoreError> {
        if job.task != Task::Send {
            return self.reroute_report(job).await;
        }
        let delivery = self.store.delivery(&job.token).await?;
        let Some((delivery, message)) = delivery.zip(self.store.message(&job.message_id).await?)
        else {
            return Ok(Verdict::Unchanged);
        };
        // Only the kind of origin decides where a message may be relayed.
        let origin = match message.via.clone() {
            Via::Peer(name) => Origin::Peer { name, reports_to: String::new() },
            Via::Mail => {
                Origin::Mail { return_path: None, read_reports_to: None, envelope_id: None }
            }
            _ => Origin::Handset,
        };
        let directory = self.directory_of(&delivery.recipient).await?;
        let plan = self.policy.plan_recipient(
            &delivery.view(&message),
            &delivery.recipient,
            &origin,
            &directory,
        );
        match plan.route() {
            Err(_) | Ok(Destination::Undecided(_)) => Ok(Verdict::Unroutable),
            Ok(same) if same.link() == job.destination.link() => Ok(Verdict::Unchanged),
            Ok(_) => {
                self.store
                    .apply(job.token.clone(), None, Event::Rerouted(Box::new(plan)), now())
                    .await?;
                Ok(Verdict::Moved)
            }
        }
    }

    /// A report or a response belongs to the partner that sent the message. It moves only if that link
    /// is gone, as when the partner has been renamed, and only to a link of the same kind.
    async fn reroute_report(&self, job: &Job) -> Result<Verdict, StoreError> {
        if self.health_of(&job.destination.link()) != Health::Unconfigured {
            return Ok(Verdict::Unchanged);
        }
        let address = job.destination.address().to_owned();
        let party = Address::parse(&address, self.policy.number_plan);
        let domain = address.rsplit_once('@').map_or("", |(_, domain)| domain);
        let by_domain = self.policy.routing.peers.iter().find(|peer| {
            domain
                .strip_suffix(peer.domain.as_str())
                .is_some_and(|host| host.is_empty() || host.ends_with('.'))
        });
        let route = self.policy.route(&party, &self.directory_of(&party).await?);
        let new = match (&job.destination, by_domain, route) {
            (Destination::Peer { .. }, Some(peer), _) => {
                Destination::Peer { name: peer.name.clone(), address }
            }
            (Destination::Peer { .. }, _, Ok(Destination::Peer { name, .. })) => {
                Destination::Peer { name, address }
            }
            (Destination::Provider { .. }, _, Ok(provider @ Destination::Provider { .. })) => {
                provider
            }
            _ => return Ok(Verdict::Unroutable),
        };
        self.store.settle(job.clone(), Outcome::Redirected(new), now()).await;
        Ok(Verdict::Moved)
    }

    async fn directory_of(&self, party: &Address) -> Result<NumberDirectory, StoreError> {
        self.directory(party.number().into_iter().cloned().collect(), None, None).await
    }
}
