//! The real binary over real sockets, with a module for each topic.
//!
//! They run on SQLite, or on the PostgreSQL that `MMSC_TEST_POSTGRES` names.
#![cfg(test)]

mod bearer;
mod cancel;
mod commands;
mod delivery;
mod forward;
mod histories;
mod http;
mod lifecycle;
mod manual;
mod mmbox;
mod notification;
mod outside;
mod read;
mod reply;
mod store;
mod submission;
mod support;
mod versions;
