use anyhow::{Context, Result};

use crate::admin_token::Token;
use crate::config::{Bearer, Config};
use crate::server::Server;
use crate::show::say;
use crate::signals::{Signal, Signals};
use crate::{logging, partners};

/// Run the server
///
/// With no configuration it keeps its data in ./mmsc-data, listens on 127.0.0.1:8080, and holds
/// pushes for `mmsc receive`. SIGTERM or Ctrl-C lets it finish what is under way, and exit.
/// SIGHUP has it read its certificates again.
#[derive(clap::Args)]
pub(crate) struct Serve {}

impl Serve {
    pub(crate) async fn run(self, config: Config) -> Result<()> {
        logging::start(config.log_level, config.log_format);
        allow_open_files(config.mm1.limits.connections);
        let mut signals = Signals::listen().context("cannot listen for signals")?;
        let server = Server::start(&config).await?;
        if config.mm1.public_url.is_none() && config.mm1.listen.address.ip().is_unspecified() {
            tracing::warn!("mm1.public_url is not set, so only this machine can fetch messages");
        }
        // A server whose output nobody reads serves all the same.
        let _ = announce(&server, &config);
        while signals.next().await == Signal::Reload {
            server.listeners.reload_certificates();
        }
        tracing::info!("stopping");
        server.stop().await;
        tracing::info!("stopped");
        Ok(())
    }
}

/// Many systems start a process with a limit of 1024, far below what they allow it.
pub(super) fn allow_open_files(connections: usize) {
    let wanted = connections as u64 + 1024;
    match rlimit::increase_nofile_limit(wanted) {
        Ok(allowed) if allowed >= wanted => {}
        Ok(allowed) => {
            tracing::warn!(allowed, "the limit of open files is too low for limits.connections")
        }
        Err(error) => tracing::warn!(%error, "cannot raise the limit of open files"),
    }
}

fn announce(server: &Server, config: &Config) -> Result<()> {
    say!("mmsc {}", env!("CARGO_PKG_VERSION"))?;
    for (name, url) in &server.listeners.urls {
        say!("  {name:6} {url}")?;
    }
    say!("  store  {}", config.store.location)?;
    for line in config.bearer.describe() {
        say!("  push   {line}")?;
    }
    for (kind, name, _) in partners::next_hops(config) {
        say!("  {kind:6} {name}")?;
    }
    say!()?;
    let console =
        server.listeners.urls.iter().find(|(name, _)| *name == "admin").map_or("", |(_, url)| url);
    match &config.admin.token {
        Token::Given(_) => say!("The console is at {console}; log in with admin.token.")?,
        Token::Kept(path) => {
            say!("The console is at {console}; its token is in {}.", path.display())?
        }
    }
    say!()?;
    say!("Settings for a handset")?;
    say!("  MMSC       {}", server.locations.base())?;
    say!("  MMS proxy  none, or the gateway that adds the subscriber's number")?;
    say!("  APN type   mms")?;
    if matches!(config.bearer, Bearer::Poll) {
        let url = server.own_url.origin().ascii_serialization();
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
