//! MM4: the interface to other operators' MMSCs (3GPP TS 23.140, section 8.4).

mod domains;
mod forward;
mod link;
mod receive;
mod repeat;
mod vocabulary;

pub use link::PeerLink;
pub(crate) use receive::receive;
pub(crate) use vocabulary::is_for_peers_only;
