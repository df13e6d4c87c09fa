//! What is read can be repaired and written, and what we write can be read.
#![no_main]

use mmsc_content::mime::Entity;
use mmsc_pdu::Pdu;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(pdu) = Pdu::decode(bytes.to_vec()) else { return };
    pdu.headers.iter().for_each(|header| drop(header.value().to_string()));
    pdu.content.iter().for_each(|content| drop(Entity::for_mail_program(content).write()));
    Pdu::decode(pdu.encode()).unwrap();
});
