//! The operator's policy, and the pure functions that apply it to a new message: validation,
//! routing, and the plan of what must be stored.

pub(crate) mod accept;
pub(crate) mod forward;
pub(crate) mod hiding;
pub(crate) mod pickup;
pub(crate) mod policy;
pub(crate) mod recipient_plan;
pub(crate) mod reply_charging;
pub(crate) mod retry;
pub(crate) mod routing;
pub(crate) mod validation;
