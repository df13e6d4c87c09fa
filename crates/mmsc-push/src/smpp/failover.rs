//! Keeping a session with the first SMSC in the list that works, and returning to an earlier one
//! when it is back.

use std::time::Duration;

use mmsc_core::backoff;
use mmsc_engine::scheduler::LinkState;
use mmsc_engine::{Failure, LinkContext};
use mmsc_http::Connector;
use tokio::sync::mpsc::Receiver;
use tokio::time::{Instant, sleep, timeout_at};
use tokio_util::sync::CancellationToken;

use super::connection::Connection;
use super::error::SessionError;
use super::receipt_queue::ReceiptQueue;
use super::session::Session;
use super::settings::{Settings, Smsc};
use super::submit::Submit;

/// The first and the longest wait before the list of SMSCs is tried again.
const REBIND_WAIT: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(10));

/// After a session that has lasted this long, the list is tried from its start. After a shorter
/// one, the next SMSC gets its turn.
const STABLE_SESSION: Duration = Duration::from_secs(10);

/// The first and the longest wait between attempts to bind to the SMSCs before the one in use.
const RETURN_WAIT: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(20));

/// The longest wait before a return to an SMSC that has accepted the bind and then failed again.
const MAX_WAIT_AFTER_FAILED_RETURN: Duration = Duration::from_secs(600);

/// Binds to one SMSC after the other, and serves `submits` over whichever accepts.
pub(super) struct Failover<'a> {
    settings: &'a Settings,
    tls: Option<&'a Connector>,
    submits: &'a mut Receiver<Submit>,
    receipts: ReceiptQueue,
    link: &'a LinkContext,
    /// The number of returns to an earlier SMSC since a session was last stable.
    failed_returns: u32,
}

/// A bound connection to the SMSC at this place in the list.
struct Bound {
    index: usize,
    connection: Connection,
}

/// Why a session has ended.
enum End {
    Stopped,
    /// An earlier SMSC has accepted a bind, and takes over.
    Returned(Box<Bound>),
    Lost,
}

/// What one pass through the list of SMSCs has found.
#[derive(Default)]
struct Round {
    /// Why each SMSC that was tried cannot be used.
    causes: Vec<String>,
    /// The last session has ended while a submit was unanswered. One bad push may be the cause, and
    /// the other pushes must not wait long because of it.
    was_cut_off: bool,
    was_stable: bool,
}

impl<'a> Failover<'a> {
    pub(super) fn new(
        settings: &'a Settings,
        tls: Option<&'a Connector>,
        submits: &'a mut Receiver<Submit>,
        receipts: ReceiptQueue,
        link: &'a LinkContext,
    ) -> Self {
        Self { settings, tls, submits, receipts, link, failed_returns: 0 }
    }

    /// Runs until the link stops.
    pub(super) async fn run(mut self) {
        let mut failed_rounds = 0;
        while let Some(round) = self.try_each(failed_rounds == 0).await {
            failed_rounds =
                if round.was_stable || round.was_cut_off { 1 } else { failed_rounds + 1 };
            let rebind_at = Instant::now() + backoff(failed_rounds, REBIND_WAIT.0, REBIND_WAIT.1);
            let cause = round.causes.join("; ");
            self.link.report(LinkState::Down(cause.clone()));
            let fail_submits = async {
                while let Ok(Some(submit)) = timeout_at(rebind_at, self.submits.recv()).await {
                    submit.finish(Err(Failure::Unreachable(cause.clone())));
                }
            };
            self.link.stop.run_until_cancelled(fail_submits).await;
        }
    }

    /// Gives `None` once the link has stopped. Failed binds are logged only in the first round, or
    /// a long outage would fill the log.
    async fn try_each(&mut self, is_first_round: bool) -> Option<Round> {
        let (mut round, mut index) = (Round::default(), 0);
        while let Some(smsc) = self.settings.smscs.get(index).filter(|_| !round.was_stable) {
            let bind = Connection::bind(smsc, self.settings, self.tls);
            match self.link.stop.run_until_cancelled(bind).await? {
                Ok(connection) => {
                    let mut bound = Bound { index, connection };
                    loop {
                        index = bound.index;
                        match self.serve(bound, &mut round).await {
                            End::Stopped => return None,
                            End::Returned(earlier) => bound = *earlier,
                            End::Lost => break,
                        }
                    }
                }
                Err(error) => {
                    let cause = cannot_bind(smsc, &error);
                    if is_first_round {
                        tracing::warn!("{cause}");
                    }
                    round.causes.push(cause);
                }
            }
            index += 1;
        }
        Some(round)
    }

    /// Runs one session, and meanwhile tries the SMSCs that come before it in the list.
    async fn serve(&mut self, Bound { index, connection }: Bound, round: &mut Round) -> End {
        let (settings, smsc) = (self.settings, &self.settings.smscs[index]);
        tracing::info!(smsc = %smsc.endpoint, "bound to the SMSC");
        self.link.report(LinkState::Up);
        let (bound_at, leave, mut earlier) = (Instant::now(), CancellationToken::new(), None);
        let mut session = Session::new(connection, smsc, settings, &self.receipts, self.link);
        let look_for_earlier = async {
            earlier = Some(bind_earlier(settings, self.tls, index, self.failed_returns).await);
            leave.cancel();
            std::future::pending().await
        };
        let result = tokio::select! {
            result = session.serve(self.submits, &leave) => result,
            result = look_for_earlier => result,
        };
        let Err(error) = result else {
            session.unbind().await;
            round.causes.clear();
            self.failed_returns = self.failed_returns.saturating_add(1);
            let earlier = earlier.filter(|_| !self.link.stop.is_cancelled());
            return earlier.map_or(End::Stopped, |bound| End::Returned(bound.into()));
        };
        let cause = format!("lost the SMSC at {}: {error}", smsc.endpoint);
        tracing::warn!("{cause}");
        self.link.report(LinkState::Down(cause.clone()));
        round.was_cut_off = session.has_unanswered_submits();
        session.fail_unanswered(&cause);
        round.causes.push(cause);
        round.was_stable = !matches!(error, SessionError::SystemErrors)
            && bound_at.elapsed() >= STABLE_SESSION.max(2 * settings.timeout);
        if round.was_stable {
            self.failed_returns = 0;
        }
        End::Lost
    }
}

/// Completes when one of the SMSCs before `current` accepts a bind. Each return that did not last
/// doubles the first wait, so that an SMSC which binds and then fails is seldom tried.
async fn bind_earlier(
    settings: &Settings,
    tls: Option<&Connector>,
    current: usize,
    failed_returns: u32,
) -> Bound {
    if current == 0 {
        return std::future::pending().await;
    }
    let mut wait =
        backoff(failed_returns.saturating_add(1), RETURN_WAIT.0, MAX_WAIT_AFTER_FAILED_RETURN);
    loop {
        sleep(wait).await;
        for (index, smsc) in settings.smscs[..current].iter().enumerate() {
            if let Ok(connection) = Connection::bind(smsc, settings, tls).await {
                return Bound { index, connection };
            }
        }
        wait = (2 * wait).min(RETURN_WAIT.1);
    }
}

pub(super) fn cannot_bind(smsc: &Smsc, error: &SessionError) -> String {
    format!("cannot bind to the SMSC at {}: {error}", smsc.endpoint)
}
