//! The server's listeners: which ones a configuration wants, and binding their ports.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};

use anyhow::{Context, Result};
use mmsc_http::{Certificate, Listener};
use url::Url;

use crate::config::{Config, Listen};

/// One of the server's listeners. They are announced in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum ListenerId {
    Mm1,
    Admin,
    Radius,
    Smtp,
    Mm7,
    Pickup,
}

/// The address that each running listener is bound to, with the real port if 0 was asked for.
pub(crate) type Addresses = BTreeMap<ListenerId, SocketAddr>;

/// A port that is bound and not yet served.
pub(super) enum Socket {
    Tcp(Listener),
    Udp(mmsc_radius::Socket),
}

impl ListenerId {
    pub(crate) const ALL: [Self; 6] =
        [Self::Mm1, Self::Admin, Self::Radius, Self::Smtp, Self::Mm7, Self::Pickup];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Mm1 => "mm1",
            Self::Admin => "admin",
            Self::Radius => "radius",
            Self::Smtp => "smtp",
            Self::Mm7 => "mm7",
            Self::Pickup => "pickup",
        }
    }

    /// The key that sets its address.
    pub(super) fn key(self) -> String {
        match self {
            Self::Radius => "identity.radius.listen".into(),
            _ => format!("{}.listen", self.name()),
        }
    }

    /// Its address and certificate, or `None` if the configuration does not want it.
    pub(crate) fn settings(self, config: &Config) -> Option<&Listen> {
        match self {
            Self::Mm1 => Some(&config.mm1.listen),
            Self::Admin => Some(&config.admin.listen),
            Self::Radius => config.radius.as_ref().map(|radius| &radius.listen),
            Self::Smtp => config.mail.listen.as_ref(),
            Self::Mm7 => config.providers.listen.as_ref(),
            Self::Pickup => config.pickup.listen.as_ref(),
        }
    }

    pub(crate) fn scheme(self, config: &Config) -> &'static str {
        match self {
            Self::Radius => "udp",
            Self::Smtp => "smtp",
            _ if self.settings(config).is_some_and(|listen| listen.tls.is_some()) => "https",
            _ => "http",
        }
    }

    /// The URL at which this machine reaches the listener, if it is among `addresses`.
    pub(crate) fn own_url(self, config: &Config, addresses: &Addresses) -> Result<Option<Url>> {
        let Some(mut address) = addresses.get(&self).copied() else { return Ok(None) };
        if address.ip().is_unspecified() {
            address.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        let url = format!("{}://{address}", self.scheme(config)).parse();
        url.map(Some).with_context(|| format!("{} cannot be part of a URL", self.key()))
    }

    /// Reads its certificate and key, if it has them.
    pub(crate) fn certificate(self, config: &Config) -> Result<Option<Certificate>> {
        let files = self.settings(config).and_then(|listen| listen.tls.as_ref());
        files.map(Certificate::load).transpose().with_context(|| {
            let certificate = config.values.locate(&format!("{}.tls_certificate", self.name()));
            format!("{certificate} and {}.tls_key", self.name())
        })
    }

    async fn bind(self, address: SocketAddr) -> std::io::Result<(SocketAddr, Socket)> {
        if self == Self::Radius {
            let socket = mmsc_radius::Socket::bind(address).await?;
            Ok((socket.local_addr()?, Socket::Udp(socket)))
        } else {
            Listener::bind(address).map(|listener| (listener.address(), Socket::Tcp(listener)))
        }
    }
}

/// Binds the listeners that `config` wants and that are not `running`. It gives the addresses of all
/// that it wants, and the new sockets. Nothing is served yet, so a port that is taken stops the start
/// or the reload before it has changed anything.
pub(super) async fn bind_missing(
    config: &Config,
    running: &Addresses,
) -> Result<(Addresses, Vec<(ListenerId, Socket)>)> {
    let (mut addresses, mut sockets) = (Addresses::new(), Vec::new());
    for id in ListenerId::ALL {
        let Some(&Listen { address, .. }) = id.settings(config) else { continue };
        if let Some(&bound) = running.get(&id) {
            addresses.insert(id, bound);
            continue;
        }
        let cannot_listen =
            || format!("cannot listen on {address} ({})", config.values.locate(&id.key()));
        let (bound, socket) = id.bind(address).await.with_context(cannot_listen)?;
        addresses.insert(id, bound);
        sockets.push((id, socket));
    }
    Ok((addresses, sockets))
}
