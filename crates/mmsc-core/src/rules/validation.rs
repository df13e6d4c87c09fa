//! The checks of a submission that need no look-up.

use std::collections::HashSet;
use std::ops::Deref;

use crate::{Policy, Refusal, Submission};

/// The most bytes of application fields and content stream together. They go into the notification
/// in full, and the notification is sent by SMS.
const MAX_APPLICATION_BYTES: usize = 1024;

/// A submission that has passed the validation in [`Policy::screen`]. It names each recipient once.
#[derive(Debug, Clone)]
pub struct Screened(pub(crate) Submission);

impl Deref for Screened {
    type Target = Submission;

    fn deref(&self) -> &Submission {
        &self.0
    }
}

impl Policy {
    /// Removes duplicate recipients, and validates the number of recipients, sender hiding and the
    /// size of the application fields.
    pub fn screen(&self, mut submission: Submission) -> Result<Screened, Refusal> {
        self.deduplicate_recipients(&mut submission);
        let head = &submission.head;
        match submission.recipients().count() {
            0 => Err(Refusal::NoRecipients),
            // A provider has a limit of its own.
            count if count > self.max_recipients && head.sponsor.is_none() => {
                Err(Refusal::TooManyRecipients(self.max_recipients))
            }
            _ if submission.asks_to_hide() && !self.services.address_hiding => {
                Err(Refusal::HidingOff)
            }
            _ if head.application.size() + head.content_stream().map_or(0, str::len)
                > MAX_APPLICATION_BYTES =>
            {
                Err(Refusal::ApplicationTooLong(MAX_APPLICATION_BYTES))
            }
            _ => Ok(Screened(submission)),
        }
    }

    fn deduplicate_recipients(&self, Submission { head, envelope, .. }: &mut Submission) {
        let mut seen = HashSet::new();
        for list in [&mut head.to, &mut head.cc, &mut head.bcc] {
            let plain = std::mem::take(list).into_iter().map(|to| self.without_own_domain(to));
            *list = plain.filter(|to| seen.insert(to.clone())).collect();
        }
        if let Some(envelope) = envelope {
            seen.clear();
            envelope.retain(|recipient| seen.insert(recipient.address.clone()));
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::tests::{accept, address, policy, submission};

    #[test]
    fn a_recipient_named_twice_counts_once_and_gets_one_copy() {
        let mut submission = submission(&["+12025550102", "(202) 555-0102"]);
        submission.head.cc = vec![address("2025550102"), address("+12025550103")];
        submission.head.bcc = vec![address("+12025550103@localhost")];
        let policy = crate::Policy { max_recipients: 2, ..policy() };
        assert_eq!(policy.screen(submission.clone()).unwrap().recipients().count(), 2);
        let plan = accept(&policy, submission).unwrap();
        let head = &plan.message.head;
        assert_eq!((head.to.len(), head.cc.len(), head.bcc.len()), (1, 1, 0));
        assert_eq!(plan.deliveries.len(), 2);
    }
}
