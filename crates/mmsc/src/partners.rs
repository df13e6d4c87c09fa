//! Starting the links to other systems, and trying them.

use anyhow::{Context, Result, anyhow};
use mmsc_core::LinkId;
use mmsc_engine::{Expansion, Rerouting};
use mmsc_http::Trust;
use mmsc_lookup::Lookup;
use mmsc_mail::{Client, MailLink, NextHop, PeerLink};
use mmsc_mm7::ProviderLink;

use crate::bearer::Workers;
use crate::config::{Callback, Config};

pub(crate) fn start(config: &Config, trust: &Trust, workers: &Workers) -> Result<()> {
    let (mail, policy) = (&config.mail, &config.engine.policy);
    // It runs without a look-up too, for what an earlier configuration left undecided.
    workers.run(LinkId::Lookup, Rerouting(workers.engine.clone()));
    workers.run(LinkId::Campaign, Expansion(workers.engine.clone()));
    for callback in &config.providers.callbacks {
        workers
            .run(LinkId::Provider(callback.name.clone()), provider_link(config, callback, trust)?);
    }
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
            adaptation: peer.capabilities.clone().map(|wanted| (workers.adapter.clone(), wanted)),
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

pub(crate) fn provider_link(
    config: &Config,
    callback: &Callback,
    trust: &Trust,
) -> Result<ProviderLink> {
    Ok(ProviderLink {
        client: mmsc_http::client::for_url(&callback.url, trust)
            .with_context(|| format!("cannot use the url of {}", callback.name))?,
        url: callback.url.clone(),
        protocol: callback.protocol.clone(),
        connections: callback.connections,
        coding: callback.coding.clone(),
        domain: config.engine.policy.domain.clone(),
    })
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
