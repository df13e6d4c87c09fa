//! A load generator for any MMSC. It acts as handsets over MM1, and as the gateway that gets the
//! pushes.
//!
//! A life cycle is a submission and, for each recipient, a notification, a retrieval, an
//! M-NotifyResp.ind and a delivery report. It counts only if all of that happened, and the
//! retrieved bytes were those that were sent.
//!
//! Internal to mmsc: this API may change in any release.

mod cycle;
mod disk;
mod gateway;
mod load;
mod message;
mod parties;
mod recorder;
mod target;

pub use cycle::Failure;
pub use disk::Disk;
pub use gateway::{Gateway, PushReceiver};
pub use load::{Bench, Load};
pub use parties::Prefix;
pub use recorder::{Measurements, Percentiles};
pub use target::Target;
