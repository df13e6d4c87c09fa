//! The content of messages: in a row, in a pack beside SQLite, or in the object store.

mod appender;
mod body_store;
mod extent;
mod location;
mod objects;
mod packs;
mod reclaim;

pub(crate) use body_store::BodyStore;
pub use body_store::NewBody;
pub(crate) use location::{KeptBody, Place, checksum};
pub use objects::ObjectStoreLocation;
pub(crate) use objects::Objects;
pub(crate) use reclaim::Dropped;
