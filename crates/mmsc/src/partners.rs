//! Starting the links to other systems, and trying them.

use anyhow::{Context, Result, anyhow};
use mmsc_core::LinkId;
use mmsc_engine::Rerouting;
use mmsc_http::Trust;
use mmsc_lookup::Lookup;
use mmsc_mail::{Client, MailLink, NextHop, PeerLink};

use crate::bearer::Workers;
use crate::config::Config;

pub(crate) fn start(config: &Config, trust: &Trust, workers: &Workers) -> Result<()> {
    let (mail, policy) = (&config.mail, &config.engine.policy);
    // It runs without a look-up too, for what an earlier configuration left undecided.
    workers.run(LinkId::Lookup, Rerouting(workers.engine.clone()));
    if let Some(relay) = &mail.relay {
        let client = client(config, relay, trust)?;
        workers.run(
            LinkId::Mail,
            MailLink {
                client,
                connections: mail.connections,
                style: mail.style,
                policy: policy.clone(),
            },
        );
    }
    for peer in &mail.peers {
        let link = PeerLink {
            client: client(config, &peer.hop, trust)?,
            connections: mail.connections,
            peer: peer.rules.clone(),
            retry: peer.retry.clone(),
            system_address: mail.server.system_address.clone(),
            policy: policy.clone(),
        };
        workers.run(LinkId::Peer(peer.rules.name.clone()), link);
    }
    Ok(())
}

pub(crate) fn client(config: &Config, hop: &NextHop, trust: &Trust) -> Result<Client> {
    Client::new(hop.clone(), config.engine.policy.domain.clone(), trust)
        .with_context(|| format!("cannot use {}", hop.endpoint))
}

pub(crate) fn lookup(config: &Config, trust: &Trust) -> Result<Option<Lookup>> {
    let lookup = config.lookup.as_ref().map(|settings| Lookup::new(settings, trust)).transpose();
    lookup.map_err(|cause| anyhow!("cannot set up the look-up of numbers: {cause}"))
}

/// Each SMTP server that we send to, with its kind and what it is called.
pub(crate) fn next_hops(config: &Config) -> impl Iterator<Item = (&'static str, String, &NextHop)> {
    let relay =
        config.mail.relay.iter().map(|hop| ("mail", format!("the relay at {}", hop.endpoint), hop));
    relay.chain(
        config.mail.peers.iter().map(|peer| {
            ("peer", format!("{} at {}", peer.rules.name, peer.hop.endpoint), &peer.hop)
        }),
    )
}
