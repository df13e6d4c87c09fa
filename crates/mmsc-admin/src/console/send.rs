//! The page that sends a test message.

use axum::Extension;
use axum::extract::State;
use axum::response::{IntoResponse, Redirect, Response};
use base64::prelude::*;
use maud::html;
use mmsc_core::Fingerprint;
use mmsc_pdu::{ContentType, Parameter, Part};

use super::form::Form;
use super::layout::{Page, Section};
use super::widgets::{Fault, csrf, url_encode};
use crate::access::Session;
use crate::problem::{Problem, Result};
use crate::service::TestMessage;
use crate::{Admin, Shared};

const SAMPLE: &[u8] = include_bytes!("../../../../assets/sunset.jpg");

/// What the form holds.
struct Draft {
    test: TestMessage,
    /// The operator's own file. A browser cannot show a file input with a file in it, so the form
    /// carries the file in hidden fields when it is shown again.
    file: Option<Part>,
    wants_sample: bool,
}

pub(super) async fn form(
    State(admin): Shared,
    Extension(session): Extension<Session>,
) -> Result<Response> {
    session.actor.must_be_operator()?;
    let test = TestMessage {
        from: String::new(),
        to: String::new(),
        subject: "Test".into(),
        text: "This is a test.".into(),
    };
    Ok(page(&admin, &Draft { test, file: None, wants_sample: true }, None, &session))
}

fn page(
    admin: &Admin,
    Draft { test, file, wants_sample }: &Draft,
    problem: Option<&Problem>,
    session: &Session,
) -> Response {
    let (fault, limit) = (Fault(problem), mmsc_web::size(admin.settings.message_size as u64));
    let content = html! {
        (fault.unless_in(&["to", "from", "subject", "file"]))
        form.card.stack method="post" action="/send" enctype="multipart/form-data" {
            (csrf(session))
            input type="hidden" name="nonce" value=(rand::random::<u128>());
            (fault.field("To", "to", html! { input name="to" value=(test.to) required autofocus placeholder="A number or a mail address"; }))
            (fault.field("From", "from", html! { input name="from" value=(test.from) placeholder="100"; }))
            (fault.field("Subject", "subject", html! { input name="subject" value=(test.subject); }))
            label { "Text" textarea name="text" rows="3" { (test.text) } }
            label.check { input type="checkbox" name="sample" checked[*wants_sample]; "Without a file, attach a sample picture" }
            (fault.field(&format!("A file of your own, up to {limit}"), "file", html! { input type="file" name="file"; }))
            @if let Some(file) = file {
                @let name = file.name().unwrap_or("file");
                label.check { input type="checkbox" name="keep" checked; "Attach " bdi { (name) } " again, unless another file is chosen" }
                input type="hidden" name="kept_name" value=(name);
                input type="hidden" name="kept_type" value=(file.content_type.media_type);
                input type="hidden" name="kept_data" value=[file.data().map(|data| BASE64_STANDARD.encode(data))];
            }
            div { button.primary { "Send" } }
            p.hint { "It is routed like any other message, and is not charged. Its timeline opens next." }
        }
    };
    Page::new(Section::Send, "Send a test", content).show_with(problem, session)
}

fn named_part(media_type: &str, name: &str, data: impl Into<bytes::Bytes>) -> Part {
    Part::new(ContentType::from_text(media_type).with(Parameter::Name(name.into())), data)
}

fn kept_file(form: &Form) -> Option<Part> {
    let data = BASE64_STANDARD.decode(form.get("keep").and(form.get("kept_data"))?).ok()?;
    Some(named_part(form.get("kept_type")?, form.get("kept_name")?, data))
}

/// Two posts of one form with the same values have the same fingerprint, so a double click sends one
/// message.
fn fingerprint(form: &Form, file: Option<&Part>) -> Fingerprint {
    let Some(nonce) = form.get("nonce") else { return Fingerprint(rand::random()) };
    let values = ["from", "to", "subject", "text"].map(|name| form.text(name));
    Fingerprint::of(
        &format!("{nonce} {values:?}"),
        file.and_then(Part::data).map_or(&[], |data| data),
    )
}

pub(super) async fn send(State(admin): Shared, mut form: Form) -> Response {
    let [from, to, subject, text] = ["from", "to", "subject", "text"].map(|name| form.text(name));
    let draft = Draft {
        test: TestMessage { from, to, subject, text },
        file: form.file.take().or_else(|| kept_file(&form)),
        wants_sample: form.get("sample").is_some(),
    };
    let file = draft
        .file
        .clone()
        .or_else(|| draft.wants_sample.then(|| named_part("image/jpeg", "sunset.jpg", SAMPLE)));
    let request = fingerprint(&form, file.as_ref());
    let sent = match form.file_problem.take() {
        Some(problem) => Err(problem),
        None => admin.send(form.by(), &draft.test, file, request).await,
    };
    match sent {
        Ok(sent) => Redirect::to(&format!("/messages/{}", url_encode(&sent.id))).into_response(),
        Err(problem) => page(&admin, &draft, Some(&problem), &form.session),
    }
}
