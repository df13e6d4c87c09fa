//! The real binary over real sockets, with a module for each topic.
//!
//! They run on SQLite, or on the PostgreSQL that `MMSC_TEST_POSTGRES` names.
#![cfg(test)]

mod bearer;
mod commands;
mod delivery;
mod http;
mod lifecycle;
mod outside;
mod store;
mod submission;
mod support;
mod versions;
