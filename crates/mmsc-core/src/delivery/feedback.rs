//! Decides which reports an originator gets about one recipient, and where they are sent.

use serde::{Deserialize, Serialize};

use crate::{
    Address, Application, Destination, MessageHeaders, Origin, OriginatorIds, Recipient,
    RecipientPlan, ReportRequest, is_default,
};

/// The report settings of one delivery: which reports are wanted, where they go, and the
/// identifiers that they quote.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Feedback {
    #[serde(skip_serializing_if = "is_default")]
    pub(super) reports_to: Option<Destination>,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) notify: ReportRequest,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) read_reports_to: Option<Destination>,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) application: Application,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) reference: OriginatorIds,
    /// Whether a failure is sent as a bounce message if no report was asked for.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) bounces: bool,
}

impl Feedback {
    pub(crate) fn new(
        head: &MessageHeaders,
        origin: &Origin,
        recipient: &Recipient,
        plan: &RecipientPlan,
    ) -> Self {
        let mailbox = |address: &Option<String>| address.clone().map(Destination::Mailbox);
        let both = |to: Option<Destination>| (to.clone(), to, None);
        let (reports_to, read_reports_to, envelope_id) = match origin {
            // Whoever submits over MM1 is our subscriber, whatever the local prefixes say.
            Origin::Handset => both(head.originator.number().cloned().map(Destination::Handset)),
            Origin::Server | Origin::Operator => both(None),
            Origin::Provider(name) => both(Some(Destination::Provider {
                name: name.clone(),
                address: head.originator.to_string(),
            })),
            Origin::Mail { return_path, read_reports_to, envelope_id } => {
                (mailbox(return_path), mailbox(read_reports_to), envelope_id.clone())
            }
            Origin::Peer { name, reports_to } => {
                both(Some(Destination::Peer { name: name.clone(), address: reports_to.clone() }))
            }
        };
        let is_external = matches!(recipient.address, Address::Email(_))
            || plan.route.as_ref().is_ok_and(|to| !to.is_handset());
        let bounces = *origin == Origin::Handset && is_external && !head.is_automatic();
        let asked = ReportRequest { success: head.delivery_report, failure: head.delivery_report };
        let notify = recipient
            .notify
            .map_or(asked, |own| ReportRequest { success: own.success && asked.success, ..own });
        Self {
            reports_to: reports_to.filter(|_| bounces || notify != ReportRequest::default()),
            notify,
            read_reports_to: read_reports_to.filter(|_| head.read_report),
            application: head.application.reversed(),
            reference: OriginatorIds {
                foreign_id: head.foreign_id.clone(),
                envelope_id,
                original_recipient: recipient.original.clone(),
            },
            bounces,
        }
    }

    /// Turns delivery reports off because the recipient forbids them, and returns whether success
    /// was to be reported. Failures are still reported to a mail sender, because mail must bounce.
    pub(super) fn forbid_reports(&mut self) -> bool {
        self.notify.failure &= matches!(self.reports_to, Some(Destination::Mailbox(_)));
        std::mem::take(&mut self.notify.success)
    }
}
