//! The links to pickup pages, and the words around them.

use std::str::FromStr;

use mmsc_core::{Address, Expected, Message, PickupToken, Token};

#[derive(Debug, Clone)]
pub struct PickupUrls {
    /// The URL under which `/m/` is served.
    pub base: String,
    /// The SMS for a subscriber without MMS.
    pub pickup_text: PickupTemplate,
    /// What stands in a message for a part that does not fit.
    pub note: PickupTemplate,
}

/// A text with `{link}` in it, and maybe `{from}`.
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
    pub(crate) fn pickup_text(&self, message: &Message, token: &Token) -> String {
        self.fill(&self.pickup_text, message, token)
    }

    pub(crate) fn note(&self, message: &Message, token: &Token) -> String {
        self.fill(&self.note, message, token)
    }

    fn fill(
        &self,
        PickupTemplate(text): &PickupTemplate,
        message: &Message,
        token: &Token,
    ) -> String {
        // A mail address is whatever its sender likes, and a phone would make a link of it.
        let from = match message.head.shown_originator() {
            Some(from @ (Address::Number(_) | Address::ShortCode(_))) => {
                mmsc_core::text::shorten(from.as_str(), 20)
            }
            Some(_) => "e-mail",
            None => "a hidden number",
        };
        let link = format!("{}/m/{}", self.base.trim_end_matches('/'), PickupToken(token.clone()));
        text.replace("{link}", &link).replacen("{from}", from, 2)
    }
}
