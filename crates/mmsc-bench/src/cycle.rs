//! Running one life cycle: submission, notification, retrieval and delivery report.

use std::collections::HashSet;
use std::time::Duration;

use mmsc_pdu::{Header, MessageType, Pdu, ResponseStatus, RetrieveStatus, Sender, Status};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Instant, sleep_until, timeout_at};

use crate::Bench;
use crate::message::{Message, VERSION};
use crate::parties::{Party, Push, number_index};

/// Why a life cycle failed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    #[error("not started: all of the concurrency was in use")]
    NotStarted,
    #[error("the connection failed: {0}")]
    Network(String),
    #[error("HTTP status {0}")]
    Http(u16),
    #[error("no answer in time")]
    NoAnswer,
    #[error("an answer is not the PDU that was expected")]
    Nonsense,
    #[error("refused with {0}")]
    Refused(ResponseStatus),
    #[error("no notification in time")]
    NoNotification,
    #[error("a notification has no usable location")]
    NoLocation,
    #[error("a retrieval failed with {0}")]
    NotRetrieved(RetrieveStatus),
    #[error("the retrieved bytes are not those that were sent")]
    Altered,
    #[error("no delivery report in time")]
    NoReport,
    #[error("a delivery report does not say Retrieved")]
    WrongReport,
}

/// The latencies of one life cycle, measured from its planned start.
pub(crate) struct Latencies {
    pub(crate) confirmed: Duration,
    /// The time until the last recipient was notified.
    pub(crate) notified: Duration,
    pub(crate) reported: Duration,
}

/// The permit to run one life cycle. Their number is the concurrency.
pub(crate) type Permit = OwnedSemaphorePermit;

/// The state of one running life cycle.
struct Cycle<'a> {
    bench: &'a Bench,
    party: Party,
    message: Message,
    planned: Instant,
    /// The failure to report if the timeout expires at the current step.
    timeout_failure: Failure,
}

impl Bench {
    pub(crate) async fn run_cycle(
        &self,
        planned: Instant,
        permit: &mut Option<Permit>,
    ) -> Result<Latencies, Failure> {
        let mut cycle = Cycle::new(self, self.load.size, planned);
        let outcome = timeout_at(cycle.deadline(), cycle.run(permit)).await;
        let outcome = outcome.unwrap_or(Err(cycle.timeout_failure));
        match outcome {
            Ok(_) | Err(Failure::Refused(_)) => self.parties.release(cycle.party),
            Err(_) => self.parties.retire(cycle.party),
        }
        outcome
    }

    /// Sends a small message and waits for its notification, but never fetches it.
    pub(crate) async fn send_unfetched(&self) -> Result<(), Failure> {
        let mut cycle = Cycle::new(self, self.load.size.min(100), Instant::now());
        let outcome = timeout_at(cycle.deadline(), async {
            cycle.submit().await?;
            cycle.timeout_failure = Failure::NoNotification;
            cycle.party.pushes.recv().await.map(drop).ok_or(Failure::NoNotification)
        });
        let outcome = outcome.await.unwrap_or(Err(cycle.timeout_failure));
        self.parties.retire(cycle.party);
        outcome
    }
}

impl<'a> Cycle<'a> {
    fn new(bench: &'a Bench, size: usize, planned: Instant) -> Self {
        let (party, message) = (bench.parties.take(), bench.messages.next(size));
        Self { bench, party, message, planned, timeout_failure: Failure::NoAnswer }
    }

    fn deadline(&self) -> Instant {
        self.planned + self.bench.load.fetch_delay + self.bench.load.timeout
    }

    async fn run(&mut self, permit: &mut Option<Permit>) -> Result<Latencies, Failure> {
        let id = self.submit().await?;
        let (confirmed, mut notified) = (self.planned.elapsed(), Duration::ZERO);
        let mut unfetched: HashSet<_> = (1..self.party.numbers.len()).collect();
        let mut unreported: HashSet<_> =
            self.party.numbers[1..].iter().map(|number| number_index(number)).collect();
        while !unfetched.is_empty() || !unreported.is_empty() {
            self.timeout_failure =
                if unfetched.is_empty() { Failure::NoReport } else { Failure::NoNotification };
            let push = self.party.pushes.recv().await.ok_or(Failure::NoNotification)?;
            match push.pdu.message_type {
                MessageType::NotificationInd if unfetched.remove(&push.member) => {
                    notified = push.arrived - self.planned;
                    self.timeout_failure = Failure::NoAnswer;
                    self.delay(push.arrived, permit).await;
                    self.retrieve(push).await?;
                }
                MessageType::DeliveryInd if push.pdu.message_id() == Some(&id) => {
                    if push.member != 0 || push.pdu.status() != Some(Status::Retrieved) {
                        return Err(Failure::WrongReport);
                    }
                    // Mbuni names the recipient in From.
                    let from = push.pdu.from().and_then(|from| match from {
                        Sender::Address(address) => Some(address.as_str()),
                        _ => None,
                    });
                    push.pdu
                        .to()
                        .chain(from)
                        .for_each(|to| _ = unreported.remove(&number_index(to)));
                }
                _ => {}
            }
        }
        Ok(Latencies { confirmed, notified, reported: self.planned.elapsed() })
    }

    /// Submits the message, and returns its Message-ID.
    async fn submit(&self) -> Result<String, Failure> {
        let (from, to) = (&self.party.numbers[0], &self.party.numbers[1..]);
        let answer = self.bench.target.post(from, &self.message.request(from, to)).await?;
        let answer = Pdu::decode(answer).map_err(|_| Failure::Nonsense)?;
        match (answer.response_status(), answer.message_id()) {
            (Some(ResponseStatus::Ok), Some(id)) => Ok(id.into()),
            (Some(ResponseStatus::Ok) | None, _) => Err(Failure::Nonsense),
            (Some(status), _) => Err(Failure::Refused(status)),
        }
    }

    /// Waits for the fetch delay. The permit is released meanwhile, or the delay would limit the
    /// rate.
    async fn delay(&self, notified: Instant, permit: &mut Option<Permit>) {
        let Bench { load, permits, .. } = self.bench;
        if notified.elapsed() < load.fetch_delay {
            *permit = None;
            sleep_until(notified + load.fetch_delay).await;
            *permit = permits.clone().acquire_owned().await.ok();
        }
    }

    async fn retrieve(&self, Push { member, pdu, .. }: Push) -> Result<(), Failure> {
        let (target, number) = (&self.bench.target, &self.party.numbers[member]);
        let location = pdu.content_location().ok_or(Failure::NoLocation)?;
        let retrieved = Pdu::decode(target.get(number, location).await?);
        let retrieved = retrieved.map_err(|_| Failure::Nonsense)?;
        match retrieved.retrieve_status() {
            None | Some(RetrieveStatus::Ok) if self.message.is_in(&retrieved) => {}
            None | Some(RetrieveStatus::Ok) => return Err(Failure::Altered),
            Some(status) => return Err(Failure::NotRetrieved(status)),
        }
        let response = Pdu::new(MessageType::NotifyRespInd, VERSION)
            .with_transaction_id(pdu.transaction_id.ok_or(Failure::Nonsense)?)
            .with(Header::Status(Status::Retrieved))
            .with(Header::ReportAllowed(true));
        target.post(number, &response).await.map(drop)
    }
}
