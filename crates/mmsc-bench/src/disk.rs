//! What the disk can do, for comparison.

use std::io::{self, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use serde::Serialize;

/// Each of the two trials ends at the first of these.
const TRIAL: (Duration, usize) = (Duration::from_millis(500), 512 << 20);

const BULK: usize = 8 << 20;

#[derive(Debug, Serialize)]
pub struct Disk {
    /// Appending one message and syncing, again and again.
    pub synced_messages_per_second: f64,
    /// Appending 8 MiB between syncs.
    pub synced_bytes_per_second: f64,
}

impl Disk {
    pub fn measure(folder: &Path, message_size: usize) -> io::Result<Self> {
        Ok(Self {
            synced_messages_per_second: syncs_per_second(folder, message_size)?,
            synced_bytes_per_second: syncs_per_second(folder, BULK)? * BULK as f64,
        })
    }
}

fn syncs_per_second(folder: &Path, size: usize) -> io::Result<f64> {
    // Zeros might be compressed.
    let mut noise = vec![0u8; size];
    rand::fill(&mut noise[..]);
    let mut file = tempfile::tempfile_in(folder)?;
    let (start, mut syncs) = (Instant::now(), 0);
    while start.elapsed() < TRIAL.0 && syncs * size < TRIAL.1 {
        file.write_all(&noise)?;
        file.sync_all()?;
        syncs += 1;
    }
    Ok(syncs as f64 / start.elapsed().as_secs_f64())
}
