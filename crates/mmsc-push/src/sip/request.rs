//! Writes our SIP requests. Every value in them comes from a type that allows no line break.

use std::net::SocketAddr;

use mmsc_core::Msisdn;

use super::rp::MEDIA_TYPE;
use super::settings::{NumberFormat, Settings};

/// A request, with the values by which its responses and the phone's report are recognised.
pub(super) struct Request {
    pub(super) branch: String,
    pub(super) call_id: String,
    pub(super) bytes: Vec<u8>,
}

impl Request {
    /// A MESSAGE with the headers of 3GPP TS 24.341, section 5.3.3.4.3.
    pub(super) fn message(settings: &Settings, own: SocketAddr, to: &Msisdn, body: &[u8]) -> Self {
        let number = match settings.number_format {
            NumberFormat::E164 => to.as_str(),
            NumberFormat::Digits => to.as_str().trim_start_matches('+'),
        };
        let headers = format!(
            "P-Asserted-Identity: <{}>\r\n\
             Request-Disposition: no-fork\r\n\
             Accept-Contact: *;+g.3gpp.smsip;require;explicit\r\n\
             Content-Type: {MEDIA_TYPE}\r\n",
            own_uri(settings, own)
        );
        Self::new(
            settings,
            own,
            "MESSAGE",
            &format!("sip:{number}@{}", settings.domain),
            &headers,
            body,
        )
    }

    /// An OPTIONS for the next hop itself.
    pub(super) fn options(settings: &Settings, own: SocketAddr) -> Self {
        Self::new(settings, own, "OPTIONS", &format!("sip:{}", settings.next_hop.endpoint), "", &[])
    }

    fn new(
        settings: &Settings,
        own: SocketAddr,
        method: &str,
        uri: &str,
        headers: &str,
        body: &[u8],
    ) -> Self {
        // A response is believed because it knows the branch, so that must be hard to guess.
        let [branch, call_id, tag] = [(); 3].map(|()| hex::encode(rand::random::<[u8; 12]>()));
        let (branch, protocol) = (format!("z9hG4bK{branch}"), settings.next_hop.protocol);
        let head = format!(
            "{method} {uri} SIP/2.0\r\n\
             Via: SIP/2.0/{protocol} {own};branch={branch};rport\r\n\
             Max-Forwards: 70\r\n\
             From: <{}>;tag={tag}\r\n\
             To: <{uri}>\r\n\
             Call-ID: {call_id}\r\n\
             CSeq: 1 {method}\r\n\
             {headers}\
             Content-Length: {}\r\n\r\n",
            own_uri(settings, own),
            body.len()
        );
        Self { branch, call_id, bytes: [head.as_bytes(), body].concat() }
    }
}

fn own_uri(settings: &Settings, own: SocketAddr) -> String {
    settings
        .name
        .as_ref()
        .map_or_else(|| format!("sip:mmsc@{own}"), |name| format!("sip:{}", name.0))
}
