//! Putting the server together, and taking it down.

use std::fs::{File, TryLockError};
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use mmsc_core::LinkId;
use mmsc_engine::Engine;
use mmsc_http::{Budget, Limits, Listener};
use mmsc_mm1::{Locations, PushLink};
use mmsc_push::Kannel;
use mmsc_store::{Location, Store};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::config::{Bearer, Config};

/// How long the requests and pushes under way get to finish.
const DRAIN: Duration = Duration::from_secs(10);

const ADMIN_CONNECTIONS: usize = 256;

pub(crate) struct Server {
    pub(crate) mm1: SocketAddr,
    pub(crate) admin: SocketAddr,
    pub(crate) locations: Locations,
    engine: Arc<Engine>,
    draining: CancellationToken,
    work: TaskTracker,
    _only_server: Option<File>,
}

impl Server {
    pub(crate) async fn start(config: &Config) -> Result<Self> {
        let bind = |key, address| {
            Listener::bind(address).with_context(|| format!("cannot listen on {address} ({key})"))
        };
        let (mm1, admin) =
            (bind("mm1.listen", config.mm1.listen)?, bind("admin.listen", config.admin_listen)?);
        let location = &config.store.location;
        let store = Store::open(config.store.clone()).await;
        let store = store.with_context(|| format!("cannot open the store at {location}"))?;
        let public_url =
            config.mm1.public_url.clone().map_or_else(|| own_url(mm1.address()), Ok)?;
        let server = Self {
            mm1: mm1.address(),
            admin: admin.address(),
            locations: Locations::new(&public_url),
            _only_server: claim(location)?,
            engine: Arc::new(Engine::new(store, config.engine.clone())),
            draining: CancellationToken::new(),
            work: TaskTracker::new(),
        };
        server.start_bearer(&config.bearer)?;
        server.work.spawn(server.engine.clone().run_upkeep(server.draining.clone()));
        server.start_mm1(mm1, config);

        // It outlives the draining, so that a load balancer is told of that.
        let router = mmsc_admin::router(server.engine.clone(), server.draining.clone());
        let limits = Limits { connections: ADMIN_CONNECTIONS, ..config.mm1.limits };
        tokio::spawn(admin.serve(router, limits, CancellationToken::new()));
        Ok(server)
    }

    fn start_bearer(&self, bearer: &Bearer) -> Result<()> {
        if let Bearer::Kannel { url, connections } = bearer {
            let bearer = Kannel::new(url.clone(), *connections).context("cannot use push.url")?;
            let link = PushLink { bearer, locations: self.locations.clone() };
            self.work.spawn(self.engine.clone().run_link(
                LinkId::Push,
                link,
                self.draining.clone(),
            ));
        }
        Ok(())
    }

    fn start_mm1(&self, listener: Listener, config: &Config) {
        let bytes = |size: bytesize::ByteSize| size.as_u64().try_into().unwrap_or(usize::MAX);
        let settings = mmsc_mm1::Settings {
            locations: self.locations.clone(),
            identity: config.mm1.identity.clone(),
            message_size: bytes(config.mm1.message_size),
            pace: config.mm1.limits.pace,
            budget: Budget::new(bytes(config.mm1.transfer_memory)),
            poll: matches!(config.bearer, Bearer::Poll),
        };
        let router = mmsc_mm1::router(self.engine.clone(), settings, self.draining.clone());
        self.work.spawn(listener.serve(router, config.mm1.limits, self.draining.clone()));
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

pub(crate) fn own_url(mut address: SocketAddr) -> Result<url::Url> {
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    format!("http://{address}").parse().context("mm1.public_url must be set for this mm1.listen")
}

/// Two servers on one SQLite file would not hear of each other's work. The lock ends with the
/// process, however that ends.
fn claim(location: &Location) -> Result<Option<File>> {
    let Some(path) = location.beside("lock") else { return Ok(None) };
    let file = File::create(&path).with_context(|| format!("cannot create {}", path.display()))?;
    match file.try_lock() {
        Ok(()) => Ok(Some(file)),
        Err(TryLockError::WouldBlock) => bail!("another mmsc is serving {location}"),
        Err(TryLockError::Error(error)) => bail!("cannot lock {}: {error}", path.display()),
    }
}
