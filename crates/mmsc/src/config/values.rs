//! The types of settings that only this crate reads.

use std::net::SocketAddr;
use std::path::PathBuf;

use mmsc_config::{Setting, expect, setting_by_name};
use mmsc_http::SecretUrl;
use mmsc_store::ObjectStoreLocation;
use url::Url;

use crate::logging::LogFormat;

setting_by_name!(LogFormat { "text" Text, "json" Json });

/// The address of a DNS server, whose port may be left out.
pub(super) struct NameServer(pub(super) SocketAddr);

impl Setting for NameServer {
    const IS_PUBLIC: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        let address = text.parse().or(text.parse().map(|address| SocketAddr::new(address, 53)));
        expect(address.ok().map(Self), "an IP address, with a port unless that is 53")
    }
}

/// The base of content locations or of pickup URLs. It must be short, since it goes into an SMS.
pub(super) struct PublicUrl(pub(super) Url);

impl Setting for PublicUrl {
    fn parse(text: &str) -> Result<Self, String> {
        let url = SecretUrl::parse(text)?.reveal().clone();
        let plain =
            url.query().is_none() && url.fragment().is_none() && !url.authority().contains('@');
        let short = url.as_str().len() <= 120;
        expect(
            (plain && short).then_some(Self(url)),
            "a URL of up to 120 characters, with no user, ? or #",
        )
    }
}

/// The value of `store.bodies`.
pub(super) struct Bodies(pub(super) ObjectStoreLocation);

impl Setting for Bodies {
    fn parse(text: &str) -> Result<Self, String> {
        // A mistyped URL is not taken for a folder, whose path errors would name.
        let is_sound = |location: &ObjectStoreLocation| {
            !matches!(location, ObjectStoreLocation::Folder(_)) || PathBuf::parse(text).is_ok()
        };
        expect(
            text.parse().ok().filter(is_sound).map(Self),
            "s3://BUCKET/PREFIX, with the keys in AWS_ variables, or the path of a folder",
        )
    }
}
