//! The keys of `[smtp]`, `[mm4]` and `[[peer]]`.

use std::num::NonZeroU32;
use std::time::Duration;

use anyhow::Result;
use bytesize::ByteSize;
use ipnet::IpNet;
use mmsc_core::{Address, Domain, Hiding, NumberPlan, Peer, Prefix};
use mmsc_http::{Limits, Pace, Password};
use mmsc_mail::{MailStyle, NextHop};
use mmsc_media::{Capabilities, Formats};

use super::values::Count;
use super::{LOOPBACK, Listen, Source, listen};

pub(crate) struct Mail {
    /// `None` without an `[smtp]` section.
    pub(crate) listen: Option<Listen>,
    pub(crate) server: mmsc_mail::Settings,
    pub(crate) relay: Option<NextHop>,
    pub(crate) hiding: Hiding,
    pub(crate) style: MailStyle,
    /// To the relay, and to each peer.
    pub(crate) connections: usize,
    pub(crate) peers: Vec<PeerKeys>,
}

pub(crate) struct PeerKeys {
    pub(crate) section: String,
    pub(crate) rules: Peer,
    pub(crate) hop: NextHop,
    pub(crate) prefixes: Vec<Prefix>,
    pub(crate) allow: Vec<IpNet>,
    pub(crate) retry: Vec<Duration>,
    /// What its messages are shrunk to, if they are.
    pub(crate) capabilities: Option<Capabilities>,
}

pub(super) fn mail(source: &mut Source, domain: &Domain, pace: Pace) -> Result<Mail> {
    let listen = Some(listen(source, "smtp", "127.0.0.1:2525")?).filter(|_| source.has("smtp"));
    // Without a listener, no acknowledgement could arrive.
    let retry: Vec<_> = source
        .list_or_text("mm4.retry", &["5m", "15m", "1h"])?
        .into_iter()
        .filter(|_| listen.is_some())
        .collect();
    let peers: Vec<_> = source
        .sections("peer")
        .into_iter()
        .filter_map(|section| peer(source, section, &retry))
        .collect();
    for (index, peer) in peers.iter().enumerate() {
        if peers[..index].iter().any(|other| other.rules.name == peer.rules.name) {
            source.refuse::<()>(&format!("{}.name", peer.section), "another peer has this name");
        }
        let others = peers[..index].iter().map(|other| &other.rules.domain);
        if others.chain([domain]).any(|other| *other == peer.rules.domain) {
            source
                .refuse::<()>(&format!("{}.domain", peer.section), "it is ours or another peer's");
        }
    }
    let system_address = source.or("mm4.system_address", format!("system-user@{domain}"));
    if !matches!(Address::parse(&system_address, NumberPlan::default()), Address::Email(plain) if plain.is_ascii() && plain.eq_ignore_ascii_case(&system_address))
    {
        source.refuse::<()>("mm4.system_address", "expected a mail address");
    } else if system_address.starts_with(|first: char| first == '+' || first.is_ascii_digit()) {
        source.refuse::<()>("mm4.system_address", "it must not look like a subscriber's address");
    }
    let users: Vec<_> =
        source.sections("smtp.user").iter().filter_map(|section| user(source, section)).collect();
    if !users.is_empty() {
        source.insist("smtp.tls_certificate", "smtp.user");
    }
    let server = mmsc_mail::Settings {
        allow: source.list_or_text("smtp.allow", LOOPBACK)?,
        trusted: source.list_or_text("smtp.trusted", LOOPBACK)?,
        users,
        peers: peers.iter().map(|peer| (peer.rules.name.clone(), peer.allow.clone())).collect(),
        system_address,
        message_size: super::bytes(source.or("smtp.message_size", ByteSize::mib(10))),
        messages_per_minute: NonZeroU32::new(source.or("smtp.messages_per_minute", 60_000)),
        limits: Limits {
            connections: source.or("smtp.clients", Count(256)).0,
            pace: Pace { silence: source.or_text("smtp.idle", "5m")?, ..pace },
        },
    };
    Ok(Mail {
        listen,
        server,
        relay: source.optional("smtp.relay"),
        hiding: source.or("smtp.hidden_senders", Hiding::Refuse),
        style: MailStyle {
            x_priority: source.or("smtp.x_priority", false),
            resent_count: source.or("smtp.resent_count", false),
        },
        connections: source.or("smtp.connections", Count(8)).0,
        peers,
    })
}

fn peer(source: &mut Source, section: String, retry: &[Duration]) -> Option<PeerKeys> {
    let key = |name: &str| format!("{section}.{name}");
    let (name, domain) =
        (source.required(&key("name"), &section), source.required(&key("domain"), &section));
    let hop = source.required(&key("url"), &section);
    let (prefixes, allow) = (
        source.list(&key("prefixes")).unwrap_or_default(),
        source.list(&key("allow")).unwrap_or_default(),
    );
    let message_size = source.optional(&key("message_size")).map(|size: ByteSize| size.as_u64());
    let (adapts, pixels) = (source.or(&key("adapt"), false), source.optional(&key("max_pixels")));
    if adapts && pixels.is_none() {
        source.insist(&key("message_size"), &key("adapt"));
    } else if pixels.is_some() && !adapts {
        source.refuse::<()>(&key("max_pixels"), "it needs adapt = true");
    }
    let capabilities = adapts.then(|| Capabilities {
        size: message_size.unwrap_or(u64::MAX),
        pixels,
        formats: Formats::all(),
    });
    let hiding = source.or(&key("hidden_senders"), Hiding::Trust);
    let retry = if source.or(&key("acknowledge"), true) && !allow.is_empty() {
        retry.into()
    } else {
        Vec::new()
    };
    Some(PeerKeys {
        rules: Peer { name: name?, domain: domain?, message_size, adapts, hiding },
        capabilities,
        hop: hop?,
        prefixes,
        allow,
        retry,
        section,
    })
}

fn user(source: &mut Source, section: &str) -> Option<(String, Password)> {
    let (name, password) = (
        source.required(&format!("{section}.name"), section),
        source.required(&format!("{section}.password"), section),
    );
    name.zip(password)
}
