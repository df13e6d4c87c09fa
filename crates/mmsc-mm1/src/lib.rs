//! MM1, the interface to handsets. It identifies callers, and converts between PDUs and the model.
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

pub use identity::{IdentityRules, PacketCore, Sessions, Smf, SmfSettings, SourceError};
pub use link::{PublicUrls, PushLink};
pub use locations::Locations;
use mmsc_http::{Budget, MinTransferRate};
use mmsc_media::{Adapter, PhoneCatalog};
pub use pickup_urls::{PickupTemplate, PickupUrls};
pub use routes::router;
use tokio_util::sync::CancellationToken;

/// The configuration that MM1 requests are served with.
#[derive(Clone)]
pub struct Settings {
    pub urls: Arc<PublicUrls>,
    pub phones: Arc<PhoneCatalog>,
    pub adapter: Arc<Adapter>,
    pub identity: IdentityRules,
    pub packet_core: PacketCore,
    /// The size in bytes of the largest PDU that a handset may post.
    pub message_size: usize,
    pub pace: MinTransferRate,
    pub budget: Budget,
    /// This is set if handsets poll for their pushes. Cancelling it ends the polls that are
    /// waiting.
    pub polling: Option<CancellationToken>,
}
