//! The keys of `[routing]`.

use std::collections::HashMap;
use std::time::Duration;

use mmsc_config::Source;
use mmsc_core::{NumberOwner, PartnerName, Prefix, Routing};

use super::PeerConfig;
use super::mail::Mail;
use super::values::NameServer;

pub(super) fn routing(
    source: &mut Source,
    mail: &Mail,
    peers: &[PeerConfig],
    has_lookup: bool,
) -> Routing {
    let local: Vec<Prefix> = source.list("routing.local_prefixes").unwrap_or_default();
    let mut prefixes: HashMap<_, _> =
        local.iter().map(|prefix| (prefix.clone(), NumberOwner::We)).collect();
    for peer in peers {
        let owner = NumberOwner::Peer(peer.rules.name.clone());
        for prefix in &peer.prefixes {
            if prefixes.insert(prefix.clone(), owner.clone()).is_some_and(|other| other != owner) {
                source.refuse::<()>(
                    &format!("{}.prefixes", peer.section),
                    &format!("{prefix} is another's too"),
                );
            }
        }
    }
    let rest = match source.optional::<PartnerName>("routing.default_peer") {
        Some(name) if !peers.iter().any(|peer| peer.rules.name == name) => {
            source.refuse("routing.default_peer", "no peer has this name")
        }
        Some(_) if local.is_empty() && !has_lookup => source.refuse(
            "routing.default_peer",
            "it needs routing.local_prefixes, or no number would be ours",
        ),
        Some(name) => Some(NumberOwner::Peer(name)),
        None => local.is_empty().then_some(NumberOwner::We),
    };
    Routing {
        prefixes,
        rest,
        peers: peers.iter().map(|peer| peer.rules.clone()).collect(),
        mail: mail.relay.is_some().then_some(mail.hiding),
        transit: source.or("routing.transit", false),
        short_codes: HashMap::new(),
    }
}

pub(super) fn lookup(source: &mut Source) -> Option<mmsc_lookup::Settings> {
    let cache = source.or("routing.lookup_cache", Duration::from_secs(3600));
    let servers = source
        .list("routing.enum_servers")
        .unwrap_or_default()
        .into_iter()
        .map(|NameServer(address)| address)
        .collect();
    if source.has("routing.enum_servers") {
        source.insist("routing.enum_suffix", "routing.enum_servers");
    }
    let source =
        match (source.optional("routing.enum_suffix"), source.optional("routing.lookup_url")) {
            (Some(_), Some(_)) => {
                source.refuse("routing.lookup_url", "routing.enum_suffix is set too")?
            }
            (Some(suffix), None) => mmsc_lookup::Source::Enum { suffix, servers },
            (None, url) => mmsc_lookup::Source::Http(url?),
        };
    Some(mmsc_lookup::Settings { source, cache })
}
