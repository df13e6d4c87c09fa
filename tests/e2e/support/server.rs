use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, ExitStatus, Stdio};

use mmsc_pdu::Version;

use super::{Database, Phone, eventually};

/// The binary, with none of the settings of whoever runs the tests.
pub(crate) fn mmsc() -> Command {
    wrapped(&[])
}

/// `MMSC_TEST_BINARY` may name another build.
fn wrapped(wrapper: &[String]) -> Command {
    let binary = std::env::var("MMSC_TEST_BINARY").unwrap_or(env!("CARGO_BIN_EXE_mmsc").into());
    let words = [wrapper, &[binary]].concat();
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]);
    let is_setting =
        |name: &str| ["MMSC_", "AWS_", "PG"].iter().any(|start| name.starts_with(start));
    for (name, _) in std::env::vars().filter(|(name, _)| is_setting(name)) {
        command.env_remove(name);
    }
    command.envs(s3_variables());
    command
}

/// The S3 settings of every started binary. Without keys, its client would ask the cloud's metadata
/// address for some. The endpoint is the script's S3 server, or else a port that nobody can have.
pub(crate) fn s3_variables() -> [(&'static str, String); 4] {
    let port = std::env::var("MMSC_TEST_S3_PORT").map_or(0u16, |port| port.parse().unwrap());
    [
        ("AWS_ENDPOINT", format!("http://127.0.0.1:{port}")),
        ("AWS_ALLOW_HTTP", "true".into()),
        ("AWS_ACCESS_KEY_ID", "test".into()),
        ("AWS_SECRET_ACCESS_KEY", "test".into()),
    ]
}

/// `mmsc serve` on free ports. It is killed when this is dropped.
pub(crate) struct Server {
    pub(crate) url: String,
    /// What it printed at its start.
    banner: Vec<String>,
    pub(crate) database: Database,
    process: Child,
}

impl Server {
    /// `config` is TOML, such as `limits.recipients = 2`.
    pub(crate) async fn start(config: &str) -> Self {
        Self::start_on(Database::create().await, config)
    }

    pub(crate) fn start_on(database: Database, config: &str) -> Self {
        std::fs::write(database.folder().join("mmsc.toml"), config).unwrap();
        let (process, url, banner) = launch(&database);
        Self { url, banner, database, process }
    }

    /// Replaces its configuration file, for the next start or reload.
    pub(crate) fn configure(&self, config: &str) {
        std::fs::write(self.database.folder().join("mmsc.toml"), config).unwrap();
    }

    /// The URL of a listener, such as `admin`.
    pub(crate) fn listener(&self, name: &str) -> String {
        listener(&self.banner, name).unwrap()
    }

    /// The exit status and all the output of a command line that reads this server's configuration.
    pub(crate) async fn operate(&self, line: &str) -> (i32, String) {
        let mut command = configured(&self.database, line);
        // A mock in this task's runtime may have to answer it.
        let output = tokio::task::spawn_blocking(move || command.output()).await.unwrap().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        (output.status.code().unwrap(), text)
    }

    /// Imports subscribers from CSV that must be good.
    pub(crate) async fn provision(&self, csv: &str) {
        std::fs::write(self.database.folder().join("in.csv"), csv).unwrap();
        let (status, output) = self.operate("subscribers import in.csv").await;
        assert_eq!(status, 0, "{output}");
    }

    /// The command that starts a server on this one's database.
    pub(crate) fn command(&self) -> Command {
        configured(&self.database, "serve")
    }

    /// Starts a command line that reads this server's configuration, and keeps its errors.
    pub(crate) fn spawn(&self, line: &str) -> Child {
        configured(&self.database, line)
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    }

    /// Starts the server again after [`Server::kill`] or [`Server::terminate`], on other ports.
    pub(crate) fn restart(&mut self) {
        (self.process, self.url, self.banner) = launch(&self.database);
    }

    pub(crate) fn kill(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }

    pub(crate) fn id(&self) -> u32 {
        self.process.id()
    }

    pub(crate) fn terminate(&self) {
        self.signal("TERM");
    }

    pub(crate) fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.process.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub(crate) async fn exit_status(&mut self) -> ExitStatus {
        eventually("the server exits", async || self.process.try_wait().unwrap().is_some()).await;
        self.process.wait().unwrap()
    }

    pub(crate) fn phone(&self, number: &str) -> Phone {
        Phone::new(&self.url, number, Version::V1_2)
    }

    pub(crate) fn log(&self) -> String {
        read_log(&self.database)
    }

    pub(crate) async fn logs(&self, text: &str) {
        eventually(&format!("the log says {text:?}"), async || self.log().contains(text)).await;
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
        if std::thread::panicking() {
            let log = self.log();
            let end = log.lines().skip(log.lines().count().saturating_sub(100));
            eprintln!(
                "--- the end of the server's log ---\n{}",
                end.collect::<Vec<_>>().join("\n")
            );
        }
    }
}

fn read_log(database: &Database) -> String {
    std::fs::read_to_string(database.folder().join("log")).unwrap()
}

fn configured(database: &Database, line: &str) -> Command {
    let mut command = wrapped(&database.wrapper);
    command.args(line.split(' ')).args(["--config", "mmsc.toml"]).current_dir(database.folder());
    command.env("MMSC_STORE__URL", &database.url);
    command.env("MMSC_MM1__LISTEN", "127.0.0.1:0").env("MMSC_ADMIN__LISTEN", "127.0.0.1:0");
    command
}

fn launch(database: &Database) -> (Child, String, Vec<String>) {
    let log =
        File::options().create(true).append(true).open(database.folder().join("log")).unwrap();
    let mut process =
        configured(database, "serve").stdout(Stdio::piped()).stderr(log).spawn().unwrap();
    let lines = BufReader::new(process.stdout.take().unwrap()).lines().map(Result::unwrap);
    let banner: Vec<_> = lines.take_while(|line| line != "Ready.").collect();
    let url = listener(&banner, "mm1");
    (
        process,
        url.unwrap_or_else(|| panic!("the server does not start: {}", read_log(database))),
        banner,
    )
}

fn listener(banner: &[String], name: &str) -> Option<String> {
    banner.iter().find_map(|line| Some(line.trim().strip_prefix(name)?.trim().into()))
}
