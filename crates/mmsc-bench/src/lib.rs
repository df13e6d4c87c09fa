//! Loads any MMSC over MM1, and stands in for the gateway that gets its pushes.
//!
//! A life cycle is a submission and, for each recipient, a notification, a retrieval, an
//! M-NotifyResp.ind and a delivery report. One counts only if all of that happened, and the
//! retrieved bytes were those that were sent.
//!
//! Internal to mmsc: this API may change in any release.

mod catcher;
mod cycle;
mod disk;
mod load;
mod message;
mod parties;
mod tally;
mod target;

pub use catcher::{Gateway, PushReceiver};
pub use cycle::Failure;
pub use disk::Disk;
pub use load::{Bench, Load};
pub use parties::Prefix;
pub use tally::{Measurements, Percentiles};
pub use target::Target;
