//! Content locations, the URLs at which handsets retrieve messages.

use mmsc_core::Token;

/// Makes and reads content locations: the public URL, a slash and a token.
#[derive(Debug, Clone)]
pub struct Locations {
    base: String,
}

impl Locations {
    pub fn new(public_url: &url::Url) -> Self {
        Self { base: public_url.as_str().trim_end_matches('/').into() }
    }

    pub fn base(&self) -> &str {
        &self.base
    }

    pub(crate) fn of(&self, token: &Token) -> String {
        format!("{}/{}", self.base, token.reveal())
    }

    /// Reads the token from the last path segment. The rest is ignored, since a proxy may change
    /// it.
    pub(crate) fn token_in(location: &str) -> Option<Token> {
        Token::parse(location.trim_end_matches('/').rsplit('/').next()?.as_bytes())
    }
}
