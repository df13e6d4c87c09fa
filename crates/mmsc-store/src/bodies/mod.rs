//! The body store, which keeps the content of messages in a database row, in a pack file beside
//! SQLite, or in the object store.

mod appender;
mod body_store;
mod extent;
mod location;
mod objects;
mod packs;
mod reclaim;

pub(crate) use body_store::BodyStore;
pub use body_store::NewBody;
pub(crate) use extent::PackId;
pub(crate) use location::{BodyLocation, StoredBody, checksum};
pub use objects::ObjectStoreLocation;
pub(crate) use objects::Objects;
pub(crate) use reclaim::DroppedBodies;
