//! The context of a request to a provider, and the addresses as that provider may see them.

use mmsc_core::{Address, Domain, Report, ShownMessage};

use crate::coding::{self, Coding};

/// The context of one request to a provider, which the SOAP and JSON writers both need.
pub(crate) struct Outgoing<'a> {
    /// This server's domain.
    pub(crate) domain: &'a Domain,
    pub(crate) coding: Option<&'a Coding>,
    /// The ID of the request. A retry has the same ID.
    pub(crate) id: String,
    /// The provider's address that the message or report is for.
    pub(crate) short_code: &'a str,
}

impl Outgoing<'_> {
    /// An address as it is shown to the provider. The provider's own long number is never coded.
    pub(crate) fn shown(&self, address: &Address) -> String {
        coding::shown(address, None, self.coding.filter(|_| address.as_str() != self.short_code))
    }

    pub(crate) fn sender(&self, message: &ShownMessage) -> Option<String> {
        message.head.shown_originator().map(|sender| self.shown(sender))
    }

    pub(crate) fn recipient<S>(&self, report: &Report<S>) -> String {
        coding::shown(
            &report.recipient,
            report.reference.original_recipient.as_deref(),
            self.coding,
        )
    }
}
