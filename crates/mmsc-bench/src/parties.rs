//! The numbers of the handsets. Each life cycle has its own, and so a push tells whose it is.

use std::collections::{HashMap, VecDeque};
use std::str::FromStr;
use std::sync::{Mutex, MutexGuard, PoisonError};

use mmsc_pdu::Pdu;
use tokio::sync::mpsc;
use tokio::time::Instant;

/// The digits after the prefix.
const DIGITS: usize = 7;
const NUMBERS: usize = 10usize.pow(DIGITS as u32);

/// So many numbers take turns at least, so that no server gets away with knowing a few.
const FEWEST_NUMBERS: usize = 10_000;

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

pub(crate) struct Push {
    /// The place of its number in the party. The sender's is 0.
    pub(crate) member: usize,
    pub(crate) pdu: Pdu,
    pub(crate) arrived: Instant,
}

/// A sender and its recipients.
pub(crate) struct Party {
    index: usize,
    pub(crate) numbers: Vec<String>,
    pub(crate) pushes: mpsc::Receiver<Push>,
}

pub(crate) struct Parties {
    prefix: Prefix,
    size: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    made: usize,
    resting: VecDeque<usize>,
    busy: HashMap<usize, mpsc::Sender<Push>>,
}

impl Parties {
    pub(crate) fn new(prefix: Prefix, recipients: usize) -> Self {
        Self { prefix, size: recipients + 1, state: Mutex::default() }
    }

    pub(crate) fn take(&self) -> Party {
        let mut state = self.state();
        let has_rested = state.resting.len() * self.size >= FEWEST_NUMBERS;
        let index = state.resting.pop_front_if(|_| has_rested).unwrap_or_else(|| {
            state.made += 1;
            state.made % (NUMBERS / self.size)
        });
        // A notification and a report for each recipient, and room for repeats.
        let (sender, pushes) = mpsc::channel(4 * self.size);
        state.busy.insert(index, sender);
        let number = |member| format!("{}{:0DIGITS$}", self.prefix.0, index * self.size + member);
        Party { index, numbers: (0..self.size).map(number).collect(), pushes }
    }

    /// For a party that the server has nothing more for.
    pub(crate) fn give_back(&self, party: Party) {
        let mut state = self.state();
        state.busy.remove(&party.index);
        state.resting.push_back(party.index);
    }

    /// For a party that may yet get pushes, which would confuse another life cycle.
    pub(crate) fn retire(&self, party: Party) {
        self.state().busy.remove(&party.index);
    }

    /// `to` may be in any form that ends with the number's last digits.
    pub(crate) fn deliver(&self, to: &str, pdu: Pdu) {
        let Some(number) = place_of(to) else { return };
        if let Some(party) = self.state().busy.get(&(number / self.size)) {
            let _ =
                party.try_send(Push { member: number % self.size, pdu, arrived: Instant::now() });
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The digits of an address that follow the prefix.
pub(crate) fn place_of(address: &str) -> Option<usize> {
    let number = address.split('/').next()?.trim();
    number.get(number.len().checked_sub(DIGITS)?..)?.parse().ok()
}
