//! A server for one run, in a process of its own so that its memory can be measured.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use mmsc_store::{Location, Schema};
use tempfile::TempDir;
use url::Url;

use super::{Bearer, Bench};

/// The server's child process and its temporary data folder. Dropping this removes both.
pub(super) struct OwnServer {
    process: Child,
    folder: TempDir,
}

impl OwnServer {
    pub(super) async fn start(flags: &Bench, push_url: &str) -> Result<(Self, Url)> {
        if let Some(store) = &flags.store {
            // A store that is in use is refused, since its pushes would come to us and never reach
            // a phone.
            let location: Location = store.parse().context("--store")?;
            let schema = Schema::at(&location).await.context("--store")?;
            ensure!(schema == Schema::Absent, "--store: {location} has been used; give a new one");
        }
        let folder = tempfile::Builder::new().prefix("mmsc-bench-").tempdir_in(&flags.folder)?;
        let mut command = Command::new(std::env::current_exe()?);
        for (name, _) in std::env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"MMSC_") {
                command.env_remove(name);
            }
        }
        let bearer = match flags.bearer {
            Bearer::Kannel => "kannel",
            Bearer::Smpp => "smpp",
        };
        let process = command
            .arg("serve")
            .current_dir(&folder)
            .envs([
                ("MMSC_MM1__LISTEN", "127.0.0.1:0"),
                ("MMSC_ADMIN__LISTEN", "127.0.0.1:0"),
                ("MMSC_LIMITS__SUBMITS_PER_MINUTE", "0"),
                ("MMSC_PUSH__BEARER", bearer),
                ("MMSC_PUSH__URL", push_url),
            ])
            .envs(flags.store.iter().map(|url| ("MMSC_STORE__URL", url)))
            .stdout(Stdio::piped())
            .stderr(File::create(folder.path().join("log"))?)
            .spawn()
            .context("cannot start a server")?;
        let mut server = Self { process, folder };
        server.announced_url().map(|url| (server, url))
    }

    fn announced_url(&mut self) -> Result<Url> {
        for line in
            self.process.stdout.take().into_iter().flat_map(|out| BufReader::new(out).lines())
        {
            if let Some(url) = line?.trim_start().strip_prefix("mm1 ") {
                return Ok(url.trim().parse()?);
            }
        }
        bail!("the server did not start:\n{}", fs::read_to_string(self.folder.path().join("log"))?)
    }

    /// Returns the peak resident memory in bytes. It is available only on Linux.
    pub(super) fn peak_memory(&self) -> Option<u64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id())).ok()?;
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
        line.split_whitespace().next()?.parse().ok().map(|kibibytes: u64| kibibytes << 10)
    }
}

impl Drop for OwnServer {
    fn drop(&mut self) {
        // An error is ignored, since it means that the process has already ended.
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}
