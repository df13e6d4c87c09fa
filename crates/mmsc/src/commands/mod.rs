//! One module for each command, and the flags that several share.

pub(crate) mod bench;
pub(crate) mod block;
pub(crate) mod check;
pub(crate) mod decode;
pub(crate) mod demo;
pub(crate) mod describe;
pub(crate) mod forward;
mod handset;
mod message_flags;
pub(crate) mod messages;
pub(crate) mod mmbox;
mod mmbox_flags;
mod on_server;
pub(crate) mod password;
pub(crate) mod queue;
pub(crate) mod receive;
pub(crate) mod reload;
pub(crate) mod route;
pub(crate) mod send;
pub(crate) mod serve;
pub(crate) mod store;
pub(crate) mod subscribers;
pub(crate) mod traffic;

use std::path::Path;

/// Returns the folder of `file`. That is `.` for a bare file name, whose empty parent cannot be
/// opened.
fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| *folder != "").unwrap_or(".".as_ref())
}
