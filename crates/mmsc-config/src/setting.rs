//! How the text of a setting becomes a value.

use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use axum::http::HeaderName;
use bytesize::ByteSize;
use ipnet::IpNet;
pub use mmsc_core::secret::Secret;
use mmsc_core::secret::secret_parts;
use mmsc_core::{Domain, Expected, HiddenSenderPolicy, NumberPlan, PartnerName, Prefix};
use mmsc_http::{Password, SecretUrl, Signer};
use tracing::level_filters::LevelFilter;

/// A type that a key can have.
pub trait Setting: Sized {
    /// Whether an error may quote a value that cannot be parsed. A type counts as secret unless it
    /// says otherwise.
    const IS_PUBLIC: bool = false;

    /// Parses a key's text. The error says what was expected, and does not repeat the text.
    fn parse(text: &str) -> Result<Self, String>;

    /// What the operator should know about a text that is valid, and probably not what they want.
    fn warning(_text: &str) -> Option<&'static str> {
        None
    }
}

/// Turns a missing value into the error of a [`Setting`], which says `what` was expected.
pub fn expect<T>(value: Option<T>, what: &str) -> Result<T, String> {
    value.ok_or_else(|| format!("expected {what}"))
}

/// A setting of any type whose own parser says what it expects.
pub struct Parsed<T>(pub T);

impl<T: FromStr<Err = Expected>> Setting for Parsed<T> {
    fn parse(text: &str) -> Result<Self, String> {
        text.parse().map(Self).map_err(|expected| expected.to_string())
    }
}

/// Implements [`Setting`] for the model's types that are read often, so they need no [`Parsed`].
macro_rules! by_from_str {
    ($($type:ty),*) => {
        $(impl Setting for $type {
            const IS_PUBLIC: bool = true;

            fn parse(text: &str) -> Result<Self, String> {
                Parsed::parse(text).map(|Parsed(value)| value)
            }
        })*
    };
}

by_from_str!(Domain, NumberPlan, Prefix, PartnerName);

impl Setting for bool {
    const IS_PUBLIC: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        expect(text.to_lowercase().parse().ok(), "true or false")
    }
}

impl Setting for u32 {
    const IS_PUBLIC: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        expect(text.parse().ok(), "a whole number")
    }
}

impl Setting for u8 {
    const IS_PUBLIC: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        let number =
            text.strip_prefix("0x").map_or(text.parse(), |hex| Self::from_str_radix(hex, 16));
        expect(number.ok(), "a number from 0 to 255")
    }
}

impl Setting for u64 {
    const IS_PUBLIC: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        u32::parse(text).map(Into::into)
    }
}

impl Setting for String {
    fn parse(text: &str) -> Result<Self, String> {
        let fits = text.len() <= 1024 && !text.contains(char::is_control);
        expect(fits.then(|| text.into()), "one line of up to 1024 bytes")
    }
}

/// A number of things, of which there must be at least one.
pub struct Count(pub usize);

impl Setting for Count {
    const IS_PUBLIC: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        let count = text.parse().ok().filter(|count| (1..=1_000_000).contains(count));
        expect(count.map(Self), "a number from 1 to 1000000")
    }
}

impl Setting for Duration {
    const IS_PUBLIC: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        const TEN_YEARS: Duration = Duration::from_secs(3653 * 86_400);
        // humantime reads a capital M as months, which nobody means by 2M, so it is refused.
        let duration = humantime::parse_duration(text).ok().filter(|_| !text.contains('M'));
        let duration = duration.filter(|&duration| !duration.is_zero() && duration <= TEN_YEARS);
        expect(
            duration,
            "a time with its unit, such as 90s, 10m or 7d, above zero and up to 10 years",
        )
    }
}

/// A time that may also be zero, which turns something off.
pub struct OrZero(pub Duration);

impl Setting for OrZero {
    fn parse(text: &str) -> Result<Self, String> {
        if text == "0" || humantime::parse_duration(text).is_ok_and(|time| time.is_zero()) {
            return Ok(Self(Duration::ZERO));
        }
        Duration::parse(text).map(Self).map_err(|expected| format!("{expected}, or 0s"))
    }
}

impl Setting for ByteSize {
    const IS_PUBLIC: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        let size = text.parse().ok().filter(|size| (ByteSize(1)..=ByteSize::tib(1)).contains(size));
        expect(size, "a size, such as 300KiB or 5MiB, above zero and up to 1TiB")
    }
}

impl Setting for PathBuf {
    fn parse(text: &str) -> Result<Self, String> {
        if text == "~" || text.starts_with("~/") {
            return Err("only a shell expands ~, so write the whole path; for a folder that is really named ~, write ./~".into());
        }
        // Errors name a path, so a URL with a password or a pasted key must not pass for one.
        let has_account = text.contains('@') && !secret_parts(text).is_empty();
        let is_url = text.contains("://") || has_account && Path::new(text).is_relative();
        let is_path = !text.is_empty() && !is_url && !text.contains("-----BEGIN");
        expect(is_path.then(|| text.into()), "the path of a file or a folder")
    }
}

impl Setting for SocketAddr {
    const IS_PUBLIC: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        let address =
            text.to_socket_addrs().ok().and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
        expect(address, "an address and a port, such as 127.0.0.1:8080 or [::]:8080")
    }
}

impl Setting for IpNet {
    const IS_PUBLIC: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        let network = text.parse().ok().or_else(|| text.parse::<IpAddr>().ok().map(Into::into));
        expect(network, "an IP address or a network, such as 10.0.0.0/8")
    }
}

impl Setting for HeaderName {
    const IS_PUBLIC: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        expect(text.parse().ok(), "the name of an HTTP header")
    }
}

impl Setting for LevelFilter {
    const IS_PUBLIC: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        expect(text.parse().ok().filter(|_| !text.is_empty()), "error, warn, info or debug")
    }
}

impl Setting for SecretUrl {
    fn parse(text: &str) -> Result<Self, String> {
        Parsed::parse(text).map(|Parsed(url)| url)
    }
}

impl Setting for Secret {
    fn parse(text: &str) -> Result<Self, String> {
        expect((!text.is_empty()).then_some(()), "a text that is not empty")?;
        String::parse(text).map(Self::new)
    }
}

impl Setting for Password {
    fn parse(text: &str) -> Result<Self, String> {
        expect(
            Self::new(Secret::parse(text)?.reveal()),
            "a password, or a whole hash from mmsc password",
        )
    }
}

impl Setting for Signer {
    fn parse(text: &str) -> Result<Self, String> {
        expect(Self::new(text), "a text that is not empty, or whsec_ and Base64")
    }

    fn warning(text: &str) -> Option<&'static str> {
        (!text.starts_with(Self::PREFIX)).then_some(
            "it does not start with whsec_, so the Standard Webhooks libraries cannot verify the \
             signatures with it; give the receiver whsec_ followed by this text in Base64, and \
             set the same here",
        )
    }
}

/// Implements [`Setting`] for an enum whose variants the operator names, in any letter case.
#[macro_export]
macro_rules! setting_by_name {
    ($type:ty { $($name:literal $variant:ident),* }) => {
        impl $crate::Setting for $type {
            const IS_PUBLIC: bool = true;

            fn parse(text: &str) -> Result<Self, String> {
                match text.to_lowercase().as_str() {
                    $($name => Ok(Self::$variant),)*
                    _ => $crate::expect(None, &format!("one of {}", [$($name),*].join(", "))),
                }
            }
        }
    };
}

setting_by_name!(HiddenSenderPolicy { "refuse" Refuse, "anonymous" Anonymous, "trust" Trust });
