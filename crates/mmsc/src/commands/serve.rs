//! `mmsc serve`: running the server, and announcing where it listens.

use anyhow::{Context, Result};

use crate::config::Loader;
use crate::server::listeners::ListenerId;
use crate::server::{Server, Signals, Snapshot};
use crate::show::say;
use crate::{admin_token, links, logging, open_files};

/// Run the server
///
/// With no configuration it keeps its data in ./mmsc-data, listens on 127.0.0.1:8080, and holds
/// pushes for `mmsc receive`. SIGTERM or Ctrl-C lets it finish what is under way, and exit.
/// SIGHUP or `mmsc reload` has it read its configuration and its certificates again.
#[derive(clap::Args)]
pub(crate) struct Serve {}

impl Serve {
    pub(crate) async fn run(self, loader: Loader) -> Result<()> {
        let config = loader.load()?;
        logging::start(config.log_level, config.log_format);
        open_files::allow(config.mm1.limits.connections);
        let signals = Signals::listen().context("cannot listen for signals")?;
        let is_local =
            config.mm1.public_url.is_none() && config.mm1.listen.address.ip().is_unspecified();
        let mut server = Server::start(config).await?;
        server.open_control_socket().await;
        if is_local {
            tracing::warn!("mm1.public_url is not set, so only this machine can fetch messages");
        }
        // A server whose output nobody reads serves all the same.
        let _ = announce(&server);
        server.run(loader, signals).await
    }
}

fn announce(server: &Server) -> Result<()> {
    let Snapshot { config, addresses, urls, .. } = &*server.snapshot();
    let url_of = |id: ListenerId| format!("{}://{}", id.scheme(config), addresses[&id]);
    say!("mmsc {}", env!("CARGO_PKG_VERSION"))?;
    for &id in addresses.keys() {
        say!("  {:6} {}", id.name(), url_of(id))?;
    }
    say!("  store  {}", config.store.location)?;
    if config.bearer.is_none() {
        say!("  push   {}", links::POLL_DESCRIPTION)?;
    }
    for (id, link) in &server.links {
        link.describe().iter().try_for_each(|line| say!("  {:6} {line}", links::kind(id)))?;
    }
    say!()?;
    let console = url_of(ListenerId::Admin);
    if config.admin.token.is_some() {
        say!("The console is at {console}; log in with admin.token.")?;
    } else {
        let file = admin_token::path(config);
        say!("The console is at {console}; its token is in {}.", file.display())?;
    }
    say!()?;
    say!("Settings for a handset")?;
    say!("  MMSC       {}", urls.locations.base())?;
    say!("  MMS proxy  none, or the gateway that adds the subscriber's number")?;
    say!("  APN type   mms")?;
    if let Some(url) =
        ListenerId::Mm1.own_url(config, addresses)?.filter(|_| config.bearer.is_none())
    {
        let url = url.origin().ascii_serialization();
        let flag = if url == super::handset::DEFAULT_URL {
            String::new()
        } else {
            format!(" --url {url}")
        };
        say!()?;
        say!("Try it")?;
        say!("  mmsc send{flag} --from +12025550101 --to +12025550102 --text Hello")?;
        say!("  mmsc receive{flag} --as +12025550102 --once")?;
    }
    say!()?;
    Ok(say!("Ready.")?)
}
