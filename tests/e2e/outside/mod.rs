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
mod haproxy;
mod kannel;
mod monitoring;
mod nodes;
mod pdus;
mod postfix;
mod postgres;
mod python;
mod query_plans;
mod radclient;
mod s3;
mod small_disk;
mod smsc;
mod strace;
mod wireshark;

/// A variable that the script sets. A test that lacks it fails.
fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set; run scripts/test-outside"))
}
