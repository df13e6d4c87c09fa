//! A submission to the JSON API, as JSON or as a form upload.
#![no_main]

mmsc_fuzz::target!(run);

fn run(body: &[u8]) {
    let is_form = body.starts_with(b"-");
    let kind = if is_form { "multipart/form-data; boundary=f" } else { "application/json" };
    mmsc_fuzz::post_as_provider("/v1/messages", kind, body);
}
