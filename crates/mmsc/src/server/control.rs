//! The control socket, through which `mmsc reload` and `mmsc check` reach the server on its own machine.
//!
//! It is a Unix socket in the data folder that only the server's user can open. So the command
//! needs no token, which matters when the token is a hash, or is the very thing that has changed.
//! A client sends the line `reload`, and gets one line of JSON. Or it sends `rebind`, and gets no
//! answer.

use std::fs::{File, Permissions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use mmsc_admin::{ReloadError, Reloaded, Reloader};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::Server;
use super::supervisor::TaskId;

const SOCKET_NAME: &str = "control.sock";
const RELOAD: &[u8; 7] = b"reload\n";
const REBIND: &[u8; 7] = b"rebind\n";

/// How long a client may take to send its request, or to take the answer.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(2);

/// The longest path of a Unix socket, in bytes, on the systems that allow the least.
const MAX_SOCKET_PATH: usize = 103;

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
        let (reloader, rebind) = (self.node.reloader.clone(), self.rebind.clone());
        self.tasks.start(TaskId::ControlSocket, async move |stop| {
            stop.run_until_cancelled(serve(listener, reloader, &rebind)).await;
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

/// Serves one client at a time, since reloads go one at a time anyway.
async fn serve(listener: UnixListener, reloader: Reloader, rebind: &Notify) {
    loop {
        match listener.accept().await {
            // A client that goes away has nothing to be told.
            Ok((stream, _)) => _ = answer(stream, &reloader, rebind).await,
            // The process is probably out of file descriptors. Trying again at once would spin.
            Err(_) => sleep(Duration::from_millis(100)).await,
        }
    }
}

async fn answer(mut stream: UnixStream, reloader: &Reloader, rebind: &Notify) -> io::Result<()> {
    let mut request = [0; RELOAD.len()];
    timeout(CLIENT_TIMEOUT, stream.read_exact(&mut request)).await??;
    if request == *REBIND {
        rebind.notify_one();
    }
    if request != *RELOAD {
        return Ok(());
    }
    let answer = serde_json::to_string(&reloader.reload().await)? + "\n";
    timeout(CLIENT_TIMEOUT, stream.write_all(answer.as_bytes())).await?
}
