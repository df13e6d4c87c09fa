//! The certificates and keys that a configuration names, read from their files.

use std::collections::BTreeMap;

use anyhow::Result;
use mmsc_http::{Acceptor, TrustedCas};

use super::listeners::ListenerId;
use crate::config::Config;

/// They are read apart from the rest of a snapshot, because reading a file can block.
pub(super) struct TlsFiles {
    pub(super) trust: TrustedCas,
    pub(super) acceptors: BTreeMap<ListenerId, Acceptor>,
}

impl TlsFiles {
    pub(super) fn read(config: &Config) -> Result<Self> {
        let mut acceptors = BTreeMap::new();
        for id in ListenerId::ALL {
            if let Some(certificate) = id.certificate(config)? {
                acceptors.insert(id, certificate.acceptor()?);
            }
        }
        Ok(Self { trust: config.trust()?, acceptors })
    }
}
