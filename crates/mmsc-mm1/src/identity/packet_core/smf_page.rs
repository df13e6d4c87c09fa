//! One page of the sessions that Open5GS's SMF lists at `/pdu-info`.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use mmsc_core::{Imsi, Network, text};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::SourceError;

/// The SMF gives each session an IPv6 prefix of this length, in which the phone picks its address.
const PREFIX_LENGTH: u8 = 64;

/// Both members are required, because the SMF answers `{}` when it is short of memory.
#[derive(Deserialize)]
pub(super) struct Page {
    items: Vec<Phone>,
    pager: Pager,
}

/// Where a page stands in the list.
#[derive(Deserialize)]
struct Pager {
    /// The path of the next page. It is not followed, since the pages are simply numbered.
    next: Option<IgnoredAny>,
    /// The SMF has run out of memory, and has left phones out.
    #[serde(default)]
    truncated: bool,
}

/// One phone with its sessions.
#[derive(Deserialize)]
struct Phone {
    /// `imsi-` and the IMSI in 5G, and the bare IMSI in 4G. It may be empty.
    #[serde(default)]
    supi: String,
    #[serde(default)]
    pdu: Vec<Session>,
}

/// One data session. It has no address while it is being set up.
#[derive(Deserialize)]
struct Session {
    #[serde(default, alias = "apn")]
    dnn: String,
    ipv4: Option<String>,
    ipv6: Option<String>,
}

/// An address that a session has, and the IMSI of its phone if that has one.
pub(super) type Assignment = (Network, Option<Imsi>);

impl Page {
    pub(super) fn read(body: &[u8]) -> Result<Self, SourceError> {
        let malformed = |why: &str| Err(SourceError::Malformed(why.into()));
        match serde_json::from_slice::<Self>(body) {
            Err(error) => malformed(&format!(
                "it is no list of sessions: {}",
                text::one_line(&error.to_string(), 100)
            )),
            Ok(page) if page.pager.truncated => {
                malformed("the SMF is short of memory, and has cut it off")
            }
            Ok(page) if page.items.is_empty() && page.has_next() => {
                malformed("it is empty, and says that more follow")
            }
            Ok(page) => Ok(page),
        }
    }

    pub(super) fn has_next(&self) -> bool {
        self.pager.next.is_some()
    }

    /// The addresses of the sessions on `dnns`, or on any DNN if that is empty. An address that
    /// cannot be read is an error of its own, so that it does not cost the other phones theirs.
    pub(super) fn assignments(
        &self,
        dnns: &[String],
    ) -> impl Iterator<Item = Result<Assignment, SourceError>> {
        let is_wanted = |session: &&Session| {
            dnns.is_empty() || dnns.iter().any(|dnn| dnn.eq_ignore_ascii_case(&session.dnn))
        };
        self.items.iter().flat_map(move |phone| {
            let addresses = phone.pdu.iter().filter(is_wanted).flat_map(Session::addresses);
            addresses.map(|address| match address {
                Some(address) => Ok((network_of(address), phone.supi.parse().ok())),
                None => Err(SourceError::Malformed("a session's IP address cannot be read".into())),
            })
        })
    }
}

impl Session {
    fn addresses(&self) -> impl Iterator<Item = Option<IpAddr>> {
        let ipv4 = self.ipv4.iter().map(|text| text.parse::<Ipv4Addr>().ok().map(Into::into));
        ipv4.chain(self.ipv6.iter().map(|text| text.parse::<Ipv6Addr>().ok().map(Into::into)))
    }
}

/// The addresses that belong to the same phone as `address`.
pub(super) fn network_of(address: IpAddr) -> Network {
    Network::prefix(address, PREFIX_LENGTH).unwrap_or(address.into())
}
