//! The problems of the store, as `/readyz`, the metrics, the console and `mmsc check` show them.

use std::fmt;
use std::time::Duration;

use crate::Error;

/// How long a report waits for its reads while the store has an outage.
const OUTAGE_READ_TIMEOUT: Duration = Duration::from_secs(1);

/// Whether a problem takes a node out of service.
#[derive(PartialEq)]
enum Severity {
    /// The node is not ready, and `mmsc_store_up` is 0.
    Outage,
    /// Some messages are affected, but sending all traffic elsewhere would not help.
    Warning,
}

/// Defines [`Cause`] from one line for each: its severity, its label in metrics, and its summary.
macro_rules! causes {
    ($($cause:ident: $severity:ident, $name:literal, $summary:literal;)*) => {
        /// The kind of a [`Problem`].
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Cause {
            $(#[doc = $summary] $cause,)*
        }

        impl Cause {
            pub const ALL: &[Self] = &[$(Self::$cause),*];

            /// The value of the label `cause` in metrics and logs.
            pub fn name(self) -> &'static str {
                match self { $(Self::$cause => $name,)* }
            }

            /// A sentence that names no host or path, so that anyone may see it.
            pub fn summary(self) -> &'static str {
                match self { $(Self::$cause => $summary,)* }
            }

            fn severity(self) -> Severity {
                match self { $(Self::$cause => Severity::$severity,)* }
            }
        }
    };
}

causes! {
    Unreachable: Outage, "unreachable", "the database cannot be reached";
    ReadOnly: Outage, "read_only", "the database is read-only";
    Locked: Outage, "locked", "another program holds a lock in the database";
    StandbyAway: Outage, "standby_away", "commits wait for a synchronous standby";
    Stuck: Outage, "stuck", "writes to the database do not finish";
    WritesFail: Outage, "writes_fail", "writes to the database fail";
    ReadsFail: Outage, "reads_fail", "reads from the database fail";
    PacksUnwritable: Outage, "packs_unwritable", "the folder of bodies cannot be written";
    BodyFolderMissing: Outage, "body_folder_missing", "the folder of bodies is missing";
    DiskFull: Outage, "disk_full", "the disk is full";
    BodyDiskFull: Warning, "body_disk_full", "the disk of store.bodies is full";
    BodiesMissing: Warning, "bodies_missing", "some bodies are missing or damaged";
    ObjectStoreFails: Warning, "object_store_fails", "the object store fails";
}

impl Cause {
    /// Whether a node with this problem is not ready.
    pub fn is_outage(self) -> bool {
        self.severity() == Severity::Outage
    }

    /// The cause of a write's failure.
    fn of(error: &Error) -> Self {
        match error {
            Error::Unreachable(_) | Error::Certificates(..) => Self::Unreachable,
            Error::ReadOnly(_) => Self::ReadOnly,
            Error::Locked => Self::Locked,
            Error::StandbyAway => Self::StandbyAway,
            Error::Timeout => Self::Stuck,
            // A host that answers says more than one that does not.
            Error::NoPrimary(hosts) => [Self::StandbyAway, Self::ReadOnly]
                .into_iter()
                .find(|&cause| hosts.iter().any(|(_, error)| Self::of(error) == cause))
                .unwrap_or(Self::Unreachable),
            _ => Self::WritesFail,
        }
    }
}

/// Something that is wrong with the store. It is displayed with its detail, for the operator.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Problem {
    pub cause: Cause,
    detail: String,
}

impl Problem {
    pub(crate) fn new(cause: Cause, detail: impl ToString) -> Self {
        Self { cause, detail: detail.to_string() }
    }

    pub(crate) fn of_failed_write(error: &Error) -> Self {
        Self::new(Cause::of(error), error)
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (summary, detail) = (self.cause.summary(), &self.detail);
        if detail.starts_with(summary) {
            f.write_str(detail)
        } else {
            write!(f, "{summary}: {detail}")
        }
    }
}

/// All that is wrong with the store now.
#[derive(Debug, Clone, Default)]
pub struct StoreHealth {
    pub problems: Vec<Problem>,
}

impl StoreHealth {
    /// Whether the store can take messages, although it may have lesser problems.
    pub fn is_up(&self) -> bool {
        !self.problems.iter().any(|problem| problem.cause.is_outage())
    }

    /// Runs reads for a report on the store. During an outage they may hang, so they then get little
    /// time, and the result is `None` if that runs out.
    pub async fn read_despite_outage<T>(&self, reads: impl Future<Output = T>) -> Option<T> {
        if self.is_up() {
            Some(reads.await)
        } else {
            tokio::time::timeout(OUTAGE_READ_TIMEOUT, reads).await.ok()
        }
    }

    pub fn has(&self, cause: Cause) -> bool {
        self.problems.iter().any(|problem| problem.cause == cause)
    }
}
