//! What is read can be repaired and written, and what we write can be read.
#![no_main]

use mmsc_content::mime::Entity;
use mmsc_pdu::{Pdu, Problem};

mmsc_fuzz::target!(run);

fn run(bytes: &[u8]) {
    let Ok(pdu) = Pdu::decode(bytes.to_vec()) else { return };
    pdu.headers.iter().for_each(|header| drop(header.value().to_string()));
    pdu.content.iter().for_each(|content| drop(Entity::for_mail_program(content).write()));
    // Our encoding may be longer than the sender's, and so past a limit.
    if let Err(error) = Pdu::decode(pdu.encode()) {
        assert!(matches!(error.problem(), Problem::TooMany { .. }), "{error}");
    }
}
