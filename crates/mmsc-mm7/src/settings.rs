//! The configuration of the providers' accounts and of their listener.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::sync::Arc;

use ipnet::IpNet;
use mmsc_core::{Address, PartnerName};
use mmsc_http::{MinTransferRate, Password};

use crate::coding::Coding;

/// One service provider's account: its credentials, permissions and limits.
#[derive(Clone)]
pub struct Provider {
    pub name: PartnerName,
    /// Each of these is accepted, so that an old and a new password can overlap.
    pub passwords: Vec<Password>,
    /// The networks that the provider may call from. An empty list allows every address.
    pub allow: Vec<IpNet>,
    /// The addresses that the provider may send from. The first is the default.
    pub short_codes: Vec<Address>,
    pub requests_per_minute: Option<NonZeroU32>,
    pub max_recipients: usize,
    pub may_charge_third_party: bool,
    /// The provider's distribution lists, keyed by their names in lower case.
    pub lists: HashMap<String, Arc<[Address]>>,
    /// If this is set, the provider sees coded addresses in place of subscribers' numbers.
    pub coding: Option<Coding>,
}

/// The configuration of the providers' listener.
#[derive(Clone)]
pub struct Settings {
    pub providers: Vec<Provider>,
    /// The maximum size of a request body, in bytes.
    pub request_size: usize,
    /// The maximum size of a message's encoded content, in bytes.
    pub message_size: usize,
    /// An upload that is slower than this is aborted.
    /// The size of the whole memory budget for transfers, in bytes.
    pub transfer_memory: usize,
    pub pace: MinTransferRate,
}
