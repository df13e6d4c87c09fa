//! Asking the server to read its configuration again.

use serde::{Deserialize, Serialize};
use tokio::sync::{mpsc, oneshot};
use utoipa::ToSchema;

/// The configuration keys that a reload found changed. Their values are left out, since they may be
/// secret.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct Reloaded {
    /// The keys whose new values are in force.
    pub applied: Vec<String>,
    /// The keys that keep their old values until the server is restarted.
    pub needs_restart: Vec<String>,
}

/// Why a reload has changed nothing.
#[derive(Debug, Clone, Serialize, Deserialize, thiserror::Error)]
#[serde(rename_all = "snake_case")]
pub enum ReloadError {
    /// The configuration is invalid. The text has one line for each error, which says where it is.
    #[error("{0}")]
    BadConfiguration(String),
    #[error("the server is stopping")]
    Stopping,
}

/// A request for a reload. It consists only of the channel for the answer.
pub type ReloadRequest = oneshot::Sender<Result<Reloaded, ReloadError>>;

/// Passes requests to the server's main task, which carries them out one at a time.
#[derive(Clone)]
pub struct Reloader(mpsc::Sender<ReloadRequest>);

impl Reloader {
    /// Gives the reloader, and the queue in which its requests arrive.
    pub fn new() -> (Self, mpsc::Receiver<ReloadRequest>) {
        let (sender, requests) = mpsc::channel(1);
        (Self(sender), requests)
    }

    /// Returns once the new configuration is in force. A caller who stops waiting does not undo it.
    pub async fn reload(&self) -> Result<Reloaded, ReloadError> {
        let (reply, answer) = oneshot::channel();
        self.0.send(reply).await.map_err(|_| ReloadError::Stopping)?;
        answer.await.unwrap_or(Err(ReloadError::Stopping))
    }
}
