//! The control socket, through which commands reach the server on its own machine.
//!
//! It is a Unix socket in the data folder that only the server's user can open. So the command
//! needs no token, which matters when the token is a hash, or is the very thing that has changed.
//! A client sends the line `reload`, and gets one line of JSON. Or it sends `rebind`, and gets no
//! answer. Or it sends `command` and a [`CommandRequest`] in JSON, and gets the output in JSON.

use std::fs::{File, Permissions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use mmsc_admin::terminal::{self, Command, Output};
use mmsc_admin::{ReloadError, Reloaded, Reloader};
use mmsc_core::Live;
use mmsc_engine::Engine;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::Notify;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::Server;
use super::supervisor::TaskId;
use crate::config::Config;
use crate::storage;

const SOCKET_NAME: &str = "control.sock";
const RELOAD: &[u8; 7] = b"reload\n";
const REBIND: &[u8; 7] = b"rebind\n";
const COMMAND: &[u8; 7] = b"command";

/// The most bytes of a [`CommandRequest`].
const MAX_REQUEST_SIZE: u64 = 1 << 20;

/// The most clients that are served at once. Others wait to be accepted.
const MAX_CLIENTS: usize = 16;

/// How long a client may take to send its request, or to take the answer.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(2);

/// The longest path of a Unix socket, in bytes, on the systems that allow the least.
const MAX_SOCKET_PATH: usize = 103;

/// A command, with the store that it is meant for. Two configurations may share a data folder.
#[derive(Serialize, Deserialize)]
struct CommandRequest<C> {
    store: String,
    user: String,
    command: C,
}

/// What the socket's clients are served with.
struct Service {
    reloader: Reloader,
    rebind: Arc<Notify>,
    engine: Live<Arc<Engine>>,
    /// The full name of the server's store.
    store: String,
}

impl Server {
    /// A server that cannot have the socket serves all the same, and can be reloaded in other ways.
    pub(crate) async fn open_control_socket(&mut self) {
        let folder = self.snapshot().config.data_dir.clone();
        let listener = match bind(&folder).await {
            Ok(listener) => listener,
            Err(error) => {
                let error = format!("{error:#}");
                return tracing::warn!(error, "`mmsc reload` cannot reach this server; use SIGHUP");
            }
        };
        let service = Service {
            reloader: self.node.reloader.clone(),
            rebind: self.rebind.clone(),
            engine: self.engine(),
            store: storage::full_name(&self.snapshot().config),
        };
        self.tasks.start(TaskId::ControlSocket, async move |stop| {
            stop.run_until_cancelled(serve(listener, Arc::new(service))).await;
            // The next server replaces a socket that is left behind.
            let _ = std::fs::remove_file(folder.join(SOCKET_NAME));
        });
    }
}

/// Has the server whose data is in `folder` reload, and gives its answer.
pub(crate) async fn request_reload(folder: &Path) -> Result<Result<Reloaded, ReloadError>> {
    let mut stream = connect(folder).await.with_context(|| {
        let socket = std::path::absolute(folder.join(SOCKET_NAME)).unwrap_or_default();
        format!(
            "no server answers at {}; run this as the server's user, in its working folder, and \
             with the server.data_dir that it was started with",
            socket.display()
        )
    })?;
    let mut answer = Vec::new();
    stream.write_all(RELOAD).await?;
    stream.read_to_end(&mut answer).await?;
    serde_json::from_slice(&answer).context("the server has stopped before it answered")
}

/// Has the server whose data is in `folder` restart the links that a check disturbs. Returns whether
/// there is such a server.
pub(crate) async fn request_rebind(folder: &Path) -> bool {
    async { connect(folder).await?.write_all(REBIND).await }.await.is_ok()
}

/// Has the server of this configuration carry out a command. It gives `None` if no server with the same
/// store answers in the data folder.
pub(crate) async fn request_command(
    config: &Config,
    user: &str,
    command: &Command,
) -> Result<Option<Output>> {
    let Ok(mut stream) = connect(&config.data_dir).await else { return Ok(None) };
    let request = CommandRequest { store: storage::full_name(config), user: user.into(), command };
    let mut answer = Vec::new();
    stream.write_all(&[&COMMAND[..], &serde_json::to_vec(&request)?].concat()).await?;
    stream.shutdown().await?;
    stream.read_to_end(&mut answer).await?;
    serde_json::from_slice(&answer)
        .context("the server has not answered; it has stopped, or is of an older version")
}

async fn bind(folder: &Path) -> Result<UnixListener> {
    mmsc_store::create_private_folder(folder)?;
    ensure!(connect(folder).await.is_err(), "another server uses {}", folder.display());
    let (path, _folder) = socket_path(folder)?;
    // A server that was killed has left its socket. If that cannot be removed, binding fails.
    let _ = std::fs::remove_file(&path);
    let listener = UnixListener::bind(&path).with_context(|| folder.display().to_string())?;
    std::fs::set_permissions(&path, Permissions::from_mode(0o600))?;
    Ok(listener)
}

async fn connect(folder: &Path) -> io::Result<UnixStream> {
    let (path, _folder) = socket_path(folder)?;
    UnixStream::connect(path).await
}

/// A path that is too long for a socket goes through a descriptor of the folder, which Linux allows.
/// It is valid for as long as that descriptor is kept.
fn socket_path(folder: &Path) -> io::Result<(PathBuf, Option<File>)> {
    let path = folder.join(SOCKET_NAME);
    if path.as_os_str().len() <= MAX_SOCKET_PATH {
        return Ok((path, None));
    }
    let folder = File::open(folder)?;
    Ok((format!("/proc/self/fd/{}/{SOCKET_NAME}", folder.as_raw_fd()).into(), Some(folder)))
}

async fn serve(listener: UnixListener, service: Arc<Service>) {
    let mut clients = JoinSet::new();
    loop {
        tokio::select! {
            // A client that goes away has nothing to be told.
            Some(_) = clients.join_next() => {}
            accepted = listener.accept(), if clients.len() < MAX_CLIENTS => match accepted {
                Ok((stream, _)) => _ = clients.spawn(service.clone().answer(stream)),
                // The process is probably out of file descriptors. Trying again at once would spin.
                Err(_) => sleep(Duration::from_millis(100)).await,
            }
        }
    }
}

impl Service {
    async fn answer(self: Arc<Self>, mut stream: UnixStream) -> io::Result<()> {
        let mut kind = [0; RELOAD.len()];
        timeout(CLIENT_TIMEOUT, stream.read_exact(&mut kind)).await??;
        let answer = match &kind {
            RELOAD => serde_json::to_string(&self.reloader.reload().await)?,
            COMMAND => serde_json::to_string(&self.execute(&mut stream).await?)?,
            REBIND => {
                self.rebind.notify_one();
                return Ok(());
            }
            _ => return Ok(()),
        };
        timeout(CLIENT_TIMEOUT, stream.write_all((answer + "\n").as_bytes())).await?
    }

    /// Reads a command and carries it out, unless it is for another store.
    async fn execute(&self, stream: &mut UnixStream) -> io::Result<Option<Output>> {
        let mut json = Vec::new();
        timeout(CLIENT_TIMEOUT, stream.take(MAX_REQUEST_SIZE).read_to_end(&mut json)).await??;
        let CommandRequest { store, user, command } = serde_json::from_slice(&json)?;
        if store != self.store {
            return Ok(None);
        }
        Ok(Some(terminal::execute(&self.engine.get(), &user, command).await))
    }
}
