//! An SMTP dialogue, with the mail, the reports and the MM4 in it.
#![no_main]

use std::net::Shutdown;

use mmsc_fuzz::{SERVER, converse};

mmsc_fuzz::target!(run);

fn run(bytes: &[u8]) {
    // Anything else is the text of a mail, so that a folder of mail can be the seeds.
    let is_dialogue = bytes.starts_with(b"EHLO");
    let start =
        b"EHLO a\r\nMAIL FROM:<a@far.example>\r\nRCPT TO:<+12025550102@localhost>\r\nDATA\r\n";
    let dialogue = if is_dialogue { bytes.to_vec() } else { [start, bytes, b"\r\n.\r\n"].concat() };
    converse(SERVER.smtp, &dialogue, Some(Shutdown::Write));
}
