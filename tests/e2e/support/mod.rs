//! What the tests are written with.

mod database;
mod phone;
mod sendsms;
mod server;
mod socket;

use std::time::Duration;

pub(crate) use database::Database;
pub(crate) use phone::{Phone, request, text_request};
pub(crate) use sendsms::Sendsms;
pub(crate) use server::{Server, mmsc};
pub(crate) use socket::Socket;

pub(crate) const ALICE: &str = "+12025550101";
pub(crate) const BOB: &str = "+12025550102";
pub(crate) const CAROL: &str = "+12025550103";
pub(crate) const DAVE: &str = "+12025550104";

pub(crate) const PICTURE: &[u8] = include_bytes!("../../../assets/sunset.jpg");

/// Only a test that fails waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

/// Waits until `condition` holds.
pub(crate) async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let wait = async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    assert!(tokio::time::timeout(PATIENCE, wait).await.is_ok(), "it never happened that {what}");
}

pub(crate) fn plmn(number: &str) -> String {
    format!("{number}/TYPE=PLMN")
}

/// Bytes that look like a picture's: every value, in no short cycle.
pub(crate) fn noise(length: usize) -> Vec<u8> {
    (0..length as u32).map(|index| (index.wrapping_mul(2_654_435_761) >> 15) as u8).collect()
}
