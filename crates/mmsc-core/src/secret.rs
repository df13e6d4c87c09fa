//! Passwords, tokens and keys, and keeping them out of every text that is shown or logged.

use std::fmt;

use crate::Expected;

const MASK: &str = "***";

/// A shorter secret is masked only as a whole word, since it may be part of many harmless words.
const MIN_EMBEDDED_BYTES: usize = 4;

/// A segment of an HTTP path of this length may be a token, as it is in many webhooks' URLs.
const MIN_PATH_TOKEN_BYTES: usize = 8;

/// A password, a token or a key. It has no `Display`, and `Debug` shows a mask.
#[derive(Clone)]
pub struct Secret(String);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    pub fn reveal(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(MASK)
    }
}

/// Masks known secrets in a text that someone else wrote, such as a library's error or a server's
/// answer.
#[derive(Debug, Clone, Default)]
pub struct Redactor(Vec<Secret>);

impl Redactor {
    pub fn add(&mut self, secret: &str) {
        if !secret.is_empty() {
            self.0.push(Secret::new(secret));
            // A secret that contains another one must be masked first, or a part of it would stay.
            self.0.sort_by_key(|secret| std::cmp::Reverse(secret.0.len()));
        }
    }

    /// Adds the parts of `url` that may be secret. The URL may be malformed, or lack its scheme.
    pub fn add_url(&mut self, url: &str) {
        secret_parts(url).into_iter().for_each(|part| self.add(part));
    }

    pub fn mask(&self, text: &str) -> String {
        self.0.iter().fold(text.into(), |text, secret| mask_one(&text, secret.reveal()))
    }
}

fn mask_one(text: &str, secret: &str) -> String {
    let (mut masked, mut copied) = (String::new(), 0);
    for (start, _) in text.match_indices(secret) {
        let end = start + secret.len();
        let is_embedded = text[..start].ends_with(char::is_alphanumeric)
            || text[end..].starts_with(char::is_alphanumeric);
        if secret.len() >= MIN_EMBEDDED_BYTES || !is_embedded {
            masked.extend([&text[copied..start], MASK]);
            copied = end;
        }
    }
    masked + &text[copied..]
}

/// The password of a URL, the secret values of its query, and any token in an HTTP path.
pub fn secret_parts(url: &str) -> Vec<&str> {
    let (scheme, rest) = url.split_once("://").unwrap_or(("", url));
    let is_http = scheme.to_ascii_lowercase().starts_with("http");
    let mut parts = Vec::new();
    // An `@` that is not escaped may be in the password or in the query, so both readings count.
    for (account, _) in [rest.split_once('@'), rest.rsplit_once('@')].into_iter().flatten() {
        let password = account.split_once(':').map(|(_, password)| password);
        parts.extend(password.or(is_http.then_some(account)));
    }
    for (name, value) in rest.split(['?', '&', ' ']).filter_map(|pair| pair.split_once('=')) {
        let name = name.to_ascii_lowercase();
        let is_named =
            ["pass", "pwd", "secret", "token", "key"].iter().any(|own| name.contains(own));
        parts.extend((is_named || is_http && value.len() >= MIN_EMBEDDED_BYTES).then_some(value));
    }
    let segments = rest.split('?').next().unwrap_or(rest).split('/').skip(1);
    parts.extend(segments.filter(|segment| is_http && segment.len() >= MIN_PATH_TOKEN_BYTES));
    parts.retain(|part| !part.is_empty());
    parts
}

/// Checks that the password of a URL ends where a parser thinks it does. An unescaped `/`, `?` or
/// `#` in it would make the rest of it the host, the port or the path, and those are shown.
pub fn check_password_is_escaped(url: &str) -> Result<(), Expected> {
    let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
    let after_host = rest.find(['/', '?', '#']).map_or("", |at| &rest[at..]);
    let (path, query) = after_host.split_once('?').unwrap_or((after_host, ""));
    let first_name = query.split('=').next().unwrap_or(query);
    if path.contains(['@', '=']) || first_name.contains('@') {
        Err(Expected("a URL whose password has @, /, ? and # written as %40, %2F, %3F and %23"))
    } else {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_secret_parts_of_a_url_are_masked_and_the_rest_stays() {
        for (url, expected) in [
            (
                "postgres://u:hunter2@db/mmsc_new?host=/run",
                "postgres://u:***@db/mmsc_new?host=/run",
            ),
            ("postgres://u:a/b@c#d@db/m", "postgres://u:***@db/m"),
            ("host=db password=p", "host=db password=***"),
            ("key:hunter2@bucket", "key:***@bucket"),
            ("https://hunter2@a/hook/T0KEN123?u=1&sig=abcd", "https://***@a/hook/***?u=1&sig=***"),
            ("zoe@b.example", "zoe@b.example"),
        ] {
            let mut redactor = Redactor::default();
            redactor.add_url(url);
            assert_eq!(redactor.mask(url), expected);
            assert!(!format!("{redactor:?}").contains("hunter2"));
        }
    }

    #[test]
    fn a_password_that_runs_past_the_host_is_refused() {
        for wrong in ["a://u:1/b@h", "a://u:1#b@h", "a://u:1?b@h", "a://u:p@s/s@h", "a://h/d&p=x"] {
            assert!(check_password_is_escaped(wrong).is_err(), "{wrong}");
        }
        for right in ["a://u:p@ss@h/d", "a://u:1%2Fb@h", "a://h/d?user=a@b", "a://h"] {
            assert_eq!(check_password_is_escaped(right), Ok(()), "{right}");
        }
    }
}
