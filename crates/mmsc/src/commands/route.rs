//! `mmsc route`: explains how an address would be routed.

use anyhow::{Result, anyhow, bail};
use mmsc_core::{Address, Destination, LookupResult, NumberDirectory, RouteReason};

use crate::config::Config;
use crate::show::say;

/// Say where an address would go, and why
///
/// It asks the look-up if there is one. The exit status is 1 if the address leads nowhere.
#[derive(clap::Args)]
pub(crate) struct Route {
    /// A phone number, a short code or a mail address
    address: String,
}

impl Route {
    pub(crate) async fn run(self, config: &Config) -> Result<()> {
        let policy = &config.policy;
        let address = policy.without_own_domain(policy.read_recipient(&self.address, None).address);
        let directory = directory(config, &address).await?;
        let why = match address
            .number()
            .map(|number| policy.owner(number, directory.listings.get(number)).1)
        {
            _ if policy.routing.provider_of(&address).is_some() => {
                "it is one of its short codes".into()
            }
            Some(RouteReason::Listed(holder)) => format!("the look-up lists it at {holder}"),
            Some(RouteReason::Prefix(prefix)) => format!("{prefix} is its longest prefix"),
            Some(RouteReason::Unclaimed) if config.lookup.is_some() => {
                "the look-up does not list it, and no prefix claims it".into()
            }
            Some(RouteReason::Unclaimed) => "no prefix claims it".into(),
            None if !matches!(address, Address::Email(_)) => "it is no phone number".into(),
            None if config.mail.relay.is_some() => "it is a mail address".into(),
            None => "smtp.relay is not set".into(),
        };
        let destination = match policy.route(&address, &directory) {
            Ok(Destination::Mailbox(_)) => config
                .mail
                .relay
                .iter()
                .map(|hop| format!("by mail to the relay at {}", hop.endpoint))
                .collect(),
            Ok(Destination::Peer { name, .. }) => {
                let peers = config.peers.iter().filter(|peer| peer.rules.name == name);
                peers.map(|peer| peer.protocol.describe_route(&peer.rules)).collect()
            }
            Ok(Destination::Provider { name, .. }) => format!("to the provider {name}"),
            Ok(_) => String::from("to a local subscriber"),
            Err(unroutable) => bail!("{address} is unroutable: {unroutable} ({why})"),
        };
        Ok(say!("{address} goes {destination}: {why}")?)
    }
}

async fn directory(config: &Config, address: &Address) -> Result<NumberDirectory> {
    let mut directory = NumberDirectory::default();
    let Some(number) = address.number() else { return Ok(directory) };
    if let Some(lookup) = config.open_lookup(&config.trust()?)? {
        let found: Result<LookupResult, _> = lookup.find(number).await;
        let listing = found.map_err(|cause| {
            anyhow!("a message for {number} would wait, since its look-up fails: {cause}")
        })?;
        directory.listings.insert(number.clone(), listing);
    }
    if let Some(store) = crate::storage::open_if_there(config).await? {
        directory.subscribers = store.subscribers(vec![number.clone()], mmsc_engine::now()).await?;
    }
    Ok(directory)
}
