//! Mail headers, with their encoded words, addresses and parameters. What we write of them has
//! short lines of ASCII.
#![no_main]

use mmsc_content::mime::{Entity, Headers};
use mmsc_core::{Address, NumberPlan, text};

mmsc_fuzz::target!(run);

fn run(bytes: &[u8]) {
    let Ok((headers, _)) = Headers::read(bytes) else { return };
    let mut copy = Headers::default();
    for (name, value) in headers.iter() {
        assert!(!value.contains(char::is_control));
        copy.add_text(name, &text::decode_words(value));
        let address = Address::parse(value, NumberPlan::default());
        assert!(!address.as_str().contains(char::is_control));
    }
    let written = copy.write();
    assert!(written.is_ascii() && written.split("\r\n").all(|line| line.len() <= 998));
    let _ = Entity::read_body(headers, Default::default()).map(|entity| entity.to_part());
}
