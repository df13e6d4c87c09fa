//! The key under which a short message waits for its SMS receipt.

use std::ops::Range;

use crate::{Msisdn, text};

/// A key starts with this many of the number's last digits, because a receipt may have the number
/// in national form.
const KEY_DIGITS: usize = 6;

/// It is made of the recipient and the SMSC's ID, or a serial number if the SMSC gives no usable ID.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SmsKey(String);

impl SmsKey {
    pub fn with_id(number: &str, id: &str) -> Self {
        let id = id.trim_start_matches('0').to_lowercase();
        Self(text::one_line(&format!("{} {id}", last_digits(number)), 80))
    }

    /// With serials of version 7, such keys sort by their age. They end in the whole number.
    pub fn without_id(number: &Msisdn, serial: uuid::Uuid) -> Self {
        let serial = serial.simple();
        Self(format!("{}{serial} {number}", Self::range_without_id(number.as_str()).start))
    }

    /// The range that holds all of this number's keys without an ID.
    pub fn range_without_id(number: &str) -> Range<String> {
        // `@` is the character that follows `?`.
        format!("{} ?", last_digits(number))..format!("{} @", last_digits(number))
    }

    /// Whether `number` has enough digits to be part of a key.
    pub fn fits(number: &str) -> bool {
        number.len() >= KEY_DIGITS
    }
}

impl From<SmsKey> for String {
    fn from(key: SmsKey) -> Self {
        key.0
    }
}

fn last_digits(number: &str) -> &str {
    number.get(number.len().saturating_sub(KEY_DIGITS)..).unwrap_or_default()
}
