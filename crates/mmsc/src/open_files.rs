//! Fits the listeners' limits of connections to the process's limit of open files.
//!
//! A process that has no file left accepts no connection and cannot open its store. So the limit of
//! open files is raised as far as needed, and if the system does not allow that, the limits of
//! connections are lowered.

use std::collections::BTreeMap;

use mmsc_http::Listener;

use crate::config::Config;
use crate::server::listeners::ListenerId;

/// The files for everything but the listeners, such as the store and the links. Under a low limit,
/// these get half of all files.
const OTHER_FILES: usize = 1024;

/// The limits of connections on the listeners that have no key for it.
const MAX_ADMIN_CONNECTIONS: usize = 256;
const MAX_PROVIDER_CONNECTIONS: usize = 512;
const MAX_PICKUP_CONNECTIONS: usize = 512;

/// When limits are lowered, the handsets' listener keeps this many times as much as any other.
const HANDSET_WEIGHT: usize = 4;

type ByListener = BTreeMap<ListenerId, usize>;

/// The limit of connections of each TCP listener.
pub(crate) struct ConnectionLimits {
    limits: ByListener,
    /// If any limit is lowered, this tells the operator so, and what to do.
    pub(crate) warning: Option<String>,
}

impl ConnectionLimits {
    /// Raises the limit of open files, and gives the limits of connections that fit it. Many
    /// systems start a process with a limit of 1024, far below what they allow it.
    pub(crate) fn of(config: &Config) -> Self {
        let mut wanted = ByListener::from([
            (ListenerId::Mm1, config.mm1.limits.connections),
            (ListenerId::Admin, MAX_ADMIN_CONNECTIONS),
            (ListenerId::Smtp, config.mail.server.limits.connections),
            (ListenerId::Mm7, MAX_PROVIDER_CONNECTIONS),
            (ListenerId::Pickup, MAX_PICKUP_CONNECTIONS),
        ]);
        wanted.retain(|id, _| id.settings(config).is_some());
        let needed = files_for(&wanted).saturating_add(OTHER_FILES);
        match rlimit::increase_nofile_limit(needed as u64) {
            Ok(allowed) if allowed >= needed as u64 => Self { limits: wanted, warning: None },
            Ok(allowed) => Self::lowered(&wanted, allowed as usize, needed),
            Err(error) => {
                let warning = format!("cannot raise the limit of open files to {needed}: {error}");
                Self { limits: wanted, warning: Some(warning) }
            }
        }
    }

    /// A listener that is not configured has no connections.
    pub(crate) fn get(&self, id: ListenerId) -> usize {
        self.limits.get(&id).copied().unwrap_or(0)
    }

    /// Lowers the highest limits first, until all fit into `allowed` files.
    fn lowered(wanted: &ByListener, allowed: usize, needed: usize) -> Self {
        let room = allowed - OTHER_FILES.min(allowed / 2);
        let capped = |cap: usize| -> ByListener {
            let weight = |id| if id == ListenerId::Mm1 { HANDSET_WEIGHT } else { 1 };
            wanted.iter().map(|(&id, &limit)| (id, limit.min(cap * weight(id)))).collect()
        };
        let (mut fitting, mut too_high) = (1, room + 1);
        while fitting + 1 < too_high {
            match usize::midpoint(fitting, too_high) {
                cap if files_for(&capped(cap)) <= room => fitting = cap,
                cap => too_high = cap,
            }
        }
        let limits = capped(fitting);
        let changes: Vec<_> = (limits.iter().filter(|&(id, limit)| *limit < wanted[id]))
            .map(|(id, limit)| format!("{} from {} to {limit}", id.name(), wanted[id]))
            .collect();
        let warning = (!changes.is_empty()).then(|| {
            format!(
                "the limit of open files is {allowed}, so the limits of connections are lowered: \
                 {}; raise it to {needed} (ulimit -n, or LimitNOFILE in systemd)",
                changes.join(", ")
            )
        });
        Self { limits, warning }
    }
}

/// Raises the limit of open files for a command that opens so many connections of its own.
pub(crate) fn allow(connections: usize) {
    let wanted = connections.saturating_add(OTHER_FILES) as u64;
    if !rlimit::increase_nofile_limit(wanted).is_ok_and(|allowed| allowed >= wanted) {
        tracing::warn!(wanted, "cannot raise the limit of open files");
    }
}

fn files_for(limits: &ByListener) -> usize {
    limits.values().map(|&limit| Listener::max_open_files(limit)).fold(0, usize::saturating_add)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lowered_limits_leave_files_for_the_store_and_room_on_each_listener() {
        use ListenerId::*;
        let wanted = ByListener::from([(Mm1, 10_000), (Admin, 256), (Smtp, 5), (Mm7, 512)]);
        for (allowed, others) in [(256, 128), (1024, 512), (4096, 1024), (12_000, 1024)] {
            let lowered = ConnectionLimits::lowered(&wanted, allowed, 15_000);
            let spare = allowed - files_for(&lowered.limits);
            assert!((others..others + 16).contains(&spare), "{spare} of {allowed}");
            assert!(lowered.get(Admin) >= 8 && lowered.get(Mm1) >= 4 * lowered.get(Admin));
            assert_eq!(lowered.get(Smtp), 5);
            let warning = lowered.warning.unwrap();
            assert!(
                warning.contains("mm1 from 10000 to") && !warning.contains("smtp"),
                "{warning}"
            );
        }
    }
}
