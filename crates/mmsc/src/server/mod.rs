//! The running server. It owns the configuration snapshot and, through its supervisors, every task.

#[cfg_attr(not(unix), path = "control_unsupported.rs")]
pub(crate) mod control;
pub(crate) mod listeners;
mod reload;
mod signals;
mod snapshot;
mod supervisor;
#[cfg(test)]
mod tests;
mod tls_files;

use std::collections::BTreeMap;
use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use arc_swap::ArcSwap;
use listeners::{Addresses, ListenerId, Socket};
use mmsc_admin::{Node, ReloadRequest, Reloader, Trend};
use mmsc_core::{LinkId, Live};
use mmsc_engine::{Engine, tasks};
use mmsc_http::Site;
pub(crate) use signals::{Signal, Signals};
use snapshot::Base;
pub(crate) use snapshot::{Snapshot, public_urls};
use supervisor::{Supervisor, TaskId};
use tls_files::TlsFiles;
use tokio::sync::{Notify, mpsc};
use tokio_util::sync::CancellationToken;

use crate::config::{Config, Loader};
use crate::links::{self, AnyLink, LinkParts};
use crate::storage;

/// How long the requests and sends under way get to finish when the server stops.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(10);

/// A server that is serving.
pub(crate) struct Server {
    current: Arc<ArcSwap<Snapshot>>,
    /// The links that send to other systems, as they are running now.
    pub(crate) links: BTreeMap<LinkId, Arc<dyn AnyLink>>,
    /// The listeners, the links and the background work. They stop first.
    tasks: Supervisor,
    /// The store's writer, which the other tasks need until they end, and the admin listener,
    /// which tells a load balancer that the server is stopping.
    last_tasks: Supervisor,
    /// The export of charging records. It stops after `tasks`, whose last requests cause charges,
    /// and before the store's writer.
    export: Supervisor,
    node: Node,
    reload_requests: mpsc::Receiver<ReloadRequest>,
    /// Notified when `mmsc check` has tried a link in a way that may have disturbed ours.
    rebind: Arc<Notify>,
    secret: String,
    /// The lock that keeps a second server away from an SQLite store.
    _store_lock: Option<File>,
}

impl Server {
    pub(crate) async fn start(config: Config) -> Result<Self> {
        let (addresses, sockets) = listeners::bind_missing(&config, &Addresses::new()).await?;
        let tls = TlsFiles::read(&config)?;
        let store_lock = storage::claim(&config.store.location)?;
        let (store, writer) = storage::open_for_server(&config).await?;
        let engine = Engine::new(store);
        let (secret, (reloader, reload_requests)) = (engine.secret().await?, Reloader::new());
        let node = Node { trend: Trend::default(), reloader, draining: CancellationToken::new() };
        let base = Base { engine: &engine, node: &node, secret: &secret, previous: None };
        let mut server = Self {
            current: Arc::new(ArcSwap::from_pointee(Snapshot::build(
                config, tls, addresses, &base,
            )?)),
            links: BTreeMap::new(),
            tasks: Supervisor::new(),
            last_tasks: Supervisor::new(),
            export: Supervisor::new(),
            node,
            reload_requests,
            rebind: Arc::default(),
            secret,
            _store_lock: store_lock,
        };
        let snapshot = server.snapshot();
        let links = server.open_links(&snapshot, None)?;
        create_export_folder(&snapshot.config)?;

        let live = server.engine();
        server.last_tasks.start(TaskId::StoreWriter, |stop| tasks::run_store(live, writer, stop));
        engine.join_cluster().await.context("cannot join the other nodes")?;
        // This logs what is wrong with the store, such as missing bodies.
        engine.store_health().await;
        engine.load_operations().await.context("cannot read the unfinished operations")?;
        engine.load_controls().await.context("cannot read the pauses and the block list")?;
        server.start_background_tasks();
        server.start_links(links, &snapshot, None);
        server.start_export(&snapshot.config);
        sockets.into_iter().for_each(|(id, socket)| server.start_listener(id, socket));
        Ok(server)
    }

    pub(crate) fn snapshot(&self) -> Arc<Snapshot> {
        self.current.load_full()
    }

    /// Reloads whenever that is asked for, until a signal says to stop or a task dies for good. It
    /// then stops the server, and gives an error in the second case.
    pub(crate) async fn run(mut self, loader: Loader, mut signals: Signals) -> Result<()> {
        let outcome = loop {
            let reply = tokio::select! {
                failure = self.tasks.failure() => break Err(failure),
                failure = self.last_tasks.failure() => break Err(failure),
                failure = self.export.failure() => break Err(failure),
                Some(reply) = self.reload_requests.recv() => Some(reply),
                () = self.rebind.notified() => {
                    self.restart_disturbed_links();
                    continue;
                }
                signal = signals.next() => match signal {
                    Signal::Reload => None,
                    Signal::Stop => break Ok(()),
                },
            };
            let result = self.reload(&loader).await;
            // The caller may have stopped waiting. The log has the result too.
            let _ = reply.map(|reply| reply.send(result));
        };
        match &outcome {
            Ok(()) => tracing::info!("stopping"),
            Err(failure) => tracing::error!("{failure}"),
        }
        self.stop().await;
        tracing::info!("stopped");
        Ok(outcome?)
    }

    /// Takes no new work, finishes what is under way, and closes the store. What has to wait
    /// longer is on disk, and goes on at the next start.
    pub(crate) async fn stop(mut self) {
        drop(self.reload_requests);
        self.node.draining.cancel();
        if !self.tasks.stop_all(DRAIN_TIMEOUT).await {
            tracing::warn!("some transfers did not finish in time, and are cut off");
        }
        if !self.export.stop_all(DRAIN_TIMEOUT).await {
            tracing::warn!("the last charging records are not exported until the next start");
        }
        if !self.last_tasks.stop_all(DRAIN_TIMEOUT).await {
            tracing::warn!("the store did not close in time");
        }
    }

    /// A view of one part of whichever snapshot is current.
    fn live<T: 'static>(&self, part: impl Fn(&Snapshot) -> T + Send + Sync + 'static) -> Live<T> {
        let current = self.current.clone();
        Live::new(move || part(&current.load()))
    }

    fn engine(&self) -> Live<Arc<Engine>> {
        self.live(|snapshot| snapshot.engine.clone())
    }

    /// Starts a task that needs the current engine, and is restarted if it dies.
    fn start_with_engine<F: Future<Output = ()> + Send + 'static>(
        &mut self,
        id: TaskId,
        run: impl Fn(Live<Arc<Engine>>, CancellationToken) -> F + Send + 'static,
    ) {
        let engine = self.engine();
        self.tasks.start_restartable(id, move |stop| run(engine.clone(), stop));
    }

    fn start_background_tasks(&mut self) {
        self.start_with_engine(TaskId::Timers, tasks::run_timers);
        self.start_with_engine(TaskId::Operations, tasks::run_operations);
        self.start_with_engine(TaskId::Traffic, tasks::run_traffic);
        self.start_with_engine(TaskId::Cleanup, tasks::run_cleanup);
        self.start_with_engine(TaskId::Heartbeat, tasks::run_heartbeat);
        let trend = self.node.trend.clone();
        self.start_with_engine(TaskId::Trend, move |engine, stop| {
            trend.clone().follow(engine, stop)
        });
        links::internal().into_iter().for_each(|(id, link)| self.start_link(id, link));
    }

    /// Starts the export of charging records in place of a running one, or stops that.
    fn start_export(&mut self, config: &Config) {
        let engine = self.engine();
        match config.charging.export.clone() {
            Some(export) => self.export.start_restartable(TaskId::ChargingExport, move |stop| {
                tasks::run_export(engine.clone(), export.clone(), stop)
            }),
            None => self.export.stop(&TaskId::ChargingExport),
        }
    }

    /// Opens the links of `new` that `old` does not have, or has with other settings.
    fn open_links(
        &self,
        new: &Snapshot,
        old: Option<&Snapshot>,
    ) -> Result<Vec<(LinkId, Arc<dyn AnyLink>)>> {
        let parts = LinkParts {
            config: &new.config,
            trust: &new.trust,
            adapter: &new.shared.adapter,
            urls: self.live(|snapshot| snapshot.urls.clone()),
        };
        let is_running = |link: &links::Configured| {
            self.links.contains_key(&link.id)
                && old.is_some_and(|old| !link.differs(&new.config, &old.config))
        };
        let changed = links::configured(&new.config).into_iter().filter(|link| !is_running(link));
        changed.map(|link| Ok((link.id.clone(), link.open(&parts)?))).collect()
    }

    /// Makes the running links those of `new`, given what [`Server::open_links`] has opened for it.
    fn start_links(
        &mut self,
        opened: Vec<(LinkId, Arc<dyn AnyLink>)>,
        new: &Snapshot,
        old: Option<&Snapshot>,
    ) {
        let wanted = links::configured(&new.config);
        let is_removed = |id: &LinkId, _: &mut _| wanted.iter().all(|link| link.id != *id);
        for (id, _) in self.links.extract_if(.., is_removed) {
            self.tasks.stop(&TaskId::Link(id));
        }
        match (old.and_then(|old| old.shared.polling.as_ref()), &new.shared.polling) {
            (None, Some(_)) => {
                self.start_with_engine(TaskId::Link(LinkId::Push), tasks::run_polling)
            }
            (Some(polls), None) => polls.cancel(),
            _ => {}
        }
        for (id, link) in opened {
            self.links.insert(id.clone(), link.clone());
            self.start_link(id, link);
        }
    }

    fn restart_disturbed_links(&mut self) {
        for (id, link) in self.links.clone() {
            if link.check_disturbs_server() {
                tracing::info!(link = %id, "the link is restarted, because `mmsc check` has bound beside it");
                self.start_link(id, link);
            }
        }
    }

    fn start_link(&mut self, id: LinkId, link: Arc<dyn AnyLink>) {
        let task = TaskId::Link(id.clone());
        self.start_with_engine(task, move |engine, stop| link.run(engine, id.clone(), stop));
    }

    fn start_listener(&mut self, id: ListenerId, socket: Socket) {
        let task = TaskId::Listener(id);
        let listener = match socket {
            Socket::Tcp(listener) => listener,
            Socket::Udp(socket) => {
                let service = self.live(|Snapshot { config, engine, .. }| {
                    let settings = config.radius.as_ref()?.settings.clone();
                    Some(mmsc_radius::Service { settings, engine: engine.clone() })
                });
                return self.tasks.start(task, |stop| mmsc_radius::serve(socket, service, stop));
            }
        };
        let site: Live<Arc<Site>> = match id {
            ListenerId::Smtp => {
                let server = self.live(|snapshot| snapshot.smtp.clone());
                return self.tasks.start(task, |stop| mmsc_mail::serve(listener, server, stop));
            }
            ListenerId::Admin => self.live(|snapshot| snapshot.admin.clone()),
            ListenerId::Mm7 => self.live(|snapshot| snapshot.mm7.clone()),
            ListenerId::Pickup => self.live(|snapshot| snapshot.pickup.clone()),
            _ => self.live(|snapshot| snapshot.mm1.clone()),
        };
        let tasks = if id == ListenerId::Admin { &mut self.last_tasks } else { &mut self.tasks };
        tasks.start(task, |stop| listener.serve(move || site.get(), stop));
    }
}

fn create_export_folder(config: &Config) -> Result<()> {
    let folder = config.charging.export.as_ref().map(|export| export.folder.as_path());
    let created = folder.map(mmsc_store::create_private_folder).transpose();
    created.map(drop).with_context(|| config.values.locate("charging.folder"))
}
