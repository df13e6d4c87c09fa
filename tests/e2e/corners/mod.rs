//! The corners of the standards, by interface.

mod mail;
mod mm1;
mod mm4;
mod mmbox;
mod streams;
