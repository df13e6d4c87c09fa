//! Routing: finds the destination of a recipient's address.

use std::borrow::Borrow;
use std::collections::HashMap;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::model::address::mailbox;
use crate::{Address, Destination, Domain, Expected, Msisdn, NumberDirectory, PartnerName, Policy};

/// Why a message cannot be routed to an address.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Unroutable {
    #[error("the number is not one of this network")]
    ForeignNumber,
    #[error("no subscriber has this number")]
    UnknownSubscriber,
    #[error("the subscriber does not receive messages")]
    Barred,
    #[error("no service has this short code")]
    UnknownShortCode,
    #[error("this network does not send mail")]
    NoMail,
    #[error("this is no kind of address that this network serves")]
    UnsupportedType,
    #[error("this network does not relay for others")]
    NoRelaying,
    #[error("the message is too large for the recipient's network")]
    TooLarge,
    #[error("DRM-protected content is not mailed or shown on the web")]
    Protected,
    #[error("the sender cannot be hidden there")]
    NoHiding,
    #[error("the number has too few or too many digits; write it in full, with its area code")]
    IncompleteNumber,
    #[error("no mail server takes such an address")]
    InvalidMailAddress,
}

/// The start of some phone numbers, such as `+1202`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Prefix(String);

impl FromStr for Prefix {
    type Err = Expected;

    fn from_str(text: &str) -> Result<Self, Expected> {
        let is_digits =
            |digits: &str| digits.len() <= 15 && digits.bytes().all(|b| b.is_ascii_digit());
        match text.strip_prefix('+') {
            Some(digits) if is_digits(digits) => Ok(Self(text.into())),
            _ => Err(Expected("a plus sign and digits, such as +1202")),
        }
    }
}

impl Prefix {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl Borrow<str> for Prefix {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The network that serves a number: this one, or a peer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum NumberOwner {
    We,
    Peer(PartnerName),
}

/// The result of a number portability look-up.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum LookupResult {
    /// The number is served by the MMSC with this domain, or by the peer with this name.
    At(String),
    Unlisted,
    Failed,
}

/// How a message whose sender is hidden is passed to another system.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum HiddenSenderPolicy {
    /// The message is refused.
    Refuse,
    /// The message is sent with an anonymous address instead of the sender's.
    Anonymous,
    /// The message is sent with the sender's address and a request to hide it.
    Trust,
}

/// The settings of another operator's MMSC that the routing rules need.
#[derive(Debug, Clone)]
pub struct Peer {
    pub name: PartnerName,
    pub domain: Domain,
    pub message_size: Option<u64>,
    /// Whether a message over `message_size` bytes is shrunk instead of refused.
    pub adapts: bool,
    pub hiding: HiddenSenderPolicy,
}

/// The routing table, which maps numbers, short codes and mail addresses to destinations.
#[derive(Debug, Clone, Default)]
pub struct Routing {
    pub prefixes: HashMap<Prefix, NumberOwner>,
    /// The default owner, for the numbers that match no prefix and no look-up result.
    pub rest: Option<NumberOwner>,
    pub peers: Vec<Peer>,
    /// The providers that take messages, by their short codes in lower case.
    pub short_codes: HashMap<String, PartnerName>,
    /// How mail treats a hidden sender, or `None` if the server sends no mail.
    pub mail: Option<HiddenSenderPolicy>,
    /// Whether one peer's messages go on to another.
    pub transit: bool,
}

/// The rule that decided a number's route: a look-up result, a prefix, or the default.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RouteReason<'a> {
    Listed(&'a str),
    Prefix(&'a Prefix),
    Unclaimed,
}

impl Routing {
    pub fn provider_of(&self, address: &Address) -> Option<&PartnerName> {
        if self.short_codes.is_empty() {
            None
        } else {
            self.short_codes.get(&address.as_str().to_lowercase())
        }
    }

    pub fn peer(&self, name: &PartnerName) -> Option<&Peer> {
        self.peers.iter().find(|peer| peer.name == *name)
    }
}

impl Policy {
    /// Returns the destination of `to`, without the rules that depend on a message.
    pub fn route(
        &self,
        to: &Address,
        directory: &NumberDirectory,
    ) -> Result<Destination, Unroutable> {
        if let Some(name) = self.routing.provider_of(to) {
            return Ok(Destination::Provider { name: name.clone(), address: to.to_string() });
        }
        let number = match to {
            Address::Number(number) => number,
            Address::Email(_) if self.routing.mail.is_none() => return Err(Unroutable::NoMail),
            Address::Email(address) if mailbox::is_deliverable(address) => {
                return Ok(Destination::Mailbox(address.clone()));
            }
            Address::Email(_) => return Err(Unroutable::InvalidMailAddress),
            Address::Other(text) if text.trim_start_matches('+').parse::<u128>().is_ok() => {
                return Err(Unroutable::IncompleteNumber);
            }
            Address::ShortCode(_) => return Err(Unroutable::UnknownShortCode),
            Address::Other(_) => return Err(Unroutable::UnsupportedType),
        };
        let (lookup_result, subscriber) =
            (directory.listings.get(number), directory.subscriber(to));
        if lookup_result == Some(&LookupResult::Failed) {
            return Ok(Destination::Undecided(number.clone()));
        }
        match self.owner(number, lookup_result).0.ok_or(Unroutable::ForeignNumber)? {
            NumberOwner::Peer(name) => Ok(Destination::Peer { name, address: number.to_string() }),
            NumberOwner::We if self.known_only && subscriber.profile.is_none() => {
                Err(Unroutable::UnknownSubscriber)
            }
            NumberOwner::We if subscriber.settings().bar_receiving => Err(Unroutable::Barred),
            NumberOwner::We => Ok(Destination::Handset(number.clone())),
        }
    }

    /// Finds the network that serves `number`. A look-up result takes precedence, then the longest
    /// matching prefix, and then the default owner.
    pub fn owner<'a>(
        &'a self,
        number: &Msisdn,
        lookup_result: Option<&'a LookupResult>,
    ) -> (Option<NumberOwner>, RouteReason<'a>) {
        let Routing { prefixes, rest, peers, .. } = &self.routing;
        if let Some(LookupResult::At(holder)) = lookup_result {
            let is = |name: &str| name.eq_ignore_ascii_case(holder);
            let owner = match peers
                .iter()
                .find(|peer| is(peer.domain.as_str()) || is(peer.name.as_str()))
            {
                _ if is(self.domain.as_str()) => Some(NumberOwner::We),
                Some(peer) => Some(NumberOwner::Peer(peer.name.clone())),
                // The look-up says that the number is not ours, so only a default peer can take it.
                None => rest.clone().filter(|owner| *owner != NumberOwner::We),
            };
            return (owner, RouteReason::Listed(holder));
        }
        let number = number.as_str();
        match (1..=number.len()).rev().find_map(|length| prefixes.get_key_value(&number[..length]))
        {
            Some((prefix, owner)) => (Some(owner.clone()), RouteReason::Prefix(prefix)),
            None => (rest.clone(), RouteReason::Unclaimed),
        }
    }

    /// Turns `+NUMBER@domain` into the number if the domain is ours. Any other address is returned
    /// unchanged.
    pub fn without_own_domain(&self, address: Address) -> Address {
        let number = match address.as_str().rsplit_once('@') {
            Some((local, domain)) if domain == self.domain.as_str() => {
                let recipient = self.read_recipient(local.trim_matches('"'), None);
                // A request to hide cannot be passed on from here, so it must not be dropped.
                (!recipient.hides_sender).then_some(recipient.address)
            }
            _ => None,
        };
        number.filter(|number| number.number().is_some()).unwrap_or(address)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::{address, policy_with_peers};

    #[test]
    fn a_listing_beats_the_longest_prefix_and_that_the_rest() {
        let mut policy = policy_with_peers();
        let link = |policy: &Policy, number: &str, lookup_result: LookupResult| {
            let listings = [(number.parse().unwrap(), lookup_result)].into();
            let route = policy.route(
                &address(number),
                &NumberDirectory { listings, ..NumberDirectory::default() },
            );
            route.map_or_else(|why| why.to_string(), |destination| destination.link().to_string())
        };
        let (at, foreign) =
            (|holder: &str| LookupResult::At(holder.into()), Unroutable::ForeignNumber.to_string());
        for (number, lookup_result, expected) in [
            ("+12025550102", LookupResult::Unlisted, "push"),
            ("+12025560102", LookupResult::Unlisted, "peer:near"),
            ("+447700900123", LookupResult::Unlisted, "peer:far"),
            ("+33123456789", LookupResult::Unlisted, &foreign),
            ("+12025550102", at("FAR.example"), "peer:far"),
            ("+12025550102", at("near"), "peer:near"),
            ("+12025550102", at("unknown.example"), &foreign),
            ("+447700900123", at("localhost"), "push"),
            ("+12025550102", LookupResult::Failed, "lookup"),
        ] {
            assert_eq!(link(&policy, number, lookup_result), expected, "{number}");
        }
        policy.routing.rest = Some(NumberOwner::Peer("far".parse().unwrap()));
        assert_eq!(link(&policy, "+33123456789", LookupResult::Unlisted), "peer:far");
        assert_eq!(link(&policy, "+12025550102", at("unknown.example")), "peer:far");
    }
}
