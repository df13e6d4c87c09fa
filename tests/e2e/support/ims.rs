//! A SIP server on UDP whose every word the test writes, as the text of RFC 3261.

use std::net::SocketAddr;

use mmsc_pdu::Pdu;
use mmsc_pdu::push::Push;
use mmsc_pdu::sms::{self, Segment};
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::net::UdpSocket;

use super::soon;

pub(crate) struct Ims(pub(crate) UdpSocket);

/// A SIP message, split at the end of its headers.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Sip {
    pub(crate) head: String,
    pub(crate) body: Vec<u8>,
}

impl Ims {
    pub(crate) async fn start() -> Self {
        Self(UdpSocket::bind("127.0.0.1:0").await.unwrap())
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.0.local_addr().unwrap()
    }

    /// The keys for a next hop, which is an address with any parameters.
    pub(crate) fn config_for(next_hop: impl std::fmt::Display) -> String {
        format!(
            "push.bearer = 'sip'\npush.url = 'sip://{next_hop}'\n\
             push.sip.domain = 'ims.example'\npush.sip.smsc = '+12025550000'\n"
        )
    }

    pub(crate) async fn read(&self) -> (Sip, SocketAddr) {
        let mut datagram = [0; 4096];
        let (length, from) = soon(self.0.recv_from(&mut datagram)).await.unwrap();
        (Sip::read_from(&mut &datagram[..length]).await, from)
    }

    /// Reads the next message that starts with `start`, and passes over the others.
    pub(crate) async fn read_only(&self, start: &str) -> (Sip, SocketAddr) {
        loop {
            let read = self.read().await;
            if read.0.head.starts_with(start) {
                return read;
            }
        }
    }

    pub(crate) async fn send(&self, bytes: impl AsRef<[u8]>, to: SocketAddr) {
        self.0.send_to(bytes.as_ref(), to).await.unwrap();
    }

    /// Answers the next MESSAGE for `number` with `status`, and gives it.
    pub(crate) async fn answer(&self, number: &str, status: &str) -> (Sip, SocketAddr) {
        let (request, from) = self.read_only(&format!("MESSAGE sip:{number}@")).await;
        self.send(request.response(status), from).await;
        (request, from)
    }
}

impl Sip {
    pub(crate) async fn read_from(stream: &mut (impl AsyncRead + Unpin)) -> Self {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            head.push(soon(stream.read_u8()).await.unwrap().into());
        }
        let mut message = Self { head, body: Vec::new() };
        message.body = vec![0; message.header("Content-Length").parse().unwrap()];
        stream.read_exact(&mut message.body).await.unwrap();
        message
    }

    pub(crate) fn header(&self, name: &str) -> &str {
        let value = self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
        value.unwrap_or_else(|| panic!("no {name} in\n{}", self.head)).trim()
    }

    pub(crate) fn bytes(&self) -> Vec<u8> {
        [self.head.as_bytes(), &self.body].concat()
    }

    pub(crate) fn response(&self, status: &str) -> String {
        let is_repeated = |line: &&str| {
            ["Via:", "From:", "To:", "Call-ID:", "CSeq:"].iter().any(|name| line.starts_with(name))
        };
        let headers: String = self.head.split_inclusive('\n').filter(is_repeated).collect();
        format!("SIP/2.0 {status}\r\n{headers}Content-Length: 0\r\n\r\n")
    }

    /// The MESSAGE in which the phone at `phone` reports on this one, with the RP message `body`.
    pub(crate) fn report(&self, phone: SocketAddr, body: &[u8]) -> Vec<u8> {
        let (uri, id) = (
            self.header("P-Asserted-Identity").trim_matches(['<', '>']),
            uuid::Uuid::now_v7().simple(),
        );
        let head = format!(
            "MESSAGE {uri} SIP/2.0\r\nVia: SIP/2.0/UDP {phone};branch=z9hG4bK{id}\r\n\
             Max-Forwards: 70\r\nFrom: {};tag=1\r\nTo: <{uri}>\r\nCall-ID: {id}\r\nCSeq: 9 MESSAGE\r\n\
             In-Reply-To: {}\r\nContent-Type: application/vnd.3gpp.sms\r\nContent-Length: {}\r\n\r\n",
            self.header("To"),
            self.header("Call-ID"),
            body.len()
        );
        [head.as_bytes(), body].concat()
    }

    /// The PDU in the short messages of these requests, whose sender has three digits.
    pub(crate) fn join(requests: &[Self]) -> Pdu {
        let segment = |request: &Self| Segment::from_user_data(&request.body[27..]).unwrap();
        let push = sms::join(&requests.iter().map(segment).collect::<Vec<_>>()).unwrap();
        Push::decode(push).unwrap().pdu().unwrap()
    }
}
