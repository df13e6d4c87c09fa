//! A bounded queue of log lines, and the thread that writes them. A thread that logs therefore
//! never waits for whoever reads the log.

use std::io::Write;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use mmsc_engine::count_dropped_log_lines;

/// The most bytes of ordinary lines that may wait. This is about 10,000 lines.
const CAPACITY: usize = 1 << 20;

/// How full the queue may be for a line still to be taken.
#[derive(Clone, Copy)]
pub(super) enum Importance {
    Ordinary,
    /// An error or an audit line. These have as much room again, which ordinary lines cannot take.
    High,
    /// The notice of dropped lines. It is always taken, since there is at most one for each write.
    Notice,
}

/// The lines that wait to be written.
pub(super) struct LineQueue {
    state: Mutex<State>,
    has_lines: Condvar,
    is_idle: Condvar,
}

struct State {
    lines: Vec<u8>,
    is_writing: bool,
    /// The number of dropped lines that no notice has reported yet.
    unreported: u64,
}

impl State {
    fn count_dropped(&mut self, lines: u64) {
        self.unreported += lines;
        count_dropped_log_lines(lines);
    }
}

impl LineQueue {
    pub(super) const fn new() -> Self {
        Self {
            state: Mutex::new(State { lines: Vec::new(), is_writing: false, unreported: 0 }),
            has_lines: Condvar::new(),
            is_idle: Condvar::new(),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Queues a line with its line end, or drops and counts it if there is no room.
    pub(super) fn push(&self, line: &[u8], importance: Importance) {
        let capacity = match importance {
            Importance::Ordinary => CAPACITY,
            Importance::High => 2 * CAPACITY,
            Importance::Notice => usize::MAX,
        };
        let mut state = self.state();
        if state.lines.len() + line.len() > capacity {
            return state.count_dropped(1);
        }
        let writer_waits = state.lines.is_empty() && !state.is_writing;
        state.lines.extend_from_slice(line);
        drop(state);
        if writer_waits {
            self.has_lines.notify_one();
        }
    }

    /// Waits for lines, and writes all that have queued. If that succeeds and lines were dropped,
    /// `report` is called with their number. Lines that cannot be written count as dropped.
    pub(super) fn write_next(&self, output: &mut impl Write, report: impl FnOnce(u64)) {
        let waited = self.has_lines.wait_while(self.state(), |state| state.lines.is_empty());
        let mut state = waited.unwrap_or_else(PoisonError::into_inner);
        let lines = std::mem::take(&mut state.lines);
        state.is_writing = true;
        drop(state);

        if output.write_all(&lines).is_ok() {
            let dropped = std::mem::take(&mut self.state().unreported);
            if dropped > 0 {
                report(dropped);
            }
        } else {
            self.state().count_dropped(lines.iter().filter(|&&byte| byte == b'\n').count() as u64);
        }
        self.state().is_writing = false;
        self.is_idle.notify_all();
    }

    /// Waits until every line is written, but no longer than `timeout`.
    pub(super) fn flush(&self, timeout: Duration) {
        let is_busy = |state: &mut State| state.is_writing || !state.lines.is_empty();
        drop(self.is_idle.wait_timeout_while(self.state(), timeout, is_busy));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_queue_drops_ordinary_lines_first_and_reports_their_number() {
        let (queue, line) = (LineQueue::new(), [&[b'a'; 1023][..], b"\n"].concat());
        (0..1030).for_each(|_| queue.push(&line, Importance::Ordinary));
        (0..1025).for_each(|_| queue.push(&line, Importance::High));
        queue.push(b"notice\n", Importance::Notice);
        let (mut output, mut dropped) = (Vec::new(), 0);
        queue.write_next(&mut output, |lines| dropped = lines);
        assert_eq!((output.len(), dropped), (2 * CAPACITY + 7, 7));
    }

    #[test]
    fn lines_that_cannot_be_written_are_reported_after_the_next_good_write() {
        let (queue, mut reports) = (LineQueue::new(), Vec::new());
        queue.push(b"one\ntwo\n", Importance::Ordinary);
        queue.write_next(&mut &mut [0; 0][..], |lines| reports.push(lines));
        assert!(reports.is_empty());
        for _ in 0..2 {
            queue.push(b"three\n", Importance::Ordinary);
            queue.write_next(&mut Vec::new(), |lines| reports.push(lines));
        }
        assert_eq!(reports, [2]);
    }
}
