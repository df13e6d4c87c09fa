//! A provider's request, in SOAP or JSON, with or without attachments.
#![no_main]

use mmsc_fuzz::{SERVER, converse};

libfuzzer_sys::fuzz_target!(|body: &[u8]| {
    let (path, kind) = match body {
        [b'{', ..] => ("/v1/messages", "application/json"),
        [b'-', b'-', b'f', ..] => ("/v1/messages", "multipart/form-data; boundary=f"),
        [b'-', ..] => ("/mm7", "multipart/related; boundary=b"),
        _ => ("/mm7", "text/xml"),
    };
    let head = format!(
        "POST {path} HTTP/1.1\r\nHost: a\r\nAuthorization: Basic bmV3czpwdw==\r\n\
         Connection: close\r\nContent-Type: {kind}\r\nContent-Length: {}\r\n\r\n",
        body.len()
    );
    converse(SERVER.mm7, &[head.as_bytes(), body].concat(), None);
});
