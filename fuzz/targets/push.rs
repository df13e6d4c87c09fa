//! A WAP push, and its short messages.
#![no_main]

use mmsc_pdu::push::Push;
use mmsc_pdu::sms::{self, Segment};

mmsc_fuzz::target!(run);

fn run(bytes: &[u8]) {
    let _ = Push::decode(bytes.to_vec()).map(|push| push.pdu());
    let segments: Vec<_> = bytes.chunks(20).flat_map(Segment::from_user_data).collect();
    let _ = sms::join(&segments);
    if let Ok(segments) = sms::split(bytes, 1)
        && !bytes.is_empty()
    {
        assert_eq!(sms::join(&segments).unwrap(), bytes);
    }
}
