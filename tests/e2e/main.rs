//! The real binary over real sockets, with a module for each topic.
//!
//! They run on SQLite, or on the PostgreSQL that `MMSC_TEST_POSTGRES` names.
#![cfg(test)]

mod bearer;
mod cancel;
mod check;
mod commands;
mod delivery;
mod forward;
mod gateways;
mod histories;
mod http;
mod identity;
mod lifecycle;
mod manual;
mod mmbox;
mod notification;
mod outside;
mod radius;
mod read;
mod reply;
mod smpp;
mod store;
mod submission;
mod subscribers;
mod support;
mod tls;
mod versions;
