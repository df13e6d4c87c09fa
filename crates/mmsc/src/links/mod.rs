//! The links that a configuration asks for. The server runs them, and `mmsc check` tries them.

mod any_link;

use std::sync::Arc;

pub(crate) use any_link::AnyLink;
use anyhow::{Context, Result};
use mmsc_core::{LinkId, Live};
use mmsc_engine::{CampaignLink, LookupLink, ServerMessageLink};
use mmsc_http::{TlsError, TrustedCas};
use mmsc_mail::{Client, MailLink, NextHop};
use mmsc_media::Adapter;
use mmsc_mm1::{PublicUrls, PushLink};
use mmsc_mm7::ProviderLink;

use crate::config::{Callback, Config};

/// What commands say of the `poll` bearer, which has no link to describe itself.
pub(crate) const POLL_DESCRIPTION: &str =
    "poll (pushes wait for `mmsc receive`; phones need another bearer)";

/// What links are made from.
pub(crate) struct LinkParts<'a> {
    pub(crate) config: &'a Config,
    pub(crate) trust: &'a TrustedCas,
    pub(crate) adapter: &'a Arc<Adapter>,
    pub(crate) urls: Live<Arc<PublicUrls>>,
}

type Open<'a> = Box<dyn Fn(&LinkParts) -> Result<Arc<dyn AnyLink>, TlsError> + 'a>;

/// A link that the configuration has, before it is opened.
pub(crate) struct Configured<'a> {
    pub(crate) id: LinkId,
    /// The link is made from the keys that start with one of these. The first is that of its URL.
    pub(crate) keys: Vec<String>,
    open: Open<'a>,
}

/// The links to other systems. With the `poll` bearer, there is none for pushes.
pub(crate) fn configured(config: &Config) -> Vec<Configured<'_>> {
    let push = config.bearer.iter().map(|bearer| {
        Configured::new(LinkId::Push, &["push.url", "push."], move |parts| {
            let (bearer, urls) = ((bearer.open)(parts.trust)?, parts.urls.clone());
            Ok(any_link::erase(Arc::new(PushLink { bearer, urls })))
        })
    });
    let mail = config.mail.relay.iter().map(|relay| {
        let keys = ["smtp.relay", "smtp.connections", "smtp.x_priority", "smtp.resent_count"];
        Configured::new(LinkId::Mail, &keys, move |parts| {
            let (client, style) = (parts.smtp_client(relay)?, parts.config.mail.style);
            Ok(any_link::erase(Arc::new(MailLink { client, style })))
        })
    });
    let peers = config.peers.iter().map(|peer| {
        let own = format!("peer.{}.", peer.rules.name);
        let keys = [&format!("{own}url"), &own, "smtp.connections", "mm4.", "adaptation."];
        Configured::new(LinkId::Peer(peer.rules.name.clone()), &keys, move |parts| {
            peer.protocol.open(peer, parts).map(any_link::erase)
        })
    });
    let providers = config.providers.callbacks.iter().map(|callback| {
        let own = format!("vasp.{}.", callback.name);
        let keys = [&format!("{own}url"), own.as_str()];
        Configured::new(LinkId::Provider(callback.name.clone()), &keys, move |parts| {
            Ok(any_link::erase(Arc::new(parts.provider_link(callback)?)))
        })
    });
    push.chain(mail).chain(peers).chain(providers).collect()
}

/// The links that work within the server, and run under every configuration.
pub(crate) fn internal() -> [(LinkId, Arc<dyn AnyLink>); 3] {
    [
        (LinkId::Lookup, any_link::erase(Arc::new(LookupLink))),
        (LinkId::Campaign, any_link::erase(Arc::new(CampaignLink))),
        (LinkId::ServerMessages, any_link::erase(Arc::new(ServerMessageLink))),
    ]
}

/// The kind of a link, such as `peer`, which starts its lines in the output of commands.
pub(crate) fn kind(id: &LinkId) -> String {
    id.to_string().split(':').take(1).collect()
}

impl<'a> Configured<'a> {
    fn new(
        id: LinkId,
        own_keys: &[&str],
        open: impl Fn(&LinkParts) -> Result<Arc<dyn AnyLink>, TlsError> + 'a,
    ) -> Self {
        let keys = own_keys.iter().chain(&["server.domain", "tls."]).map(|&key| key.into());
        Self { id, keys: keys.collect(), open: Box::new(open) }
    }

    /// Whether a reload from `old` to `new` must replace the link.
    pub(crate) fn differs(&self, new: &Config, old: &Config) -> bool {
        // A peer is asked for acknowledgements only if we have a listener for them.
        let has_other_listener = new.mail.listen.is_some() != old.mail.listen.is_some();
        new.differs_from(old, &self.keys)
            || matches!(self.id, LinkId::Peer(_)) && has_other_listener
    }

    /// Opening makes no connection. It fails if TLS is wanted and cannot be set up.
    pub(crate) fn open(&self, parts: &LinkParts) -> Result<Arc<dyn AnyLink>> {
        (self.open)(parts).with_context(|| {
            format!("{} cannot be used", parts.config.values.locate(&self.keys[0]))
        })
    }
}

impl LinkParts<'_> {
    pub(crate) fn smtp_client(&self, hop: &NextHop) -> Result<Client, TlsError> {
        let Config { policy, mail, .. } = self.config;
        Client::new(hop.clone(), policy.domain.clone(), mail.connections, self.trust)
    }

    fn provider_link(&self, callback: &Callback) -> Result<ProviderLink, TlsError> {
        Ok(ProviderLink {
            name: callback.name.clone(),
            client: mmsc_http::client::for_url(callback.url.reveal(), self.trust)?,
            url: callback.url.clone(),
            protocol: callback.protocol.clone(),
            connections: callback.connections,
            coding: callback.coding.clone(),
            domain: self.config.policy.domain.clone(),
        })
    }
}
