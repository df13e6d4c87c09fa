//! A server whose standard error and standard output nobody reads.

use std::io::{BufRead, BufReader, PipeReader, Write};
use std::process::{Child, Stdio};
use std::sync::{Arc, Mutex};

use mmsc_client::Draft;
use mmsc_pdu::Version;

use crate::support::*;

/// A server that is killed when this is dropped.
struct Blocked {
    process: Child,
    mm1: String,
    admin: String,
    /// The stopped server, whose database and ports this one uses.
    earlier: Server,
}

impl Drop for Blocked {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// A pipe that is full, or that becomes so at once.
fn full_pipe() -> (PipeReader, Stdio) {
    let (reader, writer) = std::io::pipe().unwrap();
    let mut filler = writer.try_clone().unwrap();
    std::thread::spawn(move || filler.write_all(&[b'\n'; 1 << 17]));
    (reader, writer.into())
}

impl Blocked {
    /// The banner cannot be read, so the ports are chosen beforehand, on an address of the test's own.
    async fn start(host: &str, stdout: Stdio, stderr: Stdio) -> Self {
        let mut earlier = Server::start("log.level = 'debug'").await;
        earlier.kill();
        let free = [(); 2].map(|()| std::net::TcpListener::bind((host, 0)).unwrap());
        let [mm1, admin] = free.map(|listener| listener.local_addr().unwrap().to_string());
        let mut command = earlier.command();
        command.env("MMSC_MM1__LISTEN", &mm1).env("MMSC_ADMIN__LISTEN", &admin);
        let process = command.stdout(stdout).stderr(stderr).spawn().unwrap();
        let [mm1, admin] = [mm1, admin].map(|address| format!("http://{address}"));
        let server = Self { process, mm1, admin, earlier };
        let is_up = async || http_client().get(&server.admin).send().await.is_ok();
        eventually("it listens", is_up).await;
        server
    }

    async fn dropped_lines(&self) -> u64 {
        let token = format!("Bearer {}", self.earlier.token());
        let metrics =
            get_as(&format!("{}/metrics", self.admin), &[("Authorization", &token)]).await;
        let mut lines = metrics.text.lines();
        let count = lines.find_map(|line| line.strip_prefix("mmsc_log_lines_dropped_total "));
        count.unwrap().parse().unwrap()
    }

    /// Sends messages, each of which is confirmed, until the log's queue has overflowed.
    async fn overflow_log(&self) {
        let alice = Phone::new(&self.mm1, ALICE, Version::V1_2);
        let mut serial = 0;
        eventually("lines are dropped", async || {
            serial += 1;
            let draft = Draft::new().text(serial.to_string());
            let draft = (0..100).fold(draft, |draft, to| draft.to(&format!("+1303555{to:04}")));
            alice.send(draft).await.unwrap();
            self.dropped_lines().await > 0
        })
        .await;
    }

    async fn terminate(&mut self) {
        let kill = format!("kill -TERM {}", self.process.id());
        assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        eventually("it exits", async || self.process.try_wait().unwrap().is_some()).await;
        assert!(self.process.wait().unwrap().success());
    }
}

#[tokio::test]
async fn a_server_whose_output_is_blocked_serves_and_stops() {
    let ((_banner, stdout), (_log, stderr)) = (full_pipe(), full_pipe());
    let mut server = Blocked::start("127.0.15.1", stdout, stderr).await;
    server.overflow_log().await;
    let [alice, bob] = [ALICE, BOB].map(|number| Phone::new(&server.mm1, number, Version::V1_2));
    alice.send(Draft::new().to(BOB).text("Hi")).await.unwrap();
    assert_eq!(parts(&bob.receive().await).pop().unwrap().1, b"Hi");
    server.terminate().await;
}

#[tokio::test]
async fn a_log_that_flows_again_says_how_many_lines_it_lost_and_has_the_last_line() {
    let (log, stderr) = std::io::pipe().unwrap();
    let mut server = Blocked::start("127.0.15.2", Stdio::null(), stderr.into()).await;
    server.overflow_log().await;

    let lines = Arc::new(Mutex::new(Vec::new()));
    let read = lines.clone();
    let reader = std::thread::spawn(move || {
        BufReader::new(log).lines().for_each(|line| read.lock().unwrap().push(line.unwrap()))
    });
    let reported = || -> u64 {
        let lines = lines.lock().unwrap();
        let notices = lines.iter().filter(|line| line.contains("log lines were dropped"));
        notices.map(|line| line.rsplit_once("lines=").unwrap().1.parse::<u64>().unwrap()).sum()
    };
    eventually("all are reported", async || reported() == server.dropped_lines().await).await;
    server.terminate().await;
    reader.join().unwrap();
    says(lines.lock().unwrap().last().unwrap(), "stopped");
}
