//! An SMSC whose every word the test writes, in the bytes of SMPP 3.4.

use mmsc_http::{Acceptor, Stream};
use mmsc_pdu::Pdu;
use mmsc_pdu::push::Push;
use mmsc_pdu::sms::{self, Segment};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;

use super::soon;

const RESPONSE: u32 = 0x8000_0000;

pub(crate) struct Smsc {
    listener: TcpListener,
    pub(crate) tls: Option<Acceptor>,
}

/// One connection to an [`Smsc`].
pub(crate) struct Bind(pub(crate) Stream);

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct SmppPdu {
    pub(crate) id: u32,
    pub(crate) status: u32,
    pub(crate) sequence: u32,
    pub(crate) body: Vec<u8>,
}

impl Smsc {
    pub(crate) async fn start() -> Self {
        Self { listener: TcpListener::bind("127.0.0.1:0").await.unwrap(), tls: None }
    }

    pub(crate) fn url(&self) -> String {
        let scheme = if self.tls.is_some() { "smpps" } else { "smpp" };
        format!("{scheme}://mmsc:hunter2@{}", self.listener.local_addr().unwrap())
    }

    pub(crate) fn config(&self) -> String {
        format!("push.bearer = 'smpp'\npush.url = '{}'\n", self.url())
    }

    /// Takes a connection, and answers its bind with `status`.
    pub(crate) async fn answer_bind(&self, status: u32) -> (Bind, SmppPdu) {
        let stream: Stream = Box::new(soon(self.listener.accept()).await.unwrap().0);
        let mut bind = Bind(match &self.tls {
            Some(tls) => tls.accept(stream).await.unwrap(),
            None => stream,
        });
        let request = bind.read().await;
        bind.answer(&request, status, b"smsc\0").await;
        (bind, request)
    }

    pub(crate) async fn bound(&self) -> Bind {
        self.answer_bind(0).await.0
    }
}

impl Bind {
    pub(crate) async fn read(&mut self) -> SmppPdu {
        let mut header = [0; 4];
        for word in &mut header {
            *word = soon(self.0.read_u32()).await.unwrap();
        }
        let [length, id, status, sequence] = header;
        let mut body = vec![0; length as usize - 16];
        self.0.read_exact(&mut body).await.unwrap();
        SmppPdu { id, status, sequence, body }
    }

    pub(crate) async fn write(&mut self, id: u32, status: u32, sequence: u32, body: &[u8]) {
        let pdu = SmppPdu { id, status, sequence, body: body.into() };
        self.0.write_all(&pdu.bytes()).await.unwrap();
    }

    pub(crate) async fn answer(&mut self, request: &SmppPdu, status: u32, body: &[u8]) {
        self.write(request.id | RESPONSE, status, request.sequence, body).await;
    }

    /// Gives the ID and the status of the very next PDU, which must answer this request.
    pub(crate) async fn ask(&mut self, id: u32, body: &[u8]) -> (u32, u32) {
        self.write(id, 0, 77, body).await;
        let answer = self.read().await;
        assert_eq!(answer.sequence, 77, "{answer:?}");
        (answer.id, answer.status)
    }

    pub(crate) async fn submit(&mut self) -> SmppPdu {
        let submit = self.read().await;
        assert_eq!(submit.id, 4, "{submit:?}");
        submit
    }

    /// Sends a receipt from `number`, whose text is followed by the bytes of `tail`.
    pub(crate) async fn receipt(&mut self, number: &str, text: &str, tail: &[u8]) {
        let fields = b"\0\0\x01100\0\x04\0\0\0\0\0\0\0\0";
        let (source, length) = (&number.as_bytes()[1..], [text.len() as u8]);
        let body = [b"\0\x01\x01", source, fields, &length, text.as_bytes(), tail].concat();
        assert_eq!(self.ask(5, &body).await, (5 | RESPONSE, 0));
    }

    /// Accepts the next submit, under an ID that never changes.
    pub(crate) async fn take(&mut self) -> SmppPdu {
        let submit = self.submit().await;
        self.answer(&submit, 0, b"0A\0").await;
        submit
    }
}

impl SmppPdu {
    pub(crate) fn bytes(&self) -> Vec<u8> {
        let header = [self.body.len() as u32 + 16, self.id, self.status, self.sequence];
        [header.map(u32::to_be_bytes).as_flattened(), &self.body].concat()
    }

    /// The destination of a submit, its validity, and what follows `sm_length`.
    fn fields(&self) -> (&[u8], &[u8], &[u8]) {
        let mut rest = &self.body[..];
        // Each text of a submit_sm, by the number of single octets before it.
        let [_, _, destination, _, validity] = [0, 2, 2, 3, 0].map(|octets| {
            let text = rest[octets..].split(|&octet| octet == 0).next().unwrap();
            rest = &rest[octets + text.len() + 1..];
            text
        });
        (destination, validity, &rest[5..])
    }

    pub(crate) fn to(&self) -> String {
        format!("+{}", self.fields().0.escape_ascii())
    }

    pub(crate) fn validity(&self) -> String {
        self.fields().1.escape_ascii().to_string()
    }

    /// The short message, or the optional parameters if it is empty.
    pub(crate) fn user_data(&self) -> &[u8] {
        self.fields().2
    }

    pub(crate) fn join(submits: &[Self]) -> Pdu {
        let segment = |submit: &Self| Segment::from_user_data(submit.user_data()).unwrap();
        let push = sms::join(&submits.iter().map(segment).collect::<Vec<_>>()).unwrap();
        Push::decode(push).unwrap().pdu().unwrap()
    }
}
