//! What a push asks of the session, and what it gets back.

use mmsc_core::{Msisdn, SmsKey, Token};
use mmsc_engine::Failure;
use rusmpp::CommandStatus;
use rusmpp::pdus::SubmitSm;
use tokio::sync::{oneshot, watch};
use tokio::time::Instant;

/// One short message on its way to the SMSC.
pub(super) struct Submit {
    pub(super) message: SubmitSm,
    pub(super) to: Msisdn,
    pub(super) token: Token,
    /// If it could not be sent by this time because of throttling, it is refused.
    pub(super) give_up_at: Instant,
    pub(super) reply: oneshot::Sender<Result<Answer, Failure>>,
}

/// What a working SMSC has made of a [`Submit`].
pub(super) enum Answer {
    /// The SMSC has taken the short message. Its receipt, if one was asked for, will have this key.
    Accepted(Option<SmsKey>),
    Refused(CommandStatus),
    /// In transaction mode, the SMSC has not answered in time, and may still be paging the phone.
    Late(LateAnswer),
}

/// The answer to a submit whose timeout has passed. The session sends `true` if the SMSC accepts it
/// after all, and drops the sender once it waits no longer.
#[derive(Clone)]
pub(super) struct LateAnswer(pub(super) watch::Receiver<bool>);

impl Submit {
    pub(super) fn finish(self, result: Result<Answer, Failure>) {
        // The push may have timed out, and then nobody listens.
        let _ = self.reply.send(result);
    }
}

impl LateAnswer {
    pub(super) fn is_awaited(&self) -> bool {
        self.0.has_changed().is_ok()
    }

    pub(super) fn was_accepted(&self) -> bool {
        *self.0.borrow()
    }
}
