//! The URLs of pickup pages, and the texts that carry them.

use std::str::FromStr;

use mmsc_core::{Address, Expected, PickupToken, ShownMessage, Token};

/// The base URL of pickup pages, and the templates of the texts that point to them.
#[derive(Debug, Clone)]
pub struct PickupUrls {
    /// The URL under which `/m/` is served.
    pub base: String,
    /// The SMS for a subscriber without MMS.
    pub pickup_text: PickupTemplate,
    /// The text that replaces a part of a message that does not fit the handset.
    pub note: PickupTemplate,
}

/// A text with the placeholder `{url}` for the pickup URL, and optionally `{from}` for the sender.
#[derive(Debug, Clone)]
pub struct PickupTemplate(String);

impl FromStr for PickupTemplate {
    type Err = Expected;

    fn from_str(text: &str) -> Result<Self, Expected> {
        let fits = text.matches("{link}").count() == 1 && text.len() <= 300;
        fits.then(|| Self(text.into()))
            .ok_or(Expected("a text of up to 300 bytes, with one {link} in it"))
    }
}

impl PickupUrls {
    pub(crate) fn pickup_text(&self, message: &ShownMessage, token: &Token) -> String {
        self.fill(&self.pickup_text, message, token)
    }

    pub(crate) fn note(&self, message: &ShownMessage, token: &Token) -> String {
        self.fill(&self.note, message, token)
    }

    fn fill(
        &self,
        PickupTemplate(text): &PickupTemplate,
        message: &ShownMessage,
        token: &Token,
    ) -> String {
        // A mail address is not shown: its sender chooses it, and a phone would make it clickable.
        let from = match message.head.shown_originator() {
            Some(from @ (Address::Number(_) | Address::ShortCode(_))) => {
                mmsc_core::text::shorten(from.as_str(), 20)
            }
            Some(_) => "e-mail",
            None => "a hidden number",
        };
        let url = format!("{}/m/{}", self.base.trim_end_matches('/'), PickupToken(token.clone()));
        text.replace("{link}", &url).replacen("{from}", from, 2)
    }
}
