//! A configured HTTP URL, whose user, password, path and query may all be secret.

use std::fmt;
use std::str::FromStr;

use base64::prelude::*;
use mmsc_core::Expected;
use mmsc_core::secret::{self, Redactor};
use percent_encoding::percent_decode_str;
use url::Url;

/// The URL of a server that we send requests to. `Display` and `Debug` show only its origin.
#[derive(Clone)]
pub struct SecretUrl(Url);

impl SecretUrl {
    /// The whole URL, for making a request.
    pub fn reveal(&self) -> &Url {
        &self.0
    }

    /// Masks this URL's secrets in the answer of its server, which may repeat the request.
    pub fn mask(&self, answer: &str) -> String {
        let decode = |text| percent_decode_str(text).decode_utf8_lossy();
        let mut redactor = Redactor::default();
        for part in secret::secret_parts(self.0.as_str()) {
            redactor.add(part);
            redactor.add(&decode(part));
        }
        if let Some(password) = self.0.password() {
            let account = format!("{}:{}", decode(self.0.username()), decode(password));
            redactor.add(&BASE64_STANDARD_NO_PAD.encode(account));
        }
        redactor.mask(answer)
    }
}

impl FromStr for SecretUrl {
    type Err = Expected;

    fn from_str(text: &str) -> Result<Self, Expected> {
        let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        url.map(Self).ok_or(Expected("a URL that starts with http:// or https://"))
    }
}

impl fmt::Display for SecretUrl {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let url = &self.0;
        // After an unescaped `/` in a password, a part of the password is read as the host or port.
        let has_account = url.port().is_some() || url.password().is_some();
        if has_account && secret::check_password_is_escaped(url.as_str()).is_err() {
            write!(f, "{}://***", url.scheme())
        } else {
            f.write_str(&url.origin().ascii_serialization())
        }
    }
}

impl fmt::Debug for SecretUrl {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_origin_is_shown() {
        for (url, expected) in [
            ("http://u:hunter2@a:8/hunter2?password=hunter2@x#hunter2", "http://a:8"),
            ("https://a/hook/b@c", "https://a"),
            ("http://u:2024/hunter2@a", "http://***"),
            ("http://u:p@hunter2/x@a", "http://***"),
        ] {
            let url: SecretUrl = url.parse().unwrap();
            assert_eq!([format!("{url}"), format!("{url:?}")], [expected; 2]);
        }
    }

    #[test]
    fn an_answer_loses_each_form_of_the_password() {
        let url: SecretUrl = "http://u:a%2Fb@h/sendsms?password=p".parse().unwrap();
        assert_eq!(
            url.mask("a/b a%2Fb dTphL2I p: sendsms stops"),
            "*** *** *** ***: sendsms stops"
        );
    }
}
