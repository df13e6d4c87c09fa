//! Binding the server's ports.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use anyhow::{Context, Result};
use axum::Router;
use mmsc_http::{Acceptor, Certificate, Limits, Listener};
use tokio::net::UdpSocket;
use tokio_util::sync::CancellationToken;
use url::Url;

use crate::config::{Config, Listen};

/// Everything is bound before anything is served, so that a port which is taken stops the start.
pub(crate) struct Ports {
    pub(crate) mm1: Bound,
    pub(crate) admin: Bound,
    pub(crate) radius: Option<UdpSocket>,
    pub(crate) smtp: Option<Bound>,
    pub(crate) mm7: Option<Bound>,
    pub(crate) pickup: Option<Bound>,
}

/// What has been bound.
#[derive(Default)]
pub(crate) struct Listeners {
    /// The name and the URL of each.
    pub(crate) urls: Vec<(&'static str, String)>,
    certificates: Vec<(&'static str, Arc<Certificate>)>,
}

pub(crate) struct Bound {
    pub(crate) listener: Listener,
    pub(crate) tls: Option<Acceptor>,
}

impl Bound {
    pub(crate) fn serve(
        self,
        router: Router,
        limits: Limits,
        stop: CancellationToken,
    ) -> impl Future<Output = ()> {
        self.listener.serve(router, self.tls, limits, stop)
    }
}

impl Listeners {
    pub(crate) async fn bind_all(&mut self, config: &Config) -> Result<Ports> {
        Ok(Ports {
            mm1: self.bind_http(&config.mm1.listen)?,
            admin: self.bind_http(&config.admin.listen)?,
            radius: match &config.radius {
                Some(radius) => Some(self.bind_radius(radius.listen).await?),
                None => None,
            },
            smtp: config
                .mail
                .listen
                .as_ref()
                .map(|listen| self.bind(listen, "smtp"))
                .transpose()?,
            mm7: config
                .providers
                .listen
                .as_ref()
                .map(|listen| self.bind_http(listen))
                .transpose()?,
            pickup: config
                .pickup
                .listen
                .as_ref()
                .map(|listen| self.bind_http(listen))
                .transpose()?,
        })
    }

    fn bind(&mut self, listen: &Listen, scheme: &str) -> Result<Bound> {
        let Listen { section, address, .. } = *listen;
        let certificate = certificate(listen)?;
        let listener = Listener::bind(address)
            .with_context(|| format!("cannot listen on {address} ({section}.listen)"))?;
        self.urls.push((section, format!("{scheme}://{}", listener.address())));
        self.certificates.extend(certificate.clone().map(|certificate| (section, certificate)));
        Ok(Bound { listener, tls: certificate.map(Certificate::acceptor).transpose()? })
    }

    fn bind_http(&mut self, listen: &Listen) -> Result<Bound> {
        self.bind(listen, http_scheme(listen))
    }

    async fn bind_radius(&mut self, address: SocketAddr) -> Result<UdpSocket> {
        let socket = UdpSocket::bind(address).await;
        let socket = socket
            .with_context(|| format!("cannot listen on {address} (identity.radius.listen)"))?;
        self.urls.push(("radius", format!("udp://{}", socket.local_addr()?)));
        Ok(socket)
    }

    /// Connections that are open keep the certificate that they started with.
    pub(crate) fn reload_certificates(&self) {
        for (listener, certificate) in &self.certificates {
            match certificate.reload() {
                Ok(()) => tracing::info!(listener, "the certificate is reloaded"),
                Err(error) => tracing::error!(listener, %error, "the old certificate stays"),
            }
        }
    }
}

pub(crate) fn certificate(listen: &Listen) -> Result<Option<Arc<Certificate>>> {
    let loaded = listen.tls.as_ref().map(Certificate::load).transpose();
    loaded.with_context(|| format!("{0}.tls_certificate and {0}.tls_key", listen.section))
}

fn http_scheme(listen: &Listen) -> &'static str {
    if listen.tls.is_some() { "https" } else { "http" }
}

/// Where this machine reaches a listener.
pub(crate) fn own_url(listen: &Listen, mut address: SocketAddr) -> Result<Url> {
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    format!("{}://{address}", http_scheme(listen))
        .parse()
        .with_context(|| format!("{}.listen cannot be part of a URL", listen.section))
}
