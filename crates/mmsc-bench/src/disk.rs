//! Measuring the disk's write speed, to compare the server's throughput with.

use std::io::{self, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use serde::Serialize;

/// Each of the two trials ends after this time or [`MAX_TRIAL_BYTES`], whichever comes first.
const MAX_TRIAL_TIME: Duration = Duration::from_millis(500);
const MAX_TRIAL_BYTES: usize = 512 << 20;

/// The bytes that are written between two syncs in the bulk trial.
const BULK_SIZE: usize = 8 << 20;

/// The measured speed of synced writes to a disk.
#[derive(Debug, Serialize)]
pub struct Disk {
    /// The rate when each message is appended and synced alone.
    pub synced_messages_per_second: f64,
    /// The rate when 8 MiB are appended between syncs.
    pub synced_bytes_per_second: f64,
}

impl Disk {
    pub fn measure(folder: &Path, message_size: usize) -> io::Result<Self> {
        Ok(Self {
            synced_messages_per_second: syncs_per_second(folder, message_size)?,
            synced_bytes_per_second: syncs_per_second(folder, BULK_SIZE)? * BULK_SIZE as f64,
        })
    }
}

fn syncs_per_second(folder: &Path, size: usize) -> io::Result<f64> {
    // The data is random, since the file system might compress zeros.
    let mut noise = vec![0u8; size];
    rand::fill(&mut noise[..]);
    let mut file = tempfile::tempfile_in(folder)?;
    let (start, mut syncs) = (Instant::now(), 0);
    while start.elapsed() < MAX_TRIAL_TIME && syncs * size < MAX_TRIAL_BYTES {
        file.write_all(&noise)?;
        file.sync_all()?;
        syncs += 1;
    }
    Ok(syncs as f64 / start.elapsed().as_secs_f64())
}
