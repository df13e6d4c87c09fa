//! Kannel's `sendsms` interface. Kannel splits the push into short messages.

use mmsc_core::Msisdn;
use mmsc_engine::Failure;
use mmsc_pdu::sms::PORTS_HEADER;
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use reqwest::StatusCode;
use reqwest::header::CONTENT_LENGTH;
use url::Url;

use crate::gateway::{Answer, ask};
use crate::{Bearer, Gateway, Push, Text};

const NAME: &str = "Kannel";

/// The gateway's URL is that of `sendsms`, with the user and the password in its query.
pub struct Kannel(pub Gateway);

impl Kannel {
    /// Asks without a recipient, which Kannel refuses only after it has accepted the password.
    pub async fn check(&self) -> Result<(), Failure> {
        let answer = self.get(self.0.url.clone()).await?;
        let advice = match answer.status {
            status if status == StatusCode::BAD_REQUEST || status.is_success() => return Ok(()),
            StatusCode::FORBIDDEN => "; push.url needs the username and password of a sendsms-user",
            StatusCode::NOT_FOUND => "; the path is usually /cgi-bin/sendsms",
            _ => "",
        };
        Err(Failure::Unavailable(answer.describe(NAME) + advice))
    }

    async fn get(&self, url: Url) -> Result<Answer, Failure> {
        ask(NAME, self.0.client.get(url).header(CONTENT_LENGTH, 0)).await
    }
}

impl Bearer for Kannel {
    fn window(&self) -> usize {
        self.0.connections
    }

    async fn push(&self, push: Push<'_>) -> Result<(), Failure> {
        judge(&self.get(url_for(&self.0.url, push.to, &push.wrapped())).await?)
    }

    async fn text(&self, text: Text<'_>) -> Option<Result<(), Failure>> {
        let (coding, encoded) = (
            if text.is_plain() { 0 } else { 2 },
            percent_encode(text.text.as_bytes(), NON_ALPHANUMERIC),
        );
        let url = with_query(
            &self.0.url,
            text.to,
            &format!("coding={coding}&charset=UTF-8&text={encoded}"),
        );
        Some(self.get(url).await.and_then(|answer| judge(&answer)))
    }
}

fn url_for(sendsms: &Url, to: &Msisdn, push: &[u8]) -> Url {
    let udh = percent_encode(&PORTS_HEADER, NON_ALPHANUMERIC);
    with_query(sendsms, to, &format!("udh={udh}&text={}", percent_encode(push, NON_ALPHANUMERIC)))
}

fn with_query(sendsms: &Url, to: &Msisdn, message: &str) -> Url {
    let ours = format!("to={}&{message}", percent_encode(to.as_str().as_bytes(), NON_ALPHANUMERIC));
    let mut url = sendsms.clone();
    url.set_query(Some(&match sendsms.query() {
        None | Some("") => ours,
        Some(configured) => format!("{configured}&{ours}"),
    }));
    url
}

fn judge(answer: &Answer) -> Result<(), Failure> {
    match answer.status {
        status if status.is_success() => Ok(()),
        // Kannel gives these for a single number that it bars, too.
        StatusCode::BAD_REQUEST | StatusCode::FORBIDDEN => {
            Err(Failure::Deferred(answer.describe(NAME)))
        }
        _ => Err(Failure::Unavailable(answer.describe(NAME))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn judge(status: StatusCode, body: &[u8]) -> Result<(), Failure> {
        super::judge(&Answer { status, body: String::from_utf8_lossy(body).into() })
    }

    #[test]
    fn the_request_adds_to_the_configured_query() {
        let sendsms = "http://localhost/s?username=u".parse().unwrap();
        let url = url_for(&sendsms, &"+12025550102".parse().unwrap(), b"\0\x06\x03\xBE\xAF\x84\0");
        let query =
            "username=u&to=%2B12025550102&udh=%06%05%04%0B%84%23%F0&text=%00%06%03%BE%AF%84%00";
        assert_eq!(url.query(), Some(query));
    }

    #[test]
    fn a_refusal_of_one_push_does_not_stop_the_others() {
        let barred = "Kannel answers 403 Forbidden Number is denied.".into();
        assert_eq!(
            judge(StatusCode::FORBIDDEN, b"Number is denied."),
            Err(Failure::Deferred(barred))
        );
        let missing = Failure::Unavailable("Kannel answers 404 Not Found".into());
        assert_eq!(judge(StatusCode::NOT_FOUND, b"no /s?password=p here"), Err(missing));
        assert_eq!(judge(StatusCode::ACCEPTED, b"3: Queued for later delivery"), Ok(()));
    }
}
