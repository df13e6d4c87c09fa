//! What is stored about each subscriber: their profile, their MMBox, and the IP address that their
//! handset holds.

pub(crate) mod lookup;
pub(crate) mod mmbox;
pub(crate) mod profile_swap;
pub(crate) mod profiles;
pub(crate) mod sessions;
mod unanswered;
