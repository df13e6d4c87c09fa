//! The queue between the session and the store, for SMS receipts.
//!
//! The session must never wait for the store: it would miss its deadlines, bind again and repeat
//! pushes. So it only puts work into this queue, which is worked through in order beside it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use mmsc_core::{Live, SmsKey, Token, text};
use mmsc_engine::{BadInput, Engine, SmsReceipt};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, timeout_at};

/// The most entries that wait for the store.
const CAPACITY: usize = 8192;

/// A receipt is looked up this many times, this far apart, while the store fails.
const STORE_ATTEMPTS: usize = 30;
const STORE_RETRY_WAIT: Duration = Duration::from_secs(1);

/// A receipt that matches nothing is tried once more after this long, since it may have overtaken
/// the answer to its submit.
const REMATCH_WAIT: Duration = Duration::from_secs(2);

/// The session's end of the queue.
pub(super) struct ReceiptQueue(mpsc::Sender<Entry>);

/// One piece of work for the store.
enum Entry {
    /// The SMSC has taken a short message of the delivery `token`, and calls it `key`.
    Expect {
        key: SmsKey,
        token: Token,
    },
    Record(SmsReceipt),
}

impl ReceiptQueue {
    /// Gives the queue and its worker, which ends once the queue is dropped and empty.
    pub(super) fn new(engine: Live<Arc<Engine>>) -> (Self, impl Future<Output = ()>) {
        let (sender, entries) = mpsc::channel(CAPACITY);
        (Self(sender), work(engine, entries))
    }

    /// If the queue is full, the receipt for this short message will not be matched.
    pub(super) fn expect(&self, key: SmsKey, token: Token) {
        let _ = self.0.try_send(Entry::Expect { key, token });
    }

    /// Gives `false` if the queue is full, and the SMSC must send the receipt again.
    pub(super) fn record(&self, receipt: SmsReceipt) -> bool {
        self.0.try_send(Entry::Record(receipt)).is_ok()
    }
}

async fn work(engine: Live<Arc<Engine>>, mut entries: mpsc::Receiver<Entry>) {
    let mut unmatched = VecDeque::<(Instant, SmsReceipt)>::new();
    loop {
        let is_due = |(at, _): &mut (Instant, _)| *at <= Instant::now();
        while let Some((_, receipt)) = unmatched.pop_front_if(is_due) {
            if !record(&engine.get(), &receipt).await {
                note_unknown(&engine.get(), &receipt);
            }
        }
        let entry = match unmatched.front() {
            Some(&(at, _)) => timeout_at(at, entries.recv()).await,
            None => Ok(entries.recv().await),
        };
        match entry {
            Ok(Some(Entry::Expect { key, token })) => {
                engine.get().expect_sms_receipt(key, token).await
            }
            Ok(Some(Entry::Record(receipt))) => match record(&engine.get(), &receipt).await {
                true => {}
                false if unmatched.len() < CAPACITY => {
                    unmatched.push_back((Instant::now() + REMATCH_WAIT, receipt))
                }
                false => note_unknown(&engine.get(), &receipt),
            },
            Ok(None) => return,
            Err(_) => {}
        }
    }
}

/// Returns `false` if the receipt matches no short message.
async fn record(engine: &Engine, receipt: &SmsReceipt) -> bool {
    for attempt in 1..=STORE_ATTEMPTS {
        match engine.record_sms_receipt(receipt).await {
            Ok(is_matched) => return is_matched,
            Err(_) if attempt < STORE_ATTEMPTS => sleep(STORE_RETRY_WAIT).await,
            Err(error) => tracing::warn!(%error, "an SMS receipt cannot be recorded"),
        }
    }
    true
}

fn note_unknown(engine: &Engine, receipt: &SmsReceipt) {
    let id = text::one_line(receipt.ids.first().map_or("none", String::as_str), 70);
    let detail = format_args!("its ID is {id}, and its state {}", receipt.state);
    let phone = receipt.numbers.first().map_or("", String::as_str);
    engine.bad_input().note(BadInput::UnknownReceipt, phone, detail);
}
