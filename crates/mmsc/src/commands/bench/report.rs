//! Printing the results of a benchmark, as text or as JSON.

use anyhow::Result;
use mmsc_bench::{Disk, Load, Measurements, Percentiles};
use serde_json::json;

use crate::show::say;

/// The parameters and results of one run.
pub(super) struct Report {
    pub(super) load: Load,
    pub(super) measurements: Measurements,
    pub(super) disk: Disk,
    /// The server's peak memory in bytes, if this command started the server.
    pub(super) peak_memory: Option<u64>,
}

impl Report {
    pub(super) fn print(&self) -> Result<()> {
        let Self { load, measurements, disk, peak_memory } = self;
        let load_text = match load.rate {
            Some(rate) => format!("{rate} starts a second"),
            None => format!("{} at once", load.concurrency),
        };
        let (size, group, duration) = (mmsc_web::size(load.size as u64), load.group, load.duration);
        let recipients = if group == 1 { "recipient" } else { "recipients" };
        say!(
            "{size} to {group} {recipients}, {load_text}, for {}",
            humantime::format_duration(duration)
        )?;
        say!()?;
        let rate = measurements.life_cycles_per_second;
        say!("Life cycles  {rate:.0} a second, {} in all", measurements.life_cycles)?;
        say!("Failures     {}", measurements.failures.values().sum::<u64>())?;
        for (cause, count) in &measurements.failures {
            say!("{count:>11}  {cause}")?;
        }
        if let Some(bytes) = peak_memory {
            say!("Memory       {} at the server's peak", mmsc_web::size(*bytes))?;
        }
        say!(
            "Disk         {:.0} messages a second if each is synced alone, {:.0} MB/s in bulk",
            disk.synced_messages_per_second,
            disk.synced_bytes_per_second / 1e6
        )?;
        say!()?;
        say!("Milliseconds to{:>10}{:>10}{:>10}{:>10}", "p50", "p90", "p99", "max")?;
        for (name, times) in [
            ("confirmation", &measurements.to_confirmation),
            ("push", &measurements.to_push),
            ("report", &measurements.to_report),
        ] {
            if let Some(Percentiles { p50_ms, p90_ms, p99_ms, max_ms }) = times {
                say!("  {name:13}{p50_ms:10.1}{p90_ms:10.1}{p99_ms:10.1}{max_ms:10.1}")?;
            }
        }
        Ok(())
    }

    pub(super) fn print_json(&self) -> Result<()> {
        let Load { size, group, concurrency, rate, fetch_delay, duration, .. } = self.load;
        let mut all = json!(self.measurements);
        all["disk"] = json!(self.disk);
        all["server_peak_memory_bytes"] = json!(self.peak_memory);
        all["load"] = json!({
            "size": size,
            "group": group,
            "concurrency": concurrency,
            "rate": rate,
            "fetch_delay_seconds": fetch_delay.as_secs_f64(),
            "duration_seconds": duration.as_secs_f64(),
        });
        Ok(say!("{all}")?)
    }
}
