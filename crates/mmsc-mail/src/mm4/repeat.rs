//! The fingerprints by which a repeated MM4_forward.REQ is recognised.

use mmsc_core::{Address, Fingerprint, Peer, RetryKey, Submission};
use mmsc_pdu::Content;

/// The values that a peer cannot change when it repeats a request.
pub(super) struct RepeatKey {
    caller: String,
    message_id: String,
    originator: Address,
    /// The recipients in alphabetical order, one on each line.
    recipients: String,
}

impl RepeatKey {
    pub(super) fn new(peer: &Peer, message_id: &str, submission: &Submission) -> Self {
        let mut recipients: Vec<_> = submission.recipients().map(Address::as_str).collect();
        recipients.sort_unstable();
        Self {
            caller: format!("peer {}", peer.name),
            message_id: message_id.into(),
            originator: submission.head.originator.clone(),
            recipients: recipients.join("\n"),
        }
    }

    /// A repeat may have a new Transaction-ID and a new MIME encoding, so neither is hashed. The
    /// sender, the date, the subject and the decoded parts are, because a peer may reuse its IDs
    /// after a restart.
    pub(super) fn retry_key(
        &self,
        date: Option<&str>,
        subject: Option<&str>,
        content: &Content,
    ) -> RetryKey {
        let Self { caller, message_id, originator, recipients } = self;
        let mut request =
            format!("{message_id:?}\n{originator}\n{date:?}\n{subject:?}\n{recipients}\n")
                .into_bytes();
        for part in content.leaves() {
            request.extend(Fingerprint::of("part", part.data().map_or(&[], |data| data)).0);
        }
        let fingerprint = Fingerprint::of(caller, &request);
        if date.is_some() { RetryKey::Unique(fingerprint) } else { RetryKey::Undated(fingerprint) }
    }

    /// The fingerprint that earlier releases stored. It finds the repeat of a request that was
    /// accepted before an upgrade.
    pub(super) fn earlier_fingerprint(&self, transaction_id: &str) -> Fingerprint {
        let Self { caller, message_id, recipients, .. } = self;
        Fingerprint::of(caller, format!("{message_id}\n{transaction_id}\n{recipients}").as_bytes())
    }
}
