//! What we know about our own subscribers.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::Msisdn;

/// The version of MM1 that a handset speaks, as far as we do.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum MmsVersion {
    #[serde(rename = "1.0")]
    V1_0,
    #[serde(rename = "1.1")]
    V1_1,
    #[default]
    #[serde(rename = "1.2")]
    V1_2,
    #[serde(rename = "1.3")]
    V1_3,
}

impl MmsVersion {
    /// Version 1.`minor`, or the latest that we speak if that is lower.
    pub fn from_minor(minor: u8) -> Self {
        match minor {
            0 => Self::V1_0,
            1 => Self::V1_1,
            2 => Self::V1_2,
            _ => Self::V1_3,
        }
    }

    pub fn minor(self) -> u8 {
        self as u8
    }
}

/// One subscriber. A number that we have never heard from has the default.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Subscriber {
    /// The version of the last PDU that their handset sent.
    pub version: MmsVersion,
}

/// The subscribers that one operation concerns.
pub type Directory = HashMap<Msisdn, Subscriber>;
