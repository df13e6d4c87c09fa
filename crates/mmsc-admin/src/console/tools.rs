//! The tool pages: decoding a PDU, and the settings for a phone.

use axum::Extension;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use maud::{Markup, html};
use mmsc_content::inspect;
use mmsc_engine::Work;
use mmsc_pdu::{Part, Pdu};

use super::form::Form;
use super::layout::{Page, Section};
use super::widgets::{alert, csrf};
use crate::Shared;
use crate::access::Session;
use crate::problem::Problem;

/// The decoder page shows at most this many lines of a PDU.
const MAX_LINES: usize = 5000;

pub(super) async fn decode_form(Extension(session): Extension<Session>) -> Response {
    decode_page("", html! {}, &session)
}

fn decode_page(hex: &str, outcome: Markup, session: &Session) -> Response {
    let content = html! {
        form.card.stack method="post" enctype="multipart/form-data" {
            (csrf(session))
            label { "Hex or a hex dump: a PDU, a WSP push, or its short messages on a line each" textarea.hex name="hex" rows="5" spellcheck="false" { (hex) } }
            label { "Or a file" input type="file" name="file"; }
            div { button.primary { "Decode" } }
        }
        (outcome)
    };
    Page::new(Section::Decode, "Decode a PDU", content).show(session)
}

pub(super) async fn decode(form: Form) -> Response {
    let hex = form.text("hex");
    if let Some(problem) = &form.file_problem {
        return (problem.status(), decode_page(&hex, alert(problem), &form.session))
            .into_response();
    }
    let bytes = form.file.as_ref().and_then(Part::data).map_or(hex.as_bytes(), |data| data);
    let outcome = Work::Text(bytes.len()).run(|| match bytes {
        [] => Err("there is neither hex nor a file".into()),
        _ => inspect::decode(bytes.into())
            .map(|pdu| fields(&pdu))
            .map_err(|error| format!("{error:#}")),
    });
    let (status, outcome) = match outcome.await {
        Ok(fields) => (StatusCode::OK, fields),
        Err(cause) => (StatusCode::BAD_REQUEST, alert(&Problem::bad(cause))),
    };
    (status, decode_page(&hex, outcome, &form.session)).into_response()
}

fn fields(pdu: &Pdu) -> Markup {
    let mut lines = Vec::new();
    inspect::lines(pdu, |depth, line| {
        lines.extend((lines.len() < MAX_LINES).then_some((depth, line)))
    });
    html! {
        section.card {
            div.head { h2 { (pdu.message_type) } }
            @for field in pdu.missing_fields() { p.reason.bad { "The mandatory field " (field) " is missing." } }
            pre.pdu {
                @for (depth, line) in &lines {
                    @let (name, value) = line.split_at(line.find(": ").unwrap_or(0));
                    ("  ".repeat(*depth)) span.muted { (name) } bdi { (value) } "\n"
                }
                @if lines.len() == MAX_LINES { "… “mmsc decode” shows the rest." }
            }
        }
    }
}

pub(super) async fn phone(
    State(admin): Shared,
    Extension(session): Extension<Session>,
) -> Response {
    let url = &admin.settings.mmsc_url;
    let is_local = ["//127.", "//localhost", "//[::1]"].iter().any(|host| url.contains(host));
    let content = html! {
        @if is_local { p.reason.bad { "No phone can reach this address. Set mm1.listen and mm1.public_url." } }
        section.card {
            div.head { h2 { "The access point (APN)" } }
            dl.settings {
                dt { "MMSC" } dd { code { (url) } }
                dt { "MMS proxy and port" } dd { "None, or the gateway that adds the subscriber’s number" }
                dt { "APN" } dd { "The one from which this server can be reached" }
                dt { "APN type" } dd { code { "mms" } ", or " code { "default,mms" } }
                dt { "Maximum message size" } dd { code { (admin.settings.message_size) } }
                dt { "With a subscriber’s secret" } dd { code { (url) "/s/SECRET" } " as the MMSC" }
            }
        }
        section.card {
            div.head { h2 { "Where to enter it" } }
            dl.settings {
                dt { "Android" } dd { "Settings → Network & internet → SIMs → Access Point Names" }
                dt { "iPhone" } dd { "Settings → Mobile Data → Mobile Data Network → MMS, if the carrier’s profile shows that" }
                dt { "Linux phones" } dd { "Chats → Preferences → SMS and MMS Settings" }
            }
        }
    };
    Page::new(Section::Phone, "Phone settings", content).show(&session)
}
