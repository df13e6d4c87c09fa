//! Putting the server together, and taking it down.

use std::fs::File;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use mmsc_engine::Engine;
use mmsc_http::{Acceptor, Budget, Certificate, Limits, Listener, Trust};
use mmsc_mm1::Locations;
use tokio::net::UdpSocket;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use url::Url;

use crate::bearer::Workers;
use crate::config::{Bearer, Config, Listen, bytes};
use crate::{partners, storage};

/// How long the requests and pushes under way get to finish.
const DRAIN: Duration = Duration::from_secs(10);

const ADMIN_CONNECTIONS: usize = 256;
const PROVIDER_CONNECTIONS: usize = 512;

pub(crate) struct Server {
    pub(crate) listeners: Listeners,
    /// Where this machine reaches the handsets' listener.
    pub(crate) own_url: Url,
    pub(crate) locations: Locations,
    engine: Arc<Engine>,
    draining: CancellationToken,
    work: TaskTracker,
    _only_server: Option<File>,
}

/// What has been bound.
#[derive(Default)]
pub(crate) struct Listeners {
    /// The name and the URL of each.
    pub(crate) urls: Vec<(&'static str, String)>,
    certificates: Vec<(&'static str, Arc<Certificate>)>,
}

struct Bound {
    listener: Listener,
    tls: Option<Acceptor>,
}

impl Listeners {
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

impl Server {
    pub(crate) async fn start(config: &Config) -> Result<Self> {
        let mut listeners = Listeners::default();
        let (mm1, admin) =
            (listeners.bind_http(&config.mm1.listen)?, listeners.bind_http(&config.admin)?);
        let radius = match &config.radius {
            Some(radius) => {
                Some((listeners.bind_radius(radius.listen).await?, radius.settings.clone()))
            }
            None => None,
        };
        let smtp =
            config.mail.listen.as_ref().map(|listen| listeners.bind(listen, "smtp")).transpose()?;
        let mm7 = config
            .providers
            .listen
            .as_ref()
            .map(|listen| listeners.bind_http(listen))
            .transpose()?;
        let (trust, only_server) = (trust(config)?, storage::claim(&config.store.location)?);
        let store = storage::open_and_migrate(config).await?;
        store.join().await.context("cannot join the other nodes")?;
        let own_url = own_url(&config.mm1.listen, mm1.listener.address())?;
        let server = Self {
            listeners,
            locations: Locations::new(config.mm1.public_url.as_ref().unwrap_or(&own_url)),
            own_url,
            _only_server: only_server,
            engine: Arc::new(
                Engine::new(store, config.engine.clone())
                    .with_lookup(partners::lookup(config, &trust)?),
            ),
            draining: CancellationToken::new(),
            work: TaskTracker::new(),
        };
        let Self { engine, locations, work, draining, .. } = &server;
        let workers = Workers { engine, locations, tasks: work, stop: draining };
        config.bearer.start(&trust, &workers)?;
        partners::start(config, &trust, &workers)?;
        work.spawn(engine.clone().run_upkeep(draining.clone()));
        work.spawn(
            engine.clone().run_node(matches!(config.bearer, Bearer::Poll), draining.clone()),
        );
        if let Some((socket, settings)) = radius {
            work.spawn(mmsc_radius::serve(socket, settings, engine.clone(), draining.clone()));
        }
        let budget = Budget::new(bytes(config.mm1.transfer_memory));
        if let Some(Bound { listener, tls }) = smtp {
            let settings = config.mail.server.clone();
            work.spawn(
                mmsc_mail::Server::new(
                    engine.clone(),
                    settings,
                    tls,
                    budget.clone(),
                    draining.clone(),
                )
                .serve(listener),
            );
        }
        if let Some(Bound { listener, tls }) = mm7 {
            let router =
                mmsc_mm7::router(engine.clone(), config.providers.server.clone(), budget.clone());
            let limits = Limits { connections: PROVIDER_CONNECTIONS, ..config.mm1.limits };
            work.spawn(listener.serve(router, tls, limits, draining.clone()));
        }
        server.start_mm1(mm1, config, budget);

        // It outlives the draining, so that a load balancer is told of that.
        let router = mmsc_admin::router(engine.clone(), draining.clone());
        let limits = Limits { connections: ADMIN_CONNECTIONS, ..config.mm1.limits };
        tokio::spawn(admin.listener.serve(router, admin.tls, limits, CancellationToken::new()));
        Ok(server)
    }

    fn start_mm1(&self, Bound { listener, tls }: Bound, config: &Config, budget: Budget) {
        let settings = mmsc_mm1::Settings {
            locations: self.locations.clone(),
            identity: config.mm1.identity.clone(),
            message_size: bytes(config.mm1.message_size),
            pace: config.mm1.limits.pace,
            budget,
            poll: matches!(config.bearer, Bearer::Poll),
        };
        let router = mmsc_mm1::router(self.engine.clone(), settings, self.draining.clone());
        self.work.spawn(listener.serve(router, tls, config.mm1.limits, self.draining.clone()));
    }

    /// Takes no new work, finishes what is under way, and closes the store. What has to wait
    /// longer is on disk, and goes on at the next start.
    pub(crate) async fn stop(self) {
        self.draining.cancel();
        self.work.close();
        if timeout(DRAIN, self.work.wait()).await.is_err() {
            tracing::warn!("some transfers did not finish in time, and are cut off");
        }
        if timeout(DRAIN, self.engine.close()).await.is_err() {
            tracing::warn!("the store did not close in time");
        }
    }
}

pub(crate) fn trust(config: &Config) -> Result<Trust> {
    Trust::load(config.trust.as_deref()).context("tls.trust")
}

pub(crate) fn certificate(listen: &Listen) -> Result<Option<Arc<Certificate>>> {
    let loaded = listen.tls.as_ref().map(Certificate::load).transpose();
    loaded.with_context(|| format!("{0}.tls_certificate and {0}.tls_key", listen.section))
}

fn http_scheme(listen: &Listen) -> &'static str {
    if listen.tls.is_some() { "https" } else { "http" }
}

fn own_url(listen: &Listen, mut address: SocketAddr) -> Result<Url> {
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    format!("{}://{address}", http_scheme(listen))
        .parse()
        .context("mm1.listen cannot be part of a URL")
}
