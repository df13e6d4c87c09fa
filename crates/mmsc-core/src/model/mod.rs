//! The data that every interface shares: messages, submissions, reports, subscribers and their
//! identifiers. The decisions that are made about them are in `rules` and `delivery`.

pub(crate) mod address;
pub(crate) mod application;
pub(crate) mod charge;
pub(crate) mod credential;
pub(crate) mod destination;
pub(crate) mod id;
pub(crate) mod message;
pub(crate) mod mmbox;
pub(crate) mod named;
pub(crate) mod provider;
pub(crate) mod report;
pub(crate) mod sender_pattern;
pub(crate) mod session;
pub(crate) mod sms_key;
pub(crate) mod submission;
pub(crate) mod subscriber;
pub(crate) mod time;
pub(crate) mod traffic;
pub(crate) mod via;
