//! Peers that speak MM4, which is SMTP with the header fields of 3GPP TS 23.140.

use std::sync::Arc;

use ipnet::IpNet;
use mmsc_config::{Parsed, Source};
use mmsc_core::Peer;
use mmsc_engine::{Link, RelayPayload};
use mmsc_http::TlsError;
use mmsc_mail::{NextHop, PeerLink};

use super::{PeerConfig, PeerProtocol, ProtocolKind};
use crate::links::LinkParts;

pub(super) const KIND: ProtocolKind = ProtocolKind { name: "mm4", read_keys };

/// The MM4 settings of one peer.
struct Mm4 {
    hop: NextHop,
    allow: Vec<IpNet>,
    wants_acknowledgements: bool,
}

fn read_keys(source: &mut Source, section: &str) -> Option<Box<dyn PeerProtocol>> {
    let hop = source.required(&format!("{section}.url"), section).map(|Parsed(hop)| hop);
    let allow = source.list(&format!("{section}.allow")).unwrap_or_default();
    let wants_acknowledgements = source.or(&format!("{section}.acknowledge"), true);
    Some(Box::new(Mm4 { hop: hop?, allow, wants_acknowledgements }))
}

impl PeerProtocol for Mm4 {
    fn open(
        &self,
        peer: &PeerConfig,
        parts: &LinkParts,
    ) -> Result<Arc<dyn Link<RelayPayload>>, TlsError> {
        let mail = &parts.config.mail;
        // An acknowledgement can arrive only at our listener, and only from an allowed address.
        let can_acknowledge = mail.listen.is_some() && !self.allow.is_empty();
        let asks = self.wants_acknowledgements && can_acknowledge;
        Ok(Arc::new(PeerLink {
            client: parts.smtp_client(&self.hop)?,
            peer: peer.rules.clone(),
            retry: if asks { mail.mm4_retry.clone() } else { Vec::new() },
            adaptation: peer.capabilities.clone().map(|wanted| (parts.adapter.clone(), wanted)),
            system_address: mail.server.system_address.clone(),
        }))
    }

    fn describe_route(&self, peer: &Peer) -> String {
        format!("by MM4 to the peer {} at {}", peer.name, self.hop.endpoint)
    }

    fn smtp_clients(&self) -> Option<&[IpNet]> {
        Some(&self.allow)
    }
}
