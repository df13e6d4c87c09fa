//! The codec through its public interface.
#![cfg(test)]

mod fields;
mod pdus;
mod properties;
