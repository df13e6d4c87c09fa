//! The queue between the session and the store, for SMS receipts.
//!
//! The session must never wait for the store: it would miss its deadlines, bind again and repeat
//! pushes. So it only puts work into this queue, which is worked through in order beside it.

use std::sync::Arc;
use std::time::Duration;

use mmsc_core::{Live, Token};
use mmsc_engine::Engine;
use tokio::sync::mpsc;

use super::receipt::SmsReceipt;

/// The most entries that wait for the store.
const CAPACITY: usize = 8192;

/// A receipt is looked up this many times, this far apart, while the store fails.
const STORE_ATTEMPTS: usize = 30;
const STORE_RETRY_WAIT: Duration = Duration::from_secs(1);

/// The session's end of the queue.
pub(super) struct ReceiptQueue(mpsc::Sender<Entry>);

/// One piece of work for the store.
enum Entry {
    /// The SMSC has taken a short message of the delivery `token`, and calls it `key`.
    Expect {
        key: String,
        token: Token,
    },
    Record(SmsReceipt),
}

impl ReceiptQueue {
    /// Gives the queue and its worker, which ends once the queue is dropped and empty.
    pub(super) fn new(engine: Live<Arc<Engine>>) -> (Self, impl Future<Output = ()>) {
        let (sender, mut entries) = mpsc::channel(CAPACITY);
        let worker = async move {
            while let Some(entry) = entries.recv().await {
                match entry {
                    Entry::Expect { key, token } => {
                        engine.get().expect_sms_receipt(key, token).await
                    }
                    Entry::Record(receipt) => record(&engine.get(), &receipt).await,
                }
            }
        };
        (Self(sender), worker)
    }

    /// If the queue is full, the receipt for this short message will not be matched.
    pub(super) fn expect(&self, key: String, token: Token) {
        let _ = self.0.try_send(Entry::Expect { key, token });
    }

    /// Gives `false` if the queue is full, and the SMSC must send the receipt again.
    pub(super) fn record(&self, receipt: SmsReceipt) -> bool {
        self.0.try_send(Entry::Record(receipt)).is_ok()
    }
}

async fn record(engine: &Engine, SmsReceipt { keys, state }: &SmsReceipt) {
    let record_once = async || {
        for key in keys {
            if engine.record_sms_receipt(key, state).await? {
                break;
            }
        }
        Ok::<_, mmsc_engine::StoreError>(())
    };
    for attempt in 1..=STORE_ATTEMPTS {
        match record_once().await {
            Ok(()) => return,
            Err(_) if attempt < STORE_ATTEMPTS => tokio::time::sleep(STORE_RETRY_WAIT).await,
            Err(error) => tracing::warn!(%error, "an SMS receipt cannot be recorded"),
        }
    }
}
