//! A provider's SOAP request, with or without attachments.
#![no_main]

mmsc_fuzz::target!(run);

fn run(body: &[u8]) {
    let kind = if body.starts_with(b"-") { "multipart/related; boundary=b" } else { "text/xml" };
    mmsc_fuzz::post_as_provider("/mm7", kind, body);
}
