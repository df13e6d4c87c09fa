//! Starting the bearer that the configuration names, and trying it.

use std::sync::Arc;

use anyhow::{Context, Result};
use mmsc_core::LinkId;
use mmsc_engine::{Engine, Failure, Link};
use mmsc_http::Trust;
use mmsc_media::Adapter;
use mmsc_mm1::{Locations, PickupUrls, PushLink};
use mmsc_push::smpp::{self, Smpp};
use mmsc_push::{Gateway, Kannel, Pap, Webhook};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::config::{Bearer, Protocol};

const UNUSABLE: &str = "cannot use push.url";

/// What a link's worker is started with.
pub(crate) struct Workers<'a> {
    pub(crate) engine: &'a Arc<Engine>,
    pub(crate) locations: &'a Locations,
    pub(crate) pickup_urls: &'a PickupUrls,
    pub(crate) adapter: &'a Arc<Adapter>,
    pub(crate) tasks: &'a TaskTracker,
    pub(crate) stop: &'a CancellationToken,
}

impl Workers<'_> {
    pub(crate) fn run(&self, id: LinkId, link: impl Link) {
        self.tasks.spawn(self.engine.clone().run_link(id, link, self.stop.clone()));
    }

    fn push_by(&self, bearer: impl mmsc_push::Bearer) {
        self.run(
            LinkId::Push,
            PushLink {
                bearer,
                locations: self.locations.clone(),
                pickup_urls: self.pickup_urls.clone(),
            },
        );
    }
}

impl Bearer {
    pub(crate) fn start(&self, trust: &Trust, workers: &Workers) -> Result<()> {
        match self {
            Self::Poll => {}
            Self::Smpp(settings) => {
                let (bearer, session) = Smpp::new(*settings.clone(), trust, workers.engine.clone())
                    .context(UNUSABLE)?;
                workers.tasks.spawn(session);
                workers.push_by(bearer);
            }
            Self::Http { protocol, url, connections } => {
                let gateway = || Gateway::new(url.clone(), *connections, trust).context(UNUSABLE);
                match protocol {
                    Protocol::Kannel => {
                        workers.push_by(Kannel::new(url, *connections, trust).context(UNUSABLE)?);
                    }
                    Protocol::Pap => workers.push_by(Pap(gateway()?)),
                    Protocol::Webhook(signer) => {
                        workers.push_by(Webhook { gateway: gateway()?, signer: *signer.clone() });
                    }
                }
            }
        }
        Ok(())
    }

    /// Tries each of its servers, and sends nothing to a handset.
    pub(crate) async fn check(&self, trust: &Trust) -> Result<Vec<Result<(), Failure>>> {
        let mut results = Vec::new();
        match self {
            Self::Poll => results.push(Ok(())),
            Self::Smpp(settings) => {
                for smsc in &settings.smscs {
                    results.push(smpp::check(settings, smsc, trust).await);
                }
            }
            Self::Http { protocol, url, .. } => {
                let gateway = || Gateway::new(url.clone(), 1, trust).context(UNUSABLE);
                results.push(match protocol {
                    Protocol::Kannel => Kannel::new(url, 1, trust).context(UNUSABLE)?.check().await,
                    Protocol::Pap => Pap(gateway()?).check().await,
                    Protocol::Webhook(signer) => {
                        Webhook { gateway: gateway()?, signer: *signer.clone() }.check().await
                    }
                });
            }
        }
        Ok(results)
    }

    /// A line for each of its servers, with no secret.
    pub(crate) fn describe(&self) -> Vec<String> {
        match self {
            Self::Poll => {
                vec!["poll (pushes wait for `mmsc receive`; phones need another bearer)".into()]
            }
            Self::Smpp(settings) => {
                settings.smscs.iter().map(|smsc| format!("smpp at {}", smsc.endpoint)).collect()
            }
            Self::Http { protocol, url, .. } => {
                let name = match protocol {
                    Protocol::Kannel => "kannel",
                    Protocol::Pap => "pap",
                    Protocol::Webhook(_) => "webhook",
                };
                vec![format!("{name} at {}", url.origin().ascii_serialization())]
            }
        }
    }
}
