//! What the operator needs from the store: searches, charging records, clean-up, erasure and
//! copies.

pub(crate) mod charges;
pub(crate) mod cleanup;
pub(crate) mod copy;
pub(crate) mod damaged;
pub(crate) mod erasure;
pub(crate) mod refusals;
pub(crate) mod search;
pub(crate) mod sweep;
