//! Matching an SMSC's receipts to the deliveries whose short messages they are about.
//!
//! A short message is stored under its recipient and the SMSC's ID. Some SMSCs give no usable ID.
//! Their receipts are matched by number alone, to the oldest short message that has none yet,
//! because an SMSC delivers to one phone in order.

use std::time::Duration;

use mmsc_core::{Delivery, Event, SmsKey, Token};

use crate::{Engine, StoreError, now};

/// A short message has probably lost its receipt if its delivery has been over for this long.
const RECEIPT_DELAY: Duration = Duration::from_secs(60);

/// An SMSC's report on what has happened to one short message.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SmsReceipt {
    /// The digits of the addresses in the receipt. One of them is the phone's.
    pub numbers: Vec<String>,
    /// The forms that the SMSC's ID may have had at the submit, the most likely first.
    pub ids: Vec<String>,
    pub state: String,
    /// Whether the SMSC has delivered the short message or given it up.
    pub is_final: bool,
}

impl Engine {
    /// Remembers that the short message `key` belongs to the delivery `token`.
    pub async fn expect_sms_receipt(&self, key: SmsKey, token: Token) {
        self.store.note_short_message(key.into(), token, now()).await;
    }

    /// Applies a receipt to its delivery. Returns `false` if it matches no short message.
    pub async fn record_sms_receipt(&self, receipt: &SmsReceipt) -> Result<bool, StoreError> {
        for number in receipt.numbers.iter().filter(|number| SmsKey::fits(number)) {
            for key in receipt.ids.iter().map(|id| String::from(SmsKey::with_id(number, id))) {
                if let Some(token) = self.store.short_message(&key).await? {
                    self.apply_sms_receipt(receipt, token, receipt.is_final.then_some(key)).await;
                    return Ok(true);
                }
            }
            if self.match_by_number(receipt, number).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    async fn match_by_number(
        &self,
        receipt: &SmsReceipt,
        number: &str,
    ) -> Result<bool, StoreError> {
        let mut waiting = self.store.oldest_short_messages_to(number).await?;
        // Short messages are delivered in order, but any of them may expire or fail first.
        let is_delivered = receipt.state.starts_with("DELIV");
        let is_unambiguous = is_delivered || waiting.windows(2).all(|pair| pair[0].1 == pair[1].1);
        if is_delivered && waiting.len() > 1 {
            // Without this, one lost receipt would shift all later ones to the wrong short message.
            let lost = self.count_lost_receipts(&waiting).await?;
            for (key, _) in waiting.drain(..lost) {
                self.store.forget_short_message(key).await;
            }
        }
        let Some((key, token)) = waiting.into_iter().next() else { return Ok(false) };
        self.apply_sms_receipt(receipt, token, (receipt.is_final && is_unambiguous).then_some(key))
            .await;
        Ok(true)
    }

    /// Counts the leading short messages whose deliveries ended more than [`RECEIPT_DELAY`] ago. If
    /// that is true of all, it gives 0, since the receipt must belong to one of them.
    async fn count_lost_receipts(&self, waiting: &[(String, Token)]) -> Result<usize, StoreError> {
        let is_recent = |delivery: Delivery| {
            let last = delivery.timeline().entries().last();
            delivery.is_waiting() || last.is_some_and(|&(at, _)| now() < at + RECEIPT_DELAY)
        };
        for (index, (_, token)) in waiting.iter().enumerate() {
            if self.store.delivery(token).await?.is_some_and(is_recent) {
                return Ok(index);
            }
        }
        Ok(0)
    }

    /// `finished` is the key of the short message, if the SMSC no longer has it.
    async fn apply_sms_receipt(
        &self,
        receipt: &SmsReceipt,
        token: Token,
        finished: Option<String>,
    ) {
        let event = Event::SmsReceipt { state: receipt.state.clone(), finished: finished.clone() };
        self.record(token, event).await;
        if let Some(key) = finished {
            self.store.forget_short_message(key).await;
        }
    }
}
