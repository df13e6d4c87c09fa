//! `mmsc serve`: running the server, and announcing where it listens.

use anyhow::{Context, Result};

use crate::config::Flag;
use crate::server::listeners::ListenerId;
use crate::server::{Server, Signals, Snapshot};
use crate::show::say_line;
use crate::{admin_token, links, logging};

/// Run the server
///
/// With no configuration it keeps its data in ./mmsc-data, listens on 127.0.0.1:8080, and holds
/// pushes for `mmsc receive`. SIGTERM or Ctrl-C lets it finish what is under way, and exit.
/// SIGHUP or `mmsc reload` has it read its configuration and its certificates again.
#[derive(clap::Args)]
pub(crate) struct Serve {}

impl Serve {
    pub(crate) async fn run(self, flag: &Flag) -> Result<()> {
        let loader = flag.loader()?;
        let config = loader.load()?;
        flag.warn_of_unread_file(&config);
        logging::start(config.log_level, config.log_format).context("cannot start the log")?;
        let signals = Signals::listen().context("cannot listen for signals")?;
        let is_local =
            config.mm1.public_url.is_none() && config.mm1.listen.address.ip().is_unspecified();
        let mut server = Server::start(config).await?;
        server.open_control_socket().await;
        if is_local {
            tracing::warn!("mm1.public_url is not set, so only this machine can fetch messages");
        }
        // The banner has its own thread, so that a server whose output nobody reads still serves.
        if let Ok(lines) = banner(&server) {
            let _ = std::thread::Builder::new().spawn(move || lines.iter().try_for_each(say_line));
        }
        server.run(loader, signals).await
    }
}

/// The lines that tell the operator where the server listens, and how to try it.
fn banner(server: &Server) -> Result<Vec<String>> {
    let Snapshot { config, addresses, urls, .. } = &*server.snapshot();
    let url_of = |id: ListenerId| format!("{}://{}", id.scheme(config), addresses[&id]);
    let mut lines = vec![format!("mmsc {}", env!("CARGO_PKG_VERSION"))];
    for &id in addresses.keys() {
        lines.push(format!("  {:6} {}", id.name(), url_of(id)));
    }
    lines.push(format!("  store  {}", config.store.location));
    if config.bearer.is_none() {
        lines.push(format!("  push   {}", links::POLL_DESCRIPTION));
    }
    for (id, link) in &server.links {
        lines.extend(link.describe().iter().map(|line| format!("  {:6} {line}", links::kind(id))));
    }
    lines.push(String::new());
    let console = url_of(ListenerId::Admin);
    if config.admin.token.is_some() {
        lines.push(format!("The console is at {console}; log in with admin.token."));
    } else {
        let file = admin_token::path(config);
        lines.push(format!("The console is at {console}; its token is in {}.", file.display()));
    }
    lines.push(String::new());
    lines.push("Settings for a handset".into());
    lines.push(format!("  MMSC       {}", urls.locations.base()));
    lines.push("  MMS proxy  none, or the gateway that adds the subscriber's number".into());
    lines.push("  APN type   mms".into());
    if let Some(url) =
        ListenerId::Mm1.own_url(config, addresses)?.filter(|_| config.bearer.is_none())
    {
        let url = url.origin().ascii_serialization();
        let flag = if url == super::handset::DEFAULT_URL {
            String::new()
        } else {
            format!(" --url {url}")
        };
        lines.push(String::new());
        lines.push("Try it".into());
        lines.push(format!("  mmsc send{flag} --from +12025550101 --to +12025550102 --text Hello"));
        lines.push(format!("  mmsc receive{flag} --as +12025550102 --once"));
    }
    lines.push(String::new());
    lines.push("Ready.".into());
    Ok(lines)
}
