//! What stands in for the control socket on a system without Unix sockets.

use std::path::Path;

use anyhow::{Result, bail};
use mmsc_admin::{ReloadError, Reloaded};

impl super::Server {
    pub(crate) async fn open_control_socket(&mut self) {}
}

pub(crate) async fn request_reload(_: &Path) -> Result<Result<Reloaded, ReloadError>> {
    bail!("on this system, reload with POST /api/v1/reload")
}

pub(crate) async fn request_rebind(_: &Path) -> bool {
    false
}

pub(crate) async fn request_command(
    _: &crate::config::Config,
    _: &str,
    _: &mmsc_admin::terminal::Command,
) -> Result<Option<mmsc_admin::terminal::Output>> {
    Ok(None)
}
