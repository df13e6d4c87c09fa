//! A simulated SMSC, which accepts every request and sends no SMS receipts.

use bytes::{Buf, BufMut, BytesMut};
use futures_util::{SinkExt, StreamExt};
use mmsc_pdu::sms::Segment;
use rusmpp::decode::DecodeWithLength;
use rusmpp::pdus::SubmitSm;
use rusmpp::tlvs::TlvValue;
use rusmpp::{Command, CommandId, Pdu};
use tokio::net::TcpStream;
use tokio_util::codec::LengthDelimitedCodec;

use super::Reassembler;

const MAX_PDU_SIZE: usize = 70_000;

/// The bit of a command's ID that makes it a response.
const RESPONSE: u32 = 1 << 31;

pub(super) async fn serve(stream: TcpStream, reassembler: &Reassembler) {
    let mut codec = LengthDelimitedCodec::builder();
    let mut frames = codec.length_adjustment(-4).max_frame_length(MAX_PDU_SIZE).new_framed(stream);
    while let Some(Ok(mut frame)) = frames.next().await
        && let (mut header, length @ 12..) = (&frame[..], frame.len())
    {
        let (id, _status, sequence) = (header.get_u32(), header.get_u32(), header.get_u32());
        let mut response = BytesMut::new();
        [id | RESPONSE, 0, sequence].into_iter().for_each(|field| response.put_u32(field));
        match CommandId::from(id) {
            _ if id & RESPONSE != 0 => continue,
            CommandId::EnquireLink | CommandId::Unbind => {}
            // The body is the system ID in a bind's response, or the message ID in a submit's.
            _ => response.put(format!("{:016x}\0", rand::random::<u64>()).as_bytes()),
        }
        if let Ok((command, _)) = Command::decode(&mut frame, length)
            && let Some(Pdu::SubmitSm(message)) = command.pdu()
            && let Ok(segment) = Segment::from_user_data(user_data(message))
        {
            reassembler.receive(message.destination_addr.as_str(), segment);
        }
        if frames.send(response.freeze()).await.is_err() {
            return;
        }
    }
}

fn user_data(message: &SubmitSm) -> &[u8] {
    let payload = message.tlvs().iter().find_map(|tlv| match tlv.value()? {
        TlvValue::MessagePayload(payload) => Some(&payload.value[..]),
        _ => None,
    });
    payload.unwrap_or(&message.short_message()[..])
}
