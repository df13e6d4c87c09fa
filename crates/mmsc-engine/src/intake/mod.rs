//! The path of a new message, from admission through routing and authorisation to its commit or its
//! refusal.

pub(crate) mod admission;
pub(crate) mod authorisation;
pub(crate) mod body;
pub(crate) mod commit;
pub(crate) mod disk_space;
pub(crate) mod refusals;
pub(crate) mod routing;
pub(crate) mod submit;
