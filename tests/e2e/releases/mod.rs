//! Stores that earlier releases wrote must open, and their waiting work must be finished.
//! `tests/releases/README.md` describes the fixtures.

mod clock;
mod coverage;
mod fixture;
mod migrations;
mod records;
mod site;
mod upgrade;
