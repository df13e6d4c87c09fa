//! The configuration snapshot: one configuration, and everything that is built from it.
//!
//! A snapshot never changes. The server keeps the current one behind an `ArcSwap`, and a reload puts
//! a new one there in one step. A request takes its part of the snapshot once, when it begins.

use std::sync::Arc;

use anyhow::{Context, Result};
use axum::Router;
use bytesize::ByteSize;
use mmsc_admin::Node;
use mmsc_core::Resource;
use mmsc_engine::Engine;
use mmsc_http::{Budget, Limits, Site, TrustedCas};
use mmsc_media::{Adapter, PhoneCatalog};
use mmsc_mm1::{Locations, PacketCore, PickupUrls, PublicUrls};
use mmsc_mm7::RateLimits;
use mmsc_web::Pickup;
use tokio_util::sync::CancellationToken;

use super::listeners::{Addresses, ListenerId};
use super::tls_files::TlsFiles;
use crate::admin_token;
use crate::config::{Config, bytes};
use crate::open_files::ConnectionLimits;

/// The memory for the operator's transfers is this, or room for four messages if that is more.
const MIN_ADMIN_MEMORY: ByteSize = ByteSize::mib(32);

/// One configuration, ready to serve.
pub(crate) struct Snapshot {
    pub(crate) config: Config,
    pub(crate) addresses: Addresses,
    pub(crate) urls: Arc<PublicUrls>,
    pub(super) trust: TrustedCas,
    pub(super) engine: Arc<Engine>,
    pub(super) mm1: Arc<Site>,
    pub(super) admin: Arc<Site>,
    pub(super) mm7: Arc<Site>,
    pub(super) pickup: Arc<Site>,
    pub(super) smtp: Arc<mmsc_mail::Server>,
    pub(super) shared: Shared,
}

/// The parts that hold state, such as a cache or a count. A new snapshot takes each of them over
/// from the previous one, unless its settings have changed.
pub(super) struct Shared {
    pub(super) adapter: Arc<Adapter>,
    /// The token that ends the waiting polls. It is `None` unless the bearer is `poll`.
    pub(super) polling: Option<CancellationToken>,
    phones: Arc<PhoneCatalog>,
    packet_core: PacketCore,
    engine_settings: mmsc_engine::Settings,
    users: admin_token::Users,
    transfer_budget: Budget,
    /// Readers from the internet have a budget of their own, so that they cannot use up the handsets'.
    pickup_budget: Budget,
    /// The operator has a budget too, so that no traffic can lock them out.
    admin_budget: Budget,
    provider_limits: RateLimits,
}

/// What a snapshot is built on, besides its configuration.
pub(super) struct Base<'a> {
    /// Any engine of this server. The snapshot's own engine shares its store and its counters.
    pub(super) engine: &'a Engine,
    pub(super) node: &'a Node,
    /// The secret that the console's sessions are signed with.
    pub(super) secret: &'a str,
    pub(super) previous: Option<&'a Snapshot>,
}

impl Snapshot {
    /// Building changes nothing in the running server, so a failure here leaves it as it was.
    pub(super) fn build(
        config: Config,
        tls: TlsFiles,
        addresses: Addresses,
        base: &Base,
    ) -> Result<Self> {
        let TlsFiles { trust, acceptors } = tls;
        let shared = Shared::build(&config, &trust, base)?;
        let engine = Arc::new(base.engine.reconfigured(shared.engine_settings.clone()));
        let urls = Arc::new(public_urls(&config, &addresses)?);
        let (message_size, limits) = (bytes(config.mm1.message_size), config.mm1.limits);
        let budget = || shared.transfer_budget.clone();
        let connection_limits = ConnectionLimits::of(&config);
        let warnings = config.values.warnings.iter().chain(&connection_limits.warning);
        warnings.for_each(|warning| tracing::warn!("{warning}"));
        let site = |id: ListenerId, router| {
            let connections = connection_limits.get(id);
            let (tls, limits) = (acceptors.get(&id).cloned(), Limits { connections, ..limits });
            let has_proxies = id == ListenerId::Mm1 && config.mm1.proxy_protocol;
            let proxies =
                if has_proxies { config.mm1.identity.trusted_proxies.clone() } else { Vec::new() };
            Arc::new(Site { router, tls, limits, proxies })
        };

        let pickup = Pickup {
            engine: engine.clone(),
            budget: shared.pickup_budget.clone(),
            adapter: shared.adapter.clone(),
        };
        let mm1 = mmsc_mm1::Settings {
            urls: urls.clone(),
            phones: shared.phones.clone(),
            adapter: shared.adapter.clone(),
            identity: config.mm1.identity.clone(),
            packet_core: shared.packet_core.clone(),
            message_size,
            pace: limits.pace,
            budget: budget(),
            polling: shared.polling.clone(),
        };
        let mm1 = pickup.clone().in_front_of(mmsc_mm1::router(engine.clone(), mm1));
        let admin = mmsc_admin::Settings {
            access: shared.users.access.clone(),
            show_content: config.admin.show_content,
            is_secure: config.admin.listen.tls.is_some(),
            mmsc_url: urls.locations.base().into(),
            message_size,
            pace: limits.pace,
            budget: shared.admin_budget.clone(),
        };
        let admin = mmsc_admin::router(engine.clone(), admin, base.node.clone());
        let (providers, rates) = (config.providers.server.clone(), shared.provider_limits.clone());
        let mm7 = mmsc_mm7::router(engine.clone(), providers, budget(), rates);
        let mut smtp = config.mail.server.clone();
        smtp.providers =
            config.providers.server.providers.iter().map(|own| own.name.clone()).collect();
        smtp.limits.connections = connection_limits.get(ListenerId::Smtp);
        let smtp = mmsc_mail::Server::new(
            engine.clone(),
            smtp,
            acceptors.get(&ListenerId::Smtp).cloned(),
            budget(),
            base.previous.map(|previous| &*previous.smtp),
        );
        Ok(Self {
            mm1: site(ListenerId::Mm1, mm1),
            admin: site(ListenerId::Admin, admin),
            mm7: site(ListenerId::Mm7, mm7),
            pickup: site(ListenerId::Pickup, pickup.in_front_of(Router::new())),
            smtp: Arc::new(smtp),
            config,
            addresses,
            urls,
            trust,
            engine,
            shared,
        })
    }
}

impl Shared {
    pub(super) fn has_other_token_than(&self, other: &Self) -> bool {
        self.users.file_token != other.users.file_token
    }

    fn build(config: &Config, trust: &TrustedCas, base: &Base) -> Result<Self> {
        let previous = base.previous.map(|previous| &previous.shared);
        let unless_changed = |keys: &[&str]| {
            let is_same = |previous: &&Snapshot| !config.differs_from(&previous.config, keys);
            base.previous.filter(is_same).map(|previous| &previous.shared)
        };
        let lookup = match unless_changed(&["routing.enum_", "routing.lookup_", "tls."]) {
            Some(same) => same.engine_settings.lookup.clone(),
            None => config.open_lookup(trust)?.map(Arc::new),
        };
        let authoriser = match unless_changed(&["charging.", "tls."]) {
            Some(same) => same.engine_settings.authoriser.clone(),
            None => (config.charging.authoriser.as_ref().map(|open| open(trust)).transpose())
                .context("cannot set up the authoriser in [charging]")?,
        };
        let (adapter, phones) = match unless_changed(&["adaptation.", "tls."]) {
            Some(same) => (same.adapter.clone(), same.phones.clone()),
            None => (
                Arc::new(Adapter::new(config.adaptation.work.clone())),
                Arc::new(PhoneCatalog::new(config.adaptation.phones.clone(), trust)),
            ),
        };
        let packet_core = match unless_changed(&["identity.", "server.region", "tls."]) {
            Some(same) => same.packet_core.clone(),
            None => {
                PacketCore::new(&config.mm1.identity, trust).context("cannot set up [identity]")?
            }
        };
        let users = admin_token::users(config, base.secret, previous.map(|old| &old.users))?;
        let polling = config.bearer.is_none().then(|| {
            let running = previous.and_then(|previous| previous.polling.clone());
            running.unwrap_or_else(|| base.node.draining.child_token())
        });
        let budget = |resource, old: Option<&Budget>, size: ByteSize| {
            old.map_or_else(|| Budget::of(resource, bytes(size)), |old| old.with_limit(bytes(size)))
        };
        let (memory, message_size) = (config.mm1.transfer_memory, config.mm1.message_size);
        let for_pickup = ByteSize(memory.0 / 4).max(message_size * 4u64);
        let for_admin = MIN_ADMIN_MEMORY.max(message_size * 4u64);
        let rates = (config.providers.server.providers.iter())
            .filter_map(|provider| Some((provider.name.clone(), provider.requests_per_minute?)));
        Ok(Self {
            adapter,
            polling,
            phones,
            packet_core,
            engine_settings: mmsc_engine::Settings {
                policy: config.policy.clone(),
                submits_per_minute: config.submits_per_minute,
                lookup,
                authoriser,
            },
            users,
            transfer_budget: budget(
                Resource::TransferMemory,
                previous.map(|old| &old.transfer_budget),
                memory,
            ),
            pickup_budget: budget(
                Resource::PickupMemory,
                previous.map(|old| &old.pickup_budget),
                for_pickup,
            ),
            admin_budget: budget(
                Resource::AdminMemory,
                previous.map(|old| &old.admin_budget),
                for_admin,
            ),
            provider_limits: previous
                .map(|old| old.provider_limits.clone())
                .unwrap_or_default()
                .updated(rates),
        })
    }
}

/// The URLs for handsets and browsers: those that are configured, or else the listeners' own.
pub(crate) fn public_urls(config: &Config, addresses: &Addresses) -> Result<PublicUrls> {
    let own_url = ListenerId::Mm1.own_url(config, addresses)?;
    let for_handsets = config.mm1.public_url.clone().or(own_url).context("mm1 has no address")?;
    let pickup = &config.pickup;
    let for_browsers = pickup.public_url.clone().or(ListenerId::Pickup.own_url(config, addresses)?);
    Ok(PublicUrls {
        locations: Locations::new(&for_handsets),
        pickup: PickupUrls {
            base: for_browsers.unwrap_or(for_handsets).into(),
            pickup_text: pickup.pickup_text.clone(),
            note: pickup.note.clone(),
        },
    })
}
