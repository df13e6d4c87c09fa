//! The `kannel` bearer: Kannel's `sendsms` interface. Kannel splits the push into short messages.

use std::fmt::Arguments;
use std::sync::Arc;

use async_trait::async_trait;
use mmsc_config::{Opener, Source};
use mmsc_core::Msisdn;
use mmsc_engine::{Failure, LinkLimits};
use mmsc_http::{ExchangeError, Pool, TlsError, TrustedCas};
use mmsc_pdu::sms::PORTS_HEADER;
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use reqwest::StatusCode;
use reqwest::header::CONTENT_LENGTH;
use url::Position;

use crate::gateway::{Gateway, GatewayResponse, MAX_ANSWER_SIZE, cannot_reach};
use crate::registry::BearerKind;
use crate::{Bearer, Push, Text};

pub(crate) const KIND: BearerKind = BearerKind { name: "kannel", carries_text: true, read_keys };

const NAME: &str = "Kannel";

/// The bearer that sends through Kannel's `sendsms`.
struct Kannel {
    gateway: Gateway,
    pool: Pool,
    /// The path of `sendsms`, and the query with the user and the password.
    sendsms: String,
}

fn read_keys(source: &mut Source) -> Option<Opener<dyn Bearer>> {
    let gateway = Gateway::read_keys(source)?;
    Some(Box::new(move |trust| Ok(Arc::new(Kannel::new(gateway.clone(), trust)?))))
}

impl Kannel {
    fn new(gateway: Gateway, trust: &TrustedCas) -> Result<Self, TlsError> {
        let sendsms = gateway.url.reveal()[Position::BeforePath..Position::AfterQuery].into();
        Ok(Self { pool: Pool::new(gateway.url.reveal(), trust)?, sendsms, gateway })
    }

    /// Asks without a recipient, which Kannel refuses only after it has accepted the password.
    async fn check_account(&self) -> Result<(), Failure> {
        let answer = self.get(&self.sendsms).await?;
        let advice = match answer.status {
            status if status == StatusCode::BAD_REQUEST || status.is_success() => return Ok(()),
            StatusCode::FORBIDDEN => "; push.url needs the username and password of a sendsms-user",
            StatusCode::NOT_FOUND => "; the path is usually /cgi-bin/sendsms",
            _ => "",
        };
        Err(Failure::Unavailable(answer.describe(NAME) + advice))
    }

    async fn get(&self, target: &str) -> Result<GatewayResponse, Failure> {
        let request = self.pool.request(target).header(CONTENT_LENGTH, 0);
        let answer = self.pool.exchange(request, Default::default(), MAX_ANSWER_SIZE).await;
        let answer = answer.map_err(|error| match error {
            ExchangeError::Connect(cause) => Failure::Unreachable(cannot_reach(NAME, cause)),
            ExchangeError::Request(cause) => Failure::Unavailable(cannot_reach(NAME, cause)),
        })?;
        Ok(self.gateway.response(answer.status, &answer.body))
    }

    fn target_for(&self, to: &Msisdn, push: &[u8]) -> String {
        let [udh, text] =
            [&PORTS_HEADER, push].map(|bytes| percent_encode(bytes, NON_ALPHANUMERIC));
        self.target(to, format_args!("udh={udh}&text={text}"))
    }

    fn target(&self, to: &Msisdn, message: Arguments) -> String {
        let separator = match self.sendsms.split_once('?') {
            None => "?",
            Some((_, "")) => "",
            Some(_) => "&",
        };
        let to = percent_encode(to.as_str().as_bytes(), NON_ALPHANUMERIC);
        format!("{}{separator}to={to}&{message}", self.sendsms)
    }
}

#[async_trait]
impl Bearer for Kannel {
    fn limits(&self) -> LinkLimits {
        self.gateway.limits()
    }

    fn describe(&self) -> Vec<String> {
        self.gateway.describe(KIND.name)
    }

    async fn check(&self) -> Vec<Result<(), Failure>> {
        vec![self.check_account().await]
    }

    async fn push(&self, push: Push<'_>) -> Result<(), Failure> {
        check_response(&self.get(&self.target_for(push.to, &push.wrapped())).await?)
    }

    async fn text(&self, text: Text<'_>) -> Option<Result<(), Failure>> {
        let coding = if text.is_plain() { 0 } else { 2 };
        let encoded = percent_encode(text.text.as_bytes(), NON_ALPHANUMERIC);
        let target =
            self.target(text.to, format_args!("coding={coding}&charset=UTF-8&text={encoded}"));
        Some(self.get(&target).await.and_then(|answer| check_response(&answer)))
    }
}

fn check_response(answer: &GatewayResponse) -> Result<(), Failure> {
    match answer.status {
        status if status.is_success() => Ok(()),
        // Kannel gives these for a single number that it bars, too.
        StatusCode::BAD_REQUEST | StatusCode::FORBIDDEN => {
            Err(Failure::Transient(answer.describe(NAME)))
        }
        _ => Err(Failure::Unavailable(answer.describe(NAME))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check_response(status: StatusCode, body: &[u8]) -> Result<(), Failure> {
        super::check_response(&GatewayResponse {
            status,
            body: String::from_utf8_lossy(body).into(),
        })
    }

    #[test]
    fn the_request_adds_to_the_configured_query() {
        let ours = "to=%2B12025550102&udh=%06%05%04%0B%84%23%F0&text=%00%06%03%BE%AF%84%00";
        for (url, start) in [
            ("http://a/s?username=u#b", "/s?username=u&"),
            ("http://a", "/?"),
            ("http://a/s?", "/s?"),
        ] {
            let mut source = Source::default();
            source.set("push.url", url);
            let kannel =
                Kannel::new(Gateway::read_keys(&mut source).unwrap(), &TrustedCas::default())
                    .unwrap();
            let target =
                kannel.target_for(&"+12025550102".parse().unwrap(), b"\0\x06\x03\xBE\xAF\x84\0");
            assert_eq!(target, format!("{start}{ours}"));
        }
    }

    #[test]
    fn a_refusal_of_one_push_does_not_stop_the_others() {
        let barred = "Kannel answers 403 Forbidden Number is denied.".into();
        assert_eq!(
            check_response(StatusCode::FORBIDDEN, b"Number is denied."),
            Err(Failure::Transient(barred))
        );
        let missing = Failure::Unavailable("Kannel answers 404 Not Found".into());
        assert_eq!(check_response(StatusCode::NOT_FOUND, b"no /s?password=p here"), Err(missing));
        assert_eq!(check_response(StatusCode::ACCEPTED, b"3: Queued for later delivery"), Ok(()));
    }
}
