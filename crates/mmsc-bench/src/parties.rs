//! The pool of the handsets' phone numbers. Each life cycle has its own numbers, so the recipient
//! of a push identifies its life cycle.

use std::collections::{HashMap, VecDeque};
use std::str::FromStr;
use std::sync::{Mutex, MutexGuard, PoisonError};

use mmsc_pdu::Pdu;
use tokio::sync::mpsc;
use tokio::time::Instant;

/// The number of digits after the prefix.
const DIGITS: usize = 7;
const NUMBERS: usize = 10usize.pow(DIGITS as u32);

/// At least this many numbers are used in rotation, so that a server gains nothing from caching a
/// few.
const MIN_NUMBERS: usize = 10_000;

/// The start of every number: a plus and up to eight digits.
#[derive(Debug, Clone)]
pub struct Prefix(String);

impl FromStr for Prefix {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let fits = |digits: &&str| {
            (1..=8).contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_digit())
        };
        let digits = text.strip_prefix('+').filter(fits);
        digits.map(|_| Self(text.into())).ok_or("expected + and 1 to 8 digits, such as +1555")
    }
}

/// A push that has arrived for a member of a party.
pub(crate) struct Push {
    /// The index of its recipient in the party's numbers. The sender's index is 0.
    pub(crate) member: usize,
    pub(crate) pdu: Pdu,
    pub(crate) arrived: Instant,
}

/// The handsets of one life cycle: a sender and its recipients.
pub(crate) struct Party {
    index: usize,
    pub(crate) numbers: Vec<String>,
    pub(crate) pushes: mpsc::Receiver<Push>,
}

/// Allocates parties, and routes each push to the party that has its number.
pub(crate) struct PartyPool {
    prefix: Prefix,
    size: usize,
    state: Mutex<State>,
}

/// Which parties are in use, and which can be reused.
#[derive(Default)]
struct State {
    made: usize,
    idle: VecDeque<usize>,
    busy: HashMap<usize, mpsc::Sender<Push>>,
}

impl PartyPool {
    pub(crate) fn new(prefix: Prefix, recipients: usize) -> Self {
        Self { prefix, size: recipients + 1, state: Mutex::default() }
    }

    pub(crate) fn take(&self) -> Party {
        let mut state = self.state();
        let can_reuse = state.idle.len() * self.size >= MIN_NUMBERS;
        let index = state.idle.pop_front_if(|_| can_reuse).unwrap_or_else(|| {
            state.made += 1;
            state.made % (NUMBERS / self.size)
        });
        // The channel holds a notification and a report for each recipient, and duplicates of them.
        let (sender, pushes) = mpsc::channel(4 * self.size);
        state.busy.insert(index, sender);
        let number = |member| format!("{}{:0DIGITS$}", self.prefix.0, index * self.size + member);
        Party { index, numbers: (0..self.size).map(number).collect(), pushes }
    }

    /// Frees a party for reuse. The server must have no more pushes for it.
    pub(crate) fn release(&self, party: Party) {
        let mut state = self.state();
        state.busy.remove(&party.index);
        state.idle.push_back(party.index);
    }

    /// Drops a party without reusing it, since a late push would confuse the next life cycle.
    pub(crate) fn retire(&self, party: Party) {
        self.state().busy.remove(&party.index);
    }

    /// Passes a push to its party. `to` may be in any form that ends with the number's last digits.
    pub(crate) fn deliver(&self, to: &str, pdu: Pdu) {
        let Some(number) = number_index(to) else { return };
        if let Some(party) = self.state().busy.get(&(number / self.size)) {
            let _ =
                party.try_send(Push { member: number % self.size, pdu, arrived: Instant::now() });
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Returns the digits of an address that follow the prefix, as a number.
pub(crate) fn number_index(address: &str) -> Option<usize> {
    let number = address.split('/').next()?.trim();
    number.get(number.len().checked_sub(DIGITS)?..)?.parse().ok()
}
