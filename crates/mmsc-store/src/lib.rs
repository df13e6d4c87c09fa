//! The store of mmsc: SQLite or PostgreSQL behind one type. The only crate with SQL.
//!
//! Reads use a pool. Every write goes to one writer, which commits whatever has queued as one
//! synced transaction. Operations take the time from their caller.
//!
//! The modules form layers, listed here from the bottom up. A module uses only those that are
//! listed before it, and no files within a folder depend on each other in a cycle.
//!
//! 1. `error`, `files`, `disk`, `postgres`, `location` and `health`: the error type, private files,
//!    free space, the address of the database, and what can be wrong with it.
//! 2. `sql`: statements, connections and migrations for both databases.
//! 3. `campaign_stages`, `set_aside` and `queue`: the statements for the totals of campaigns, damaged
//!    records, leases, and wake-ups.
//! 4. `bodies`: the body store, which keeps the content of messages.
//! 5. `caches`: the records and bodies that are kept in memory.
//! 6. `writer`: the task that commits changes in batches.
//! 7. `store`: the [`Store`] struct, which holds all of these parts.
//! 8. `messages`, `jobs`, `subscribers` and `operator`: the operations, as `impl Store` blocks.
//!
//! Internal to mmsc: this API may change in any release.

mod bodies;
mod caches;
mod campaign_stages;
mod disk;
mod error;
mod files;
mod health;
mod jobs;
mod location;
mod messages;
mod operator;
mod postgres;
mod queue;
mod set_aside;
mod sql;
mod store;
mod subscribers;
mod writer;

pub use bodies::{NewBody, ObjectStoreLocation};
pub use disk::{LowSpace, SpaceClaim, SpaceUse};
pub use error::{Error, ReadOnly, Result};
pub use files::create_private_folder;
pub use health::{Cause, Problem, StoreHealth};
pub use jobs::campaign_batches::FirstEvent;
pub use jobs::operations::{PendingOperation, Progress};
pub use jobs::outbox::{LeaseQuery, QueueSize};
pub use jobs::queue_control::{ListedJob, Pause, QueuePage};
pub use location::Location;
pub use messages::accept::NotAccepted;
pub use messages::deliveries::ListedDelivery;
pub use operator::blocks::{Block, BlocksVersion};
pub use operator::charges::ChargeRow;
pub use operator::cleanup::Retention;
pub use operator::copy::{Copied, OnDamage};
pub use operator::erasure::Erased;
pub use operator::search::{Search, SearchHit};
pub use operator::traffic::TrafficRow;
pub use postgres::PostgresUrl;
pub use queue::handoff::{Arrivals, JobReceiver};
pub use queue::lease::{Lane, Lease, RANKS};
pub use queue::wakeups::Wakeups;
pub use sql::{Schema, current_reader, reading_as};
pub use store::{Settings, Store};
pub use subscribers::mmbox::DeleteScope;
pub use subscribers::profile_swap::Swap;
pub use subscribers::profiles::{ConflictsWith, Import, ImportConflict, ImportRow};
pub use writer::{Observer, Writer};
