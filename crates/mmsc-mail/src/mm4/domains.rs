//! The domain that each party of an MM4 message is written with, which is that of its network.

use std::collections::HashMap;

use mmsc_core::{Address, Domain, LookupResult, Message, Msisdn, NumberOwner, Peer, Policy, Via};
use mmsc_engine::Engine;

use super::vocabulary::format_address;

/// Formats the addresses in a message for one peer.
pub(super) struct Domains<'a> {
    policy: &'a Policy,
    listings: HashMap<Msisdn, LookupResult>,
    /// The domain of the network that the message came from.
    origin: &'a Domain,
    /// The domain of the peer that the message goes to.
    receiver: &'a Domain,
}

impl<'a> Domains<'a> {
    /// Looks up the numbers among `parties`. Where that fails, the prefixes decide.
    pub(super) async fn look_up(
        engine: &'a Engine,
        message: Option<&Message>,
        receiver: &'a Peer,
        parties: impl IntoIterator<Item = &Address>,
    ) -> Self {
        let policy = engine.policy();
        let numbers: Vec<_> = parties.into_iter().filter_map(Address::number).cloned().collect();
        let origin = match message.map(|message| &message.via) {
            Some(Via::Peer(name)) => policy.routing.peer(name).map(|peer| &peer.domain),
            _ => None,
        };
        Self {
            policy,
            listings: engine.listings(&numbers).await,
            origin: origin.unwrap_or(&policy.domain),
            receiver: &receiver.domain,
        }
    }

    /// Formats the sender. Whoever submits here is ours, and a peer's sender never is.
    pub(super) fn sender(&self, sender: &Address) -> Option<String> {
        let is_transit = *self.origin != self.policy.domain;
        let owner = self
            .owner(sender)
            .filter(|owner| is_transit && ![&self.policy.domain, self.receiver].contains(&owner));
        format_address(sender, owner.as_ref().unwrap_or(self.origin))
    }

    /// Formats a recipient or an earlier sender. A short code belongs to the network in which it was
    /// dialled, and a number of no known network is left to the receiving peer.
    pub(super) fn party(&self, party: &Address) -> Option<String> {
        let fallback = if party.number().is_some() { self.receiver } else { self.origin };
        format_address(party, self.owner(party).as_ref().unwrap_or(fallback))
    }

    fn owner(&self, party: &Address) -> Option<Domain> {
        let Policy { routing, domain: ours, .. } = self.policy;
        if routing.provider_of(party).is_some() {
            return Some(ours.clone());
        }
        let listing = self.listings.get(party.number()?);
        // The look-up may name the MMSC of a network that is no peer of ours.
        if let Some(LookupResult::At(holder)) = listing
            && let Some(domain) = holder.parse().ok().filter(|_| holder.contains('.'))
            && !routing.peers.iter().any(|peer| peer.name.as_str().eq_ignore_ascii_case(holder))
        {
            return Some(domain);
        }
        match self.policy.owner(party.number()?, listing).0? {
            NumberOwner::We => Some(ours.clone()),
            NumberOwner::Peer(name) => routing.peer(&name).map(|peer| peer.domain.clone()),
        }
    }
}
