//! Tests against programs and files that we did not write. `scripts/test-outside` runs them.

mod browser;
mod chromium;
mod cluster;
mod corpus;
mod corpus_mail;
mod corpus_mm7;
mod curl;
mod debian;
mod excess;
mod failover;
mod faults;
mod ffmpeg;
mod full_disk;
mod handsets;
mod haproxy;
mod kamailio;
mod kannel;
mod monitoring;
mod nodes;
mod pdus;
mod postfix;
mod postgres;
mod proxies;
mod python;
mod query_plans;
mod radclient;
mod rigs;
mod s3;
mod small_disk;
mod smsc;
mod strace;
mod wireshark;

/// A variable that the script sets. A test that lacks it fails.
fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set; run scripts/test-outside"))
}

/// An address for a program that a test starts. Each test has a `host` of its own on loopback, and
/// `port` counts from 0 to 6.
fn spare_address(host: u8, port: u16) -> std::net::SocketAddr {
    ([127, 0, 1, host], variable("MMSC_TEST_SPARE_PORT").parse::<u16>().unwrap() + port).into()
}

async fn listens(address: std::net::SocketAddr) {
    let connects = async || tokio::net::TcpStream::connect(address).await.is_ok();
    crate::support::eventually(&format!("{address} listens"), connects).await;
}

/// A program with all of its child processes, which are killed when this is dropped.
struct Daemon(std::process::Child);

impl Daemon {
    fn start(command: &mut std::process::Command) -> Self {
        use std::os::unix::process::CommandExt;
        Self(command.process_group(0).spawn().unwrap())
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let kill = format!("kill -KILL -{}", self.0.id());
        let _ = std::process::Command::new("sh").args(["-c", &kill]).status();
        let _ = self.0.wait();
    }
}
