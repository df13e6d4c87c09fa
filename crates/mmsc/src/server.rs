//! Putting the server together, and taking it down.

use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use axum::Router;
use bytesize::ByteSize;
use mmsc_charging::Authoriser;
use mmsc_engine::Engine;
use mmsc_http::{Budget, Limits, Trust};
use mmsc_media::{Adapter, Phones};
use mmsc_mm1::{Locations, PickupUrls};
use mmsc_web::Pickup;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use url::Url;

use crate::bearer::Workers;
use crate::config::{Bearer, Config, bytes};
use crate::listeners::{Listeners, Ports, own_url};
use crate::{partners, storage};

/// How long the requests and pushes under way get to finish.
const DRAIN: Duration = Duration::from_secs(10);

const ADMIN_CONNECTIONS: usize = 256;
const PROVIDER_CONNECTIONS: usize = 512;
const PICKUP_CONNECTIONS: usize = 512;

pub(crate) struct Server {
    pub(crate) listeners: Listeners,
    /// Where this machine reaches the handsets' listener.
    pub(crate) own_url: Url,
    pub(crate) locations: Locations,
    pickup_urls: PickupUrls,
    engine: Arc<Engine>,
    adapter: Arc<Adapter>,
    draining: CancellationToken,
    work: TaskTracker,
    _only_server: Option<File>,
}

impl Server {
    pub(crate) async fn start(config: &Config) -> Result<Self> {
        let mut listeners = Listeners::default();
        let ports = listeners.bind_all(config).await?;
        let (trust, only_server) = (trust(config)?, storage::claim(&config.store.location)?);
        let own_url = own_url(&config.mm1.listen, ports.mm1.listener.address())?;
        let public_url = config.mm1.public_url.as_ref().unwrap_or(&own_url);
        let server = Self {
            listeners,
            locations: Locations::new(public_url),
            pickup_urls: pickup_urls(config, &ports, public_url)?,
            own_url,
            _only_server: only_server,
            engine: Arc::new(engine(config, &trust).await?),
            adapter: Arc::new(Adapter::new(config.adaptation.work.clone())),
            draining: CancellationToken::new(),
            work: TaskTracker::new(),
        };
        server.start_workers(config, &trust)?;
        server.start_interfaces(ports, config, &trust).await?;
        Ok(server)
    }

    fn start_workers(&self, config: &Config, trust: &Trust) -> Result<()> {
        let Self { engine, locations, pickup_urls, adapter, work, draining, .. } = self;
        let workers =
            Workers { engine, locations, pickup_urls, adapter, tasks: work, stop: draining };
        config.bearer.start(trust, &workers)?;
        partners::start(config, trust, &workers)?;
        work.spawn(engine.clone().run_upkeep(draining.clone()));
        work.spawn(
            engine.clone().run_node(matches!(config.bearer, Bearer::Poll), draining.clone()),
        );
        if let Some(export) = config.charging.export.clone() {
            mmsc_store::create_private_folder(&export.folder).context("charging.folder")?;
            work.spawn(engine.clone().run_export(export, draining.clone()));
        }
        Ok(())
    }

    async fn start_interfaces(&self, ports: Ports, config: &Config, trust: &Trust) -> Result<()> {
        let access = config.admin.token.access(&self.engine.secret().await?)?;
        let (engine, stop, work) = (|| self.engine.clone(), || self.draining.clone(), &self.work);
        let budget = Budget::new(bytes(config.mm1.transfer_memory));
        let at_most = |connections| Limits { connections, ..config.mm1.limits };
        if let Some((socket, radius)) = ports.radius.zip(config.radius.as_ref()) {
            work.spawn(mmsc_radius::serve(socket, radius.settings.clone(), engine(), stop()));
        }
        if let Some(smtp) = ports.smtp {
            let server = mmsc_mail::Server::new(
                engine(),
                config.mail.server.clone(),
                smtp.tls,
                budget.clone(),
                stop(),
            );
            work.spawn(server.serve(smtp.listener));
        }
        if let Some(mm7) = ports.mm7 {
            let router =
                mmsc_mm7::router(engine(), config.providers.server.clone(), budget.clone());
            work.spawn(mm7.serve(router, at_most(PROVIDER_CONNECTIONS), stop()));
        }
        // Readers from the internet must not use up the handsets' memory.
        let for_pages = config.mm1.transfer_memory.0 / 4;
        let for_pages = Budget::new(bytes(ByteSize(for_pages).max(config.mm1.message_size * 4u64)));
        let pickup = Pickup { engine: engine(), budget: for_pages };
        if let Some(port) = ports.pickup {
            work.spawn(port.serve(
                pickup.clone().in_front_of(Router::new()),
                at_most(PICKUP_CONNECTIONS),
                stop(),
            ));
        }
        let (message_size, pace) = (bytes(config.mm1.message_size), config.mm1.limits.pace);
        let mm1 = mmsc_mm1::Settings {
            locations: self.locations.clone(),
            pickup_urls: self.pickup_urls.clone(),
            phones: Arc::new(Phones::new(config.adaptation.phones.clone(), trust)),
            adapter: self.adapter.clone(),
            identity: config.mm1.identity.clone(),
            message_size,
            pace,
            budget: budget.clone(),
            poll: matches!(config.bearer, Bearer::Poll),
        };
        work.spawn(ports.mm1.serve(
            pickup.in_front_of(mmsc_mm1::router(engine(), mm1, stop())),
            config.mm1.limits,
            stop(),
        ));
        let admin = mmsc_admin::Settings {
            access,
            show_content: config.admin.show_content,
            is_secure: config.admin.listen.tls.is_some(),
            mmsc_url: self.locations.base().into(),
            message_size,
            pace,
            budget,
        };
        // It outlives the draining, so that a load balancer is told of that.
        let router = mmsc_admin::router(engine(), admin, stop());
        tokio::spawn(ports.admin.serve(
            router,
            at_most(ADMIN_CONNECTIONS),
            CancellationToken::new(),
        ));
        Ok(())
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

async fn engine(config: &Config, trust: &Trust) -> Result<Engine> {
    let store = storage::open_and_migrate(config).await?;
    store.join().await.context("cannot join the other nodes")?;
    let authoriser =
        config.charging.authorisation.clone().map(|settings| Authoriser::new(settings, trust));
    Ok(Engine::new(store, config.engine.clone())
        .with_lookup(partners::lookup(config, trust)?)
        .with_authoriser(authoriser.transpose().context("cannot use charging.authorise_url")?))
}

fn pickup_urls(config: &Config, ports: &Ports, of_handsets: &Url) -> Result<PickupUrls> {
    let pickup = &config.pickup;
    let base = match (&pickup.public_url, pickup.listen.as_ref().zip(ports.pickup.as_ref())) {
        (Some(url), _) => url.clone(),
        (None, Some((listen, port))) => own_url(listen, port.listener.address())?,
        (None, None) => of_handsets.clone(),
    };
    Ok(PickupUrls {
        base: base.into(),
        invitation: pickup.invitation.clone(),
        note: pickup.note.clone(),
    })
}
