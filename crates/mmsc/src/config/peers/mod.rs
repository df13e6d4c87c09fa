//! The keys of `[[peer]]`. A peer is a destination for routing, whichever protocol reaches it.

mod mm4;

use std::sync::Arc;

use bytesize::ByteSize;
use ipnet::IpNet;
use mmsc_config::{Parsed, Setting, Source, expect};
use mmsc_core::{Domain, HiddenSenderPolicy, Peer, Prefix};
use mmsc_engine::{Link, RelayPayload};
use mmsc_http::TlsError;
use mmsc_media::{Capabilities, Formats};

use crate::links::LinkParts;

/// Every protocol that a peer may speak. The first is the default. A new one needs its module, and
/// its line here.
const PROTOCOLS: &[ProtocolKind] = &[mm4::KIND];

/// The registration of a peer protocol: its name, and the reader of its keys.
#[derive(Clone, Copy)]
struct ProtocolKind {
    /// The value of `peer.protocol` that selects this protocol.
    name: &'static str,
    /// Reads the protocol's keys in a peer's section, such as `peer.0`. It returns `None` only
    /// after it has reported an error to the source.
    read_keys: fn(&mut Source, &str) -> Option<Box<dyn PeerProtocol>>,
}

/// A protocol, with its settings for one peer.
pub(crate) trait PeerProtocol: Send + Sync {
    /// Makes the peer's link. It must not connect yet.
    fn open(
        &self,
        peer: &PeerConfig,
        parts: &LinkParts,
    ) -> Result<Arc<dyn Link<RelayPayload>>, TlsError>;

    /// Describes how a message reaches the peer, for `mmsc route`. The text must contain no secret.
    fn describe_route(&self, peer: &Peer) -> String;

    /// The addresses from which the peer calls our SMTP listener, if its protocol does that.
    fn smtp_clients(&self) -> Option<&[IpNet]> {
        None
    }
}

/// One `[[peer]]` section.
pub(crate) struct PeerConfig {
    /// The section's key, such as `peer.0`.
    pub(super) section: String,
    pub(crate) rules: Peer,
    pub(super) prefixes: Vec<Prefix>,
    /// The limits that messages to this peer are adapted to, or `None` if they are not adapted.
    capabilities: Option<Capabilities>,
    pub(crate) protocol: Box<dyn PeerProtocol>,
}

impl Setting for ProtocolKind {
    fn parse(text: &str) -> Result<Self, String> {
        let kind = PROTOCOLS.iter().find(|kind| kind.name.eq_ignore_ascii_case(text));
        let names: Vec<_> = PROTOCOLS.iter().map(|kind| kind.name).collect();
        expect(kind.copied(), &names.join(" or "))
    }
}

pub(super) fn peers(source: &mut Source, own_domain: &Domain) -> Vec<PeerConfig> {
    let sections = source.sections("peer").into_iter();
    let peers: Vec<_> = sections.filter_map(|section| peer(source, section)).collect();
    for (index, PeerConfig { section, rules, .. }) in peers.iter().enumerate() {
        let others = || peers[..index].iter().map(|other| &other.rules);
        if others().any(|other| other.name == rules.name) {
            source.refuse::<()>(&format!("{section}.name"), "another peer has this name");
        }
        if rules.domain == *own_domain || others().any(|other| other.domain == rules.domain) {
            source.refuse::<()>(&format!("{section}.domain"), "it is ours or another peer's");
        }
    }
    peers
}

fn peer(source: &mut Source, section: String) -> Option<PeerConfig> {
    let key = |name: &str| format!("{section}.{name}");
    let name = source.required(&key("name"), &section);
    let domain = source.required(&key("domain"), &section);
    let protocol = (source.or(&key("protocol"), PROTOCOLS[0]).read_keys)(source, &section);
    let prefixes = source.list(&key("prefixes")).unwrap_or_default();
    let message_size = source.optional(&key("message_size")).map(|size: ByteSize| size.as_u64());
    let adapts = source.or(&key("adapt"), false);
    let pixels = source.optional(&key("max_pixels")).map(|Parsed(pixels)| pixels);
    if adapts && pixels.is_none() {
        source.insist(&key("message_size"), &key("adapt"));
    } else if pixels.is_some() && !adapts {
        source.refuse::<()>(&key("max_pixels"), "it needs adapt = true");
    }
    let size = message_size.unwrap_or(u64::MAX);
    let hiding = source.or(&key("hidden_senders"), HiddenSenderPolicy::Trust);
    Some(PeerConfig {
        rules: Peer { name: name?, domain: domain?, message_size, adapts, hiding },
        prefixes,
        capabilities: adapts.then(|| Capabilities { size, pixels, formats: Formats::all() }),
        protocol: protocol?,
        section,
    })
}
