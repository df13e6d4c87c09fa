//! Keeping a session with the first SMSC in the list that works.

use std::time::Duration;

use mmsc_core::backoff;
use mmsc_engine::scheduler::LinkState;
use mmsc_engine::{Failure, LinkContext};
use mmsc_http::Connector;
use tokio::sync::mpsc::Receiver;
use tokio::time::{Instant, timeout_at};

use super::connection::Connection;
use super::error::SessionError;
use super::receipt_queue::ReceiptQueue;
use super::session::{Session, Submit};
use super::settings::{Settings, Smsc};

/// The first and the longest wait before the list of SMSCs is tried again.
const REBIND_WAIT: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(10));

/// After a session that has lasted this long, the list is tried from its start. After a shorter
/// one, the next SMSC gets its turn.
const STABLE_SESSION: Duration = Duration::from_secs(10);

/// Binds to one SMSC after the other, and serves `submits` over whichever accepts.
pub(super) struct Failover<'a> {
    pub(super) settings: &'a Settings,
    pub(super) tls: Option<&'a Connector>,
    pub(super) submits: &'a mut Receiver<Submit>,
    pub(super) receipts: ReceiptQueue,
    pub(super) link: &'a LinkContext,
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

impl Failover<'_> {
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
                    submit.waiter.fail(Failure::Unreachable(cause.clone()));
                }
            };
            self.link.stop.run_until_cancelled(fail_submits).await;
        }
    }

    /// Gives `None` once the link has stopped. Failed binds are logged only in the first round, or
    /// a long outage would fill the log.
    async fn try_each(&mut self, is_first_round: bool) -> Option<Round> {
        let mut round = Round::default();
        for smsc in &self.settings.smscs {
            let bind = Connection::bind(smsc, self.settings, self.tls);
            let connection = match self.link.stop.run_until_cancelled(bind).await? {
                Ok(connection) => connection,
                Err(error) => {
                    let cause = cannot_bind(smsc, &error);
                    if is_first_round {
                        tracing::warn!("{cause}");
                    }
                    round.causes.push(cause);
                    continue;
                }
            };
            tracing::info!(smsc = %smsc.endpoint, "bound to the SMSC");
            self.link.report(LinkState::Up);
            let bound_at = Instant::now();
            let mut session =
                Session::new(connection, smsc, self.settings, &self.receipts, self.link);
            let Err(error) = session.serve(self.submits).await else {
                session.unbind().await;
                return None;
            };
            let cause = format!("lost the SMSC at {}: {error}", smsc.endpoint);
            tracing::warn!("{cause}");
            self.link.report(LinkState::Down(cause.clone()));
            round.was_cut_off = session.has_unanswered_submits();
            session.fail_unanswered(&cause);
            round.causes.push(cause);
            round.was_stable = !matches!(error, SessionError::SystemErrors)
                && bound_at.elapsed() >= STABLE_SESSION.max(2 * self.settings.timeout);
            if round.was_stable {
                break;
            }
        }
        Some(round)
    }
}

pub(super) fn cannot_bind(smsc: &Smsc, error: &SessionError) -> String {
    format!("cannot bind to the SMSC at {}: {error}", smsc.endpoint)
}
