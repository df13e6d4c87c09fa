use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, ExitStatus, Stdio};

use mmsc_pdu::Version;

use super::{Database, Phone, eventually};

/// The binary, with none of the settings of whoever runs the tests.
pub(crate) fn mmsc() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mmsc"));
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("MMSC_")) {
        command.env_remove(name);
    }
    command
}

/// `mmsc serve` on free ports. It is killed when this is dropped.
pub(crate) struct Server {
    pub(crate) url: String,
    pub(crate) admin_url: String,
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
        let (process, url, admin_url) = launch(&database);
        Self { url, admin_url, database, process }
    }

    /// The command that starts a server on this one's database.
    pub(crate) fn command(&self) -> Command {
        serve(&self.database)
    }

    /// Starts the server again after [`Server::kill`] or [`Server::terminate`], on other ports.
    pub(crate) fn restart(&mut self) {
        (self.process, self.url, self.admin_url) = launch(&self.database);
    }

    pub(crate) fn kill(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }

    pub(crate) fn terminate(&self) {
        let kill = format!("kill -TERM {}", self.process.id());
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
            eprintln!("--- the server's log ---\n{}", self.log());
        }
    }
}

fn read_log(database: &Database) -> String {
    std::fs::read_to_string(database.folder().join("log")).unwrap()
}

fn serve(database: &Database) -> Command {
    let mut command = mmsc();
    command.args(["serve", "--config", "mmsc.toml"]).current_dir(database.folder());
    command.env("MMSC_STORE__URL", &database.url);
    command.env("MMSC_MM1__LISTEN", "127.0.0.1:0").env("MMSC_ADMIN__LISTEN", "127.0.0.1:0");
    command
}

fn launch(database: &Database) -> (Child, String, String) {
    let log =
        File::options().create(true).append(true).open(database.folder().join("log")).unwrap();
    let mut process = serve(database).stdout(Stdio::piped()).stderr(log).spawn().unwrap();
    let lines = BufReader::new(process.stdout.take().unwrap()).lines().map(Result::unwrap);
    let lines: Vec<_> = lines.take_while(|line| line != "Ready.").collect();
    let listener = |name| {
        let url = lines.iter().find_map(|line| line.trim().strip_prefix(name));
        url.unwrap_or_else(|| panic!("the server does not start: {}", read_log(database)))
            .trim()
            .into()
    };
    (process, listener("mm1 "), listener("admin "))
}
