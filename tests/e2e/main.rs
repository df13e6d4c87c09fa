//! The real binary over real sockets, with a module for each topic.
//!
//! They run on SQLite, or on the PostgreSQL that `MMSC_TEST_POSTGRES` names.
#![cfg(test)]

mod adaptation;
mod admin;
mod backup;
mod bearer;
mod bench;
mod blocked_log;
mod campaign;
mod cancel;
mod charging;
mod check;
mod client;
mod commands;
mod console;
mod delivery;
mod forward;
mod gateways;
mod health;
mod histories;
mod http;
mod identity;
mod json_api;
mod lifecycle;
mod mail_in;
mod mail_out;
mod mail_reports;
mod manual;
mod mm4;
mod mm7;
mod mm7_deliver;
mod mmbox;
mod notification;
mod object_store;
mod operators;
mod outside;
mod pickup;
mod radius;
mod read;
mod releases;
mod reload;
mod reload_under_traffic;
mod reply;
mod routing;
mod scheduling;
mod smpp;
mod smtp;
mod store;
mod store_health;
mod submission;
mod subscribers;
mod support;
mod tls;
mod versions;
