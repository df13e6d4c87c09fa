//! Reads and writes the PDUs of one SMPP connection. A frame's header is parsed separately from its
//! body, so that even a PDU that does not decode can be answered.

use std::time::Duration;

use bytes::{Buf, BufMut, BytesMut};
use futures_util::{SinkExt, StreamExt};
use mmsc_http::{Connector, Stream};
use rusmpp::encode::owned::Encode;
use rusmpp::{Command, CommandId, CommandStatus, Pdu};
use tokio::time::timeout;
use tokio_util::codec::{Framed, LengthDelimitedCodec};

use super::error::SessionError;
use super::settings::{Settings, Smsc};

/// The most bytes in a PDU. It allows for a `message_payload` of 64 KiB and the other fields.
const MAX_PDU_SIZE: usize = 70_000;

const MAX_SEQUENCE: u32 = 0x7FFF_FFFF;

/// A bound connection to an SMSC, which numbers the requests that it sends.
pub(super) struct Connection {
    frames: Framed<Stream, LengthDelimitedCodec>,
    sequence: u32,
    write_timeout: Duration,
}

/// A received PDU whose header is parsed, and whose body is not yet decoded.
pub(super) struct Frame {
    pub(super) id: CommandId,
    pub(super) status: CommandStatus,
    pub(super) sequence: u32,
    /// The whole PDU except its length field.
    bytes: BytesMut,
}

impl Frame {
    pub(super) fn is_response(&self) -> bool {
        u32::from(self.id) > MAX_SEQUENCE
    }

    /// The string that the body starts with. In a submit_sm_resp, that is the SMSC's message ID.
    pub(super) fn first_text(&self) -> &str {
        let text = self.body().split(|&octet| octet == 0).next().unwrap_or_default();
        str::from_utf8(text).unwrap_or_default()
    }

    pub(super) fn body(&self) -> &[u8] {
        &self.bytes[12..]
    }
}

impl Connection {
    pub(super) async fn bind(
        smsc: &Smsc,
        settings: &Settings,
        tls: Option<&Connector>,
    ) -> Result<Self, SessionError> {
        let bind = async {
            let mut stream = smsc.endpoint.connect().await?;
            if let Some(tls) = tls.filter(|_| smsc.tls) {
                stream =
                    tls.connect(&smsc.endpoint.host, stream).await.map_err(SessionError::Tls)?;
            }
            let frames = LengthDelimitedCodec::builder()
                .length_adjustment(-4)
                .max_frame_length(MAX_PDU_SIZE)
                .new_framed(stream);
            let mut connection = Self { frames, sequence: 1, write_timeout: settings.timeout };
            let ((id, body), mut bytes) = (settings.bind(smsc), BytesMut::new());
            [id.into(), 0, connection.sequence].into_iter().for_each(|field| bytes.put_u32(field));
            bytes.put_slice(&body);
            connection.write_bytes(bytes).await?;
            match connection.next_response().await?.status {
                CommandStatus::EsmeRok => Ok(connection),
                status => Err(SessionError::BindRefused(status)),
            }
        };
        timeout(settings.timeout, bind).await.unwrap_or(Err(SessionError::Timeout))
    }

    /// The connection ends either way, so a failure changes nothing.
    pub(super) async fn unbind(mut self) {
        if self.request(Pdu::Unbind).await.is_ok() {
            let _ = timeout(Duration::from_secs(1), self.next_response()).await;
        }
    }

    /// Sends a request, and gives its sequence number.
    pub(super) async fn request(&mut self, pdu: impl Into<Pdu>) -> Result<u32, SessionError> {
        self.sequence = self.sequence % MAX_SEQUENCE + 1;
        self.write(Command::new(CommandStatus::EsmeRok, self.sequence, pdu))
            .await
            .map(|()| self.sequence)
    }

    pub(super) async fn write(&mut self, command: Command) -> Result<(), SessionError> {
        let mut bytes = BytesMut::new();
        command.encode(&mut bytes);
        self.write_bytes(bytes).await
    }

    async fn write_bytes(&mut self, bytes: BytesMut) -> Result<(), SessionError> {
        let written = timeout(self.write_timeout, self.frames.send(bytes.freeze())).await;
        Ok(written.map_err(|_| SessionError::WriteTimeout)??)
    }

    /// Reads the next frame. Cancelling the wait loses none.
    pub(super) async fn read(&mut self) -> Result<Frame, SessionError> {
        let bytes = match self.frames.next().await {
            Some(Ok(bytes)) if bytes.len() >= 12 => bytes,
            Some(Ok(_)) => return Err(SessionError::NotSmpp),
            Some(Err(error))
                if matches!(
                    error.kind(),
                    std::io::ErrorKind::InvalidData | std::io::ErrorKind::InvalidInput
                ) =>
            {
                return Err(SessionError::NotSmpp);
            }
            Some(Err(error)) => return Err(error.into()),
            None => return Err(SessionError::Closed),
        };
        let mut header = &bytes[..];
        let (id, status, sequence) =
            (header.get_u32().into(), header.get_u32().into(), header.get_u32());
        Ok(Frame { id, status, sequence, bytes })
    }

    async fn next_response(&mut self) -> Result<Frame, SessionError> {
        loop {
            let frame = self.read().await?;
            if frame.is_response() {
                return Ok(frame);
            } else if frame.id == CommandId::EnquireLink {
                let answer =
                    Command::new(CommandStatus::EsmeRok, frame.sequence, Pdu::EnquireLinkResp);
                self.write(answer).await?;
            }
        }
    }
}
