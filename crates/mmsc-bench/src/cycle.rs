//! One life cycle.

use std::collections::HashSet;
use std::time::Duration;

use mmsc_pdu::{Header, MessageType, Pdu, ResponseStatus, RetrieveStatus, Sender, Status};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Instant, sleep_until, timeout_at};

use crate::Bench;
use crate::message::{Message, VERSION};
use crate::parties::{Party, Push, place_of};

/// Why a life cycle does not count.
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

/// From the planned start.
pub(crate) struct Times {
    pub(crate) confirmed: Duration,
    /// Of the last recipient.
    pub(crate) notified: Duration,
    pub(crate) reported: Duration,
}

/// One of the places that the concurrency allows.
pub(crate) type Place = OwnedSemaphorePermit;

struct Cycle<'a> {
    bench: &'a Bench,
    party: Party,
    message: Message,
    planned: Instant,
    /// What it fails with if its time runs out now.
    awaited: Failure,
}

impl Bench {
    pub(crate) async fn live(
        &self,
        planned: Instant,
        place: &mut Option<Place>,
    ) -> Result<Times, Failure> {
        let mut cycle = Cycle::new(self, self.load.size, planned);
        let outcome = timeout_at(cycle.deadline(), cycle.run(place)).await;
        let outcome = outcome.unwrap_or(Err(cycle.awaited));
        match outcome {
            Ok(_) | Err(Failure::Refused(_)) => self.parties.give_back(cycle.party),
            Err(_) => self.parties.retire(cycle.party),
        }
        outcome
    }

    /// Sends a small message, and leaves it at its notification.
    pub(crate) async fn abandon(&self) -> Result<(), Failure> {
        let mut cycle = Cycle::new(self, self.load.size.min(100), Instant::now());
        let outcome = timeout_at(cycle.deadline(), async {
            cycle.submit().await?;
            cycle.awaited = Failure::NoNotification;
            cycle.party.pushes.recv().await.map(drop).ok_or(Failure::NoNotification)
        });
        let outcome = outcome.await.unwrap_or(Err(cycle.awaited));
        self.parties.retire(cycle.party);
        outcome
    }
}

impl<'a> Cycle<'a> {
    fn new(bench: &'a Bench, size: usize, planned: Instant) -> Self {
        let (party, message) = (bench.parties.take(), bench.messages.next(size));
        Self { bench, party, message, planned, awaited: Failure::NoAnswer }
    }

    fn deadline(&self) -> Instant {
        self.planned + self.bench.load.fetch_delay + self.bench.load.timeout
    }

    async fn run(&mut self, place: &mut Option<Place>) -> Result<Times, Failure> {
        let id = self.submit().await?;
        let (confirmed, mut notified) = (self.planned.elapsed(), Duration::ZERO);
        let mut unfetched: HashSet<_> = (1..self.party.numbers.len()).collect();
        let mut unreported: HashSet<_> =
            self.party.numbers[1..].iter().map(|number| place_of(number)).collect();
        while !unfetched.is_empty() || !unreported.is_empty() {
            self.awaited =
                if unfetched.is_empty() { Failure::NoReport } else { Failure::NoNotification };
            let push = self.party.pushes.recv().await.ok_or(Failure::NoNotification)?;
            match push.pdu.message_type {
                MessageType::NotificationInd if unfetched.remove(&push.member) => {
                    notified = push.arrived - self.planned;
                    self.awaited = Failure::NoAnswer;
                    self.delay(push.arrived, place).await;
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
                    push.pdu.to().chain(from).for_each(|to| _ = unreported.remove(&place_of(to)));
                }
                _ => {}
            }
        }
        Ok(Times { confirmed, notified, reported: self.planned.elapsed() })
    }

    /// Gives the Message-ID.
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

    /// The place is given up meanwhile, or the delay would cap the rate.
    async fn delay(&self, notified: Instant, place: &mut Option<Place>) {
        let Bench { load, places, .. } = self.bench;
        if notified.elapsed() < load.fetch_delay {
            *place = None;
            sleep_until(notified + load.fetch_delay).await;
            *place = places.clone().acquire_owned().await.ok();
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
