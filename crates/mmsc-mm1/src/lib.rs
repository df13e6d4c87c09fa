//! MM1, the interface to handsets: who is calling, and PDUs to and from the model.
//!
//! Internal to mmsc: this API may change in any release.

mod identity;
mod link;
mod locations;
mod pickup_urls;
mod rejection;
mod render;
mod routes;
mod submission;
mod translate;

use std::sync::Arc;

pub use identity::IdentityRules;
pub use link::PushLink;
pub use locations::Locations;
use mmsc_http::{Budget, Pace};
use mmsc_media::{Adapter, Phones};
pub use pickup_urls::{PickupUrls, Wording};
pub use routes::router;

#[derive(Clone)]
pub struct Settings {
    pub locations: Locations,
    pub pickup_urls: PickupUrls,
    pub phones: Arc<Phones>,
    pub adapter: Arc<Adapter>,
    pub identity: IdentityRules,
    /// The largest PDU that a handset may post.
    pub message_size: usize,
    pub pace: Pace,
    pub budget: Budget,
    /// Whether handsets ask for their pushes, there being no bearer to send them.
    pub poll: bool,
}
