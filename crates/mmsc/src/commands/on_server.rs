//! Carrying out an operator's command in the running server, or on the store if no server answers.

use std::sync::Arc;

use anyhow::{Context, Error, Result, ensure};
use mmsc_admin::terminal::{self, Command, Output, QueueAction};
use mmsc_core::{LinkId, Live};
use mmsc_engine::{Engine, tasks};
use tokio_util::sync::CancellationToken;
use tracing::level_filters::LevelFilter;

use crate::config::Config;
use crate::server::control;
use crate::show::{complain, say_line};
use crate::{links, logging, storage};

/// Carries out a command, and prints its output.
pub(super) async fn run(config: &Config, command: Command) -> Result<()> {
    let user = ["SUDO_USER", "USER", "USERNAME"].iter().find_map(|name| std::env::var(name).ok());
    let user = user
        .filter(|name| !name.is_empty())
        .unwrap_or_else(|| format!("uid {}", rustix::process::getuid().as_raw()));
    let output = match control::request_command(config, &user, &command).await? {
        Some(output) => output,
        None => run_on_store(config, &user, command).await?,
    };
    Ok(output.map_err(Error::msg)?.iter().try_for_each(say_line)?)
}

async fn run_on_store(config: &Config, user: &str, command: Command) -> Result<Output> {
    storage::must_be_current(config).await?;
    // A command may have been given other routes than the server has, and a job cannot be moved back.
    ensure!(
        !matches!(command, Command::Queue { action: QueueAction::Reroute, .. }),
        "no server answers here, and only a running server reroutes; start it, and give this command its --config"
    );
    // A server on SQLite keeps deliveries in memory, so no other process may change them.
    let changes_deliveries = matches!(command, Command::CancelFrom(_));
    let lock = changes_deliveries.then(|| storage::claim(&config.store.location)).transpose();
    let _no_server = lock.context("run this as the server's user, with its server.data_dir")?;
    complain(format_args!(
        "note: no server answers here, so this works on the store at {}",
        storage::full_name(config)
    ));
    // The audit log goes to standard error, as the server's does.
    logging::start(LevelFilter::WARN, config.log_format).context("cannot start the log")?;

    let (store, writer) = storage::open_for_server(config).await?;
    let settings = mmsc_engine::Settings { policy: config.policy.clone(), ..Default::default() };
    let engine = Arc::new(Engine::new(store).reconfigured(settings));
    let configured = links::configured(config).into_iter().map(|link| link.id);
    engine.declare_links(configured.chain([LinkId::Push]).chain(LinkId::INTERNAL));
    let stop = CancellationToken::new();
    let execute = async {
        let output = terminal::execute(&engine, user, command).await;
        stop.cancel();
        output
    };
    Ok(tokio::join!(execute, tasks::run_store(Live::fixed(engine.clone()), writer, stop.clone())).0)
}
