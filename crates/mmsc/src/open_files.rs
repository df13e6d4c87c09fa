//! The process's limit of open files.

/// The files that the process needs besides its connections, such as the store's.
const OTHER_FILES: u64 = 1024;

/// Raises the limit to fit so many connections. Many systems start a process with a limit of 1024,
/// far below what they allow it.
pub(crate) fn allow(connections: usize) {
    let wanted = connections as u64 + OTHER_FILES;
    match rlimit::increase_nofile_limit(wanted) {
        Ok(allowed) if allowed >= wanted => {}
        Ok(allowed) => {
            tracing::warn!(allowed, "the limit of open files is too low for limits.connections")
        }
        Err(error) => tracing::warn!(%error, "cannot raise the limit of open files"),
    }
}
