//! The processor time and the memory that one input may take.
//!
//! libFuzzer's own limits are not enough. Its `-timeout` counts wall time, which depends on the load
//! of the machine, and its `-malloc_limit_mb` does nothing without a sanitizer.

use std::alloc::System;
use std::time::Duration;

use cap::Cap;
use rustix::time::{ClockId, clock_gettime};

const MAX_PROCESSOR_TIME: Duration = Duration::from_secs(2);

/// An input may allocate this many bytes at once, and [`MEMORY_PER_BYTE`] for each byte that it has.
const FIXED_MEMORY: usize = 24 << 20;
const MEMORY_PER_BYTE: usize = 32;

/// An allocation beyond the limit fails, which aborts the process.
#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, usize::MAX);

/// Runs one input, and ends the process if all its threads together go past a limit.
pub fn within_limits(bytes: &[u8], run: fn(&[u8])) {
    let limit = ALLOCATOR.allocated() + FIXED_MEMORY + MEMORY_PER_BYTE * bytes.len();
    ALLOCATOR.set_limit(limit).expect("less than the limit is allocated");
    let start = processor_time();
    run(bytes);
    let time = processor_time() - start;
    assert!(time <= MAX_PROCESSOR_TIME, "{} bytes took {time:?} of processor time", bytes.len());
}

fn processor_time() -> Duration {
    clock_gettime(ClockId::ProcessCPUTime).try_into().expect("the time is not negative")
}
