//! What the senders and the recipients share.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use mmsc_client::Handset;

use super::ledger::Ledger;
use crate::support::*;

pub(super) const PUBLIC_URL: &str = "http://mms.example";

/// A request to a frozen node is given up after this, and made again.
const PATIENCE: Duration = Duration::from_secs(3);

/// Where a node listens, since its last start.
pub(super) struct Doors {
    pub(super) alice: Handset,
    pub(super) bob: Handset,
    pub(super) mm1: String,
    pub(super) smtp: String,
    pub(super) mm7: String,
}

impl Doors {
    pub(super) fn of(server: &Server) -> Arc<Self> {
        let [alice, bob] =
            [ALICE, BOB].map(|number| Handset::builder(&server.url, number).build().unwrap());
        let smtp = server.listener("smtp").replace("smtp://", "");
        Arc::new(Self { alice, bob, mm1: server.url.clone(), smtp, mm7: server.listener("mm7") })
    }
}

pub(super) struct World {
    pub(super) doors: Mutex<Vec<Arc<Doors>>>,
    pub(super) http: reqwest::Client,
    ledger: Mutex<Ledger>,
    turn: AtomicUsize,
}

impl World {
    pub(super) fn new() -> Arc<Self> {
        let http = http_client();
        Arc::new(Self { doors: Mutex::default(), http, ledger: Mutex::default(), turn: 0.into() })
    }

    pub(super) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap()
    }

    /// The next node, as a load balancer without sessions would choose it.
    pub(super) fn any_node(&self) -> Arc<Doors> {
        let doors = self.doors.lock().unwrap();
        doors[self.turn.fetch_add(1, Ordering::Relaxed) % doors.len()].clone()
    }

    /// Makes an attempt again and again, on any node, until it gives something.
    pub(super) async fn insist<T, F: Future<Output = Option<T>>>(
        &self,
        attempt: impl Fn(Arc<Doors>) -> F,
    ) -> T {
        loop {
            if let Ok(Some(outcome)) =
                tokio::time::timeout(PATIENCE, attempt(self.any_node())).await
            {
                return outcome;
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    }
}
