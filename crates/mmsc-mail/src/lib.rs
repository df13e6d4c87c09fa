//! An SMTP server and client, and what they carry: mail (MM3) and other operators' messages (MM4).
//!
//! Internal to mmsc: this API may change in any release.

mod address;
mod fields;
mod hiding;
mod inbox;
mod mm3;
mod mm4;
mod postmaster;
mod smtp;

use std::num::NonZeroU32;

use ipnet::IpNet;
pub use mm3::{MailLink, MailStyle};
pub use mm4::PeerLink;
use mmsc_core::{Address, PartnerName};
use mmsc_http::{Limits, Password};
pub use smtp::{Client, NextHop, Server, serve};

/// The SMTP server's access rules and limits.
#[derive(Clone)]
pub struct Settings {
    /// The networks that may send mail to our subscribers.
    pub allow: Vec<IpNet>,
    /// The networks that may use X-ANONYMOUS.
    pub trusted: Vec<IpNet>,
    /// The accounts that have the rights of both `allow` and `trusted`, from any address.
    pub users: Vec<(String, Password)>,
    /// Where each peer connects from.
    pub peers: Vec<(PartnerName, Vec<IpNet>)>,
    pub system_address: String,
    /// The address that gets the postmaster's mail, or `None` if the server cannot send mail.
    pub postmaster: Option<Address>,
    /// The providers' names, under which one without a short code sends.
    pub providers: Vec<PartnerName>,
    pub message_size: usize,
    /// The rate limit for each client IP address.
    pub messages_per_minute: Option<NonZeroU32>,
    pub limits: Limits,
}
