//! A mail's structure, transfer encodings, character sets and HTML. What is read is converted for a
//! phone and for a peer, and what we write of it is ASCII.
#![no_main]

use mmsc_content::mime::Entity;

mmsc_fuzz::target!(run);

fn run(bytes: &[u8]) {
    let Ok(mail) = Entity::read(&bytes.to_vec().into()) else { return };
    if let Ok(content) = mail.for_phone() {
        let _ = content.encode().decode();
        assert!(Entity::for_mail_program(&content).write().is_ascii());
    }
    assert!(Entity::from_content(mail.to_content()).write().is_ascii());
}
