//! The sentence that a page shows about the action that has led to it.
//!
//! It travels in the URL of the redirect. It is signed, so that a link from elsewhere cannot make a
//! page say something untrue.

use axum::response::{IntoResponse, Redirect, Response};
use maud::{Markup, html};
use serde::{Deserialize, Serialize};

use super::widgets::Tone;
use crate::access::Session;

/// A notice as it is in a query.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Notice {
    notice: String,
    is_good: bool,
    signature: String,
}

fn sign(session: &Session, text: &str, is_good: bool) -> String {
    let signature =
        blake3::keyed_hash(session.csrf.as_bytes(), format!("{is_good} {text}").as_bytes());
    signature.to_hex()[..20].into()
}

/// Redirects to `url`, whose page then shows `text`.
pub(super) fn redirect(session: &Session, url: &str, tone: Tone, text: &str) -> Response {
    let is_good = matches!(tone, Tone::Good);
    let notice = Notice { notice: text.into(), is_good, signature: sign(session, text, is_good) };
    let (mark, query) =
        (if url.contains('?') { '&' } else { '?' }, serde_urlencoded::to_string(notice));
    Redirect::to(&format!("{url}{mark}{}", query.unwrap_or_default())).into_response()
}

impl Notice {
    pub(super) fn in_query(query: &str, session: &Session) -> Option<Self> {
        let notice: Self = serde_urlencoded::from_str(query).ok()?;
        (notice.signature == sign(session, &notice.notice, notice.is_good)).then_some(notice)
    }

    pub(super) fn html(&self) -> Markup {
        let tone = if self.is_good { Tone::Good } else { Tone::Bad };
        html! { p class={ "reason " (tone.class()) } role="status" { (self.notice) } }
    }
}
