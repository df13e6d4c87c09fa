//! Kannel's `sendsms` interface. Kannel splits the push into short messages.

use mmsc_core::{Msisdn, text};
use mmsc_engine::Failure;
use mmsc_http::client;
use mmsc_pdu::sms::PORTS_HEADER;
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use reqwest::header::CONTENT_LENGTH;
use reqwest::{Client, StatusCode};
use url::Url;

use crate::Bearer;

pub struct Kannel {
    client: Client,
    url: Url,
    connections: usize,
}

impl Kannel {
    /// `url` is that of `sendsms`, with the user and the password in its query.
    pub fn new(url: Url, connections: usize) -> reqwest::Result<Self> {
        Ok(Self { client: client::for_url(&url)?, url, connections })
    }

    fn url_for(&self, to: &Msisdn, pdu: &[u8]) -> Url {
        let to = percent_encode(to.as_str().as_bytes(), NON_ALPHANUMERIC);
        let udh = percent_encode(&PORTS_HEADER, NON_ALPHANUMERIC);
        let push = crate::wrap(pdu);
        let ours = format!("to={to}&udh={udh}&text={}", percent_encode(&push, NON_ALPHANUMERIC));
        let mut url = self.url.clone();
        url.set_query(Some(&match self.url.query() {
            None | Some("") => ours,
            Some(configured) => format!("{configured}&{ours}"),
        }));
        url
    }
}

impl Bearer for Kannel {
    fn window(&self) -> usize {
        self.connections
    }

    async fn push(&self, to: &Msisdn, pdu: &[u8]) -> Result<(), Failure> {
        let request = self.client.get(self.url_for(to, pdu)).header(CONTENT_LENGTH, 0);
        let response = request.send().await.map_err(|error| {
            Failure::Unavailable(format!("cannot reach Kannel: {}", client::cause(error)))
        })?;
        let status = response.status();
        judge(status, &client::read_start(response, 1024).await)
    }
}

fn judge(status: StatusCode, body: &[u8]) -> Result<(), Failure> {
    if status.is_success() {
        return Ok(());
    }
    // Kannel explains itself in one line. Another server's page may quote the password.
    let said = str::from_utf8(body).ok().filter(|text| !text.contains(['=', '%', '<']));
    let said = text::one_line(said.unwrap_or_default(), 120);
    let reason = format!("Kannel answers {status} {said}").trim_end().into();
    // Kannel gives 400 and 403 for a single number that it bars, too.
    match status {
        StatusCode::BAD_REQUEST | StatusCode::FORBIDDEN => Err(Failure::Deferred(reason)),
        _ => Err(Failure::Unavailable(reason)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_request_adds_to_the_configured_query() {
        let kannel = Kannel::new("http://localhost/s?username=u".parse().unwrap(), 1).unwrap();
        let url = kannel.url_for(&"+12025550102".parse().unwrap(), b"\0");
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
