//! The keys of `[smtp]` and `[mm4]`.

use std::net::IpAddr;
use std::num::NonZeroU32;
use std::time::Duration;

use anyhow::Result;
use bytesize::ByteSize;
use mmsc_config::{Count, Parsed, Source};
use mmsc_core::{Address, Domain, HiddenSenderPolicy, NumberPlan};
use mmsc_http::{Limits, MinTransferRate, Password};
use mmsc_mail::{MailStyle, NextHop};

use super::{LOOPBACK, Listen, PeerConfig, listen};

/// The settings of the SMTP listener, of outbound mail and of MM4.
pub(crate) struct Mail {
    /// The SMTP listener, or `None` without an `[smtp]` section.
    pub(crate) listen: Option<Listen>,
    pub(crate) server: mmsc_mail::Settings,
    pub(crate) relay: Option<NextHop>,
    pub(crate) hiding: HiddenSenderPolicy,
    pub(crate) style: MailStyle,
    /// The number of connections to the relay, and to each peer.
    pub(crate) connections: usize,
    /// How long each attempt of an MM4 request waits for its acknowledgement.
    pub(crate) mm4_retry: Vec<Duration>,
}

pub(super) fn mail(
    source: &mut Source,
    domain: &Domain,
    peers: &[PeerConfig],
    pace: MinTransferRate,
) -> Result<Mail> {
    let listen = Some(listen(source, "smtp", "127.0.0.1:2525")?).filter(|_| source.has("smtp"));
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
    let relay: Option<NextHop> = source.optional("smtp.relay").map(|Parsed(relay)| relay);
    let server = mmsc_mail::Settings {
        postmaster: postmaster(source, domain, relay.as_ref()),
        providers: Vec::new(),
        allow: source.list_or_text("smtp.allow", LOOPBACK)?,
        trusted: source.list_or_text("smtp.trusted", LOOPBACK)?,
        users,
        peers: peers
            .iter()
            .filter_map(|peer| {
                Some((peer.rules.name.clone(), peer.protocol.smtp_clients()?.into()))
            })
            .collect(),
        system_address,
        message_size: super::bytes(source.or("smtp.message_size", ByteSize::mib(10))),
        messages_per_minute: NonZeroU32::new(source.or("smtp.messages_per_minute", 60_000)),
        limits: Limits {
            connections: source.or("smtp.clients", Count(256)).0,
            pace: MinTransferRate { silence: source.or_text("smtp.idle", "5m")?, ..pace },
        },
    };
    Ok(Mail {
        listen,
        server,
        relay,
        hiding: source.or("smtp.hidden_senders", HiddenSenderPolicy::Refuse),
        style: MailStyle {
            x_priority: source.or("smtp.x_priority", false),
            resent_count: source.or("smtp.resent_count", false),
        },
        connections: source.or("smtp.connections", Count(8)).0,
        mm4_retry: source.list_or_text("mm4.retry", &["5m", "15m", "1h"])?,
    })
}

/// The address for the postmaster's mail. By default it is the relay's own postmaster, which every mail
/// server has.
fn postmaster(source: &mut Source, domain: &Domain, relay: Option<&NextHop>) -> Option<Address> {
    const KEY: &str = "smtp.postmaster";
    let Some(written) = source.optional::<String>(KEY) else {
        let host = relay?.endpoint.host.trim_matches(['[', ']']);
        return Some(Address::Email(match host.parse() {
            Ok(IpAddr::V4(address)) => format!("postmaster@[{address}]"),
            Ok(IpAddr::V6(address)) => format!("postmaster@[IPv6:{address}]"),
            Err(_) => format!("postmaster@{host}"),
        }));
    };
    match Address::parse(&written, NumberPlan::default()) {
        Address::Email(address) if address.ends_with(&format!("@{domain}")) => {
            source.refuse(KEY, "it must be outside server.domain, whose mail comes to this server")
        }
        // Without a relay the key has no effect, which `mmsc check` notes.
        address @ Address::Email(_) => relay.map(|_| address),
        _ => source.refuse(KEY, "expected a mail address"),
    }
}

fn user(source: &mut Source, section: &str) -> Option<(String, Password)> {
    let (name, password) = (
        source.required(&format!("{section}.name"), section),
        source.required(&format!("{section}.password"), section),
    );
    name.zip(password)
}
