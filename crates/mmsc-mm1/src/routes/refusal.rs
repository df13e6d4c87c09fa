//! Logs refused requests, and records refused submissions so that the operator can search them.

use bytes::Bytes;
use mmsc_core::{Address, RefusalRecord, Via};
use mmsc_engine::now;
use mmsc_pdu::{MessageType, Pdu, Preamble, Sender};

use super::{Client, Mm1};
use crate::rejection::Rejection;

impl Mm1 {
    /// `start` holds the bytes of the request that were kept, which may be only its beginning.
    pub(super) fn record_refusal(
        &self,
        client: &Client,
        preamble: &Preamble,
        start: &Bytes,
        rejection: &Rejection,
    ) {
        let Rejection { status, text, detail, is_recorded, .. } = rejection;
        let (peer, from) = (client.connection.peer(), client.number().map(|n| n.as_str()));
        let pdu = preamble.message_type.and_then(MessageType::name);
        tracing::warn!(%peer, from, pdu, %status, reason = text, detail, "refused");
        let is_submission = matches!(
            preamble.message_type,
            None | Some(MessageType::SendReq | MessageType::ForwardReq)
        );
        if is_submission && !is_recorded {
            self.make_searchable(client, start, rejection);
        }
    }

    fn make_searchable(&self, client: &Client, start: &Bytes, rejection: &Rejection) {
        let (pdu, plan) =
            (Pdu::decode_headers(start).ok().map(|(pdu, _)| pdu), self.engine.policy().number_plan);
        let mut cause = [Some(&rejection.text), rejection.detail.as_ref()]
            .into_iter()
            .flatten()
            .cloned()
            .collect::<Vec<_>>()
            .join(": ");
        // If the caller is unidentified, the operator can search only by the sender in the PDU.
        let claimed = || match pdu.as_ref()?.from()? {
            Sender::Address(written) => Some(Address::parse(written, plan)),
            _ => None,
        };
        if client.number().is_none() {
            cause += &format!(" (from {})", client.connection.peer());
        }
        let from = client.number().cloned().map(Into::into).or_else(claimed);
        let named = pdu.iter().flat_map(|pdu| pdu.to().chain(pdu.cc()).chain(pdu.bcc()));
        let read = |written| self.engine.policy().read_recipient(written, from.as_ref()).address;
        let to: Vec<_> = named.take(RefusalRecord::MAX_RECIPIENTS).map(read).collect();
        let refused = RefusalRecord::new(Via::Handset, from, &cause, now()).to(to);
        self.engine.note_refusal(RefusalRecord {
            is_transient: rejection.status.is_transient(),
            ..refused
        });
    }
}
