//! The `kannel` bearer: Kannel's `sendsms` interface. Kannel splits the push into short messages.

use std::fmt::Arguments;
use std::sync::Arc;

use async_trait::async_trait;
use mmsc_config::{Opener, Source};
use mmsc_core::Sent;
use mmsc_engine::{Failure, LinkLimits};
use mmsc_http::{ExchangeError, Pool, TlsError, TrustedCas};
use mmsc_pdu::sms::PORTS_HEADER;
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use reqwest::StatusCode;
use reqwest::header::CONTENT_LENGTH;

use crate::gateway::{Gateway, GatewayResponse, MAX_ANSWER_SIZE, cannot_reach};
use crate::registry::BearerKind;
use crate::{Bearer, Envelope, Push, Text, taken};

pub(crate) const KIND: BearerKind = BearerKind { name: "kannel", carries_text: true, read_keys };

const NAME: &str = "Kannel";

/// The parameter that says for how many minutes a message may wait.
const VALIDITY: &str = "validity=";

/// The start of Kannel's answer if neither the request nor its own configuration names a sender.
const NO_SENDER: &str = "Sender missing";
const SENDER_ADVICE: &str =
    "; add from=100 to push.url, or set global-sender in Kannel's smsbox group";

/// The bearer that sends through Kannel's `sendsms`.
struct Kannel {
    gateway: Gateway,
    pool: Pool,
    /// The path of `sendsms`, and the query with the user and the password.
    sendsms: String,
    /// The `validity` in `push.url`, which is taken out of `sendsms` and is an upper limit.
    max_validity_minutes: u64,
}

fn read_keys(source: &mut Source) -> Option<Opener<dyn Bearer>> {
    let gateway = Gateway::read_keys(source)?;
    Some(Box::new(move |trust| Ok(Arc::new(Kannel::new(gateway.clone(), trust)?))))
}

impl Kannel {
    fn new(gateway: Gateway, trust: &TrustedCas) -> Result<Self, TlsError> {
        let url = gateway.url.reveal();
        let (validity, others): (Vec<_>, Vec<_>) = (url.query().unwrap_or_default().split('&'))
            .filter(|pair| !pair.is_empty())
            .partition(|pair| pair.starts_with(VALIDITY));
        let minutes = validity.first().and_then(|pair| pair[VALIDITY.len()..].parse().ok());
        let sendsms = format!("{}?{}", url.path(), others.join("&")).trim_end_matches('?').into();
        let max_validity_minutes = minutes.unwrap_or(u64::MAX);
        Ok(Self { pool: Pool::new(url, trust)?, sendsms, max_validity_minutes, gateway })
    }

    /// Asks without a recipient, which Kannel refuses only after it has accepted the password.
    async fn check_account(&self) -> Result<(), Failure> {
        let answer = self.get(&self.sendsms).await?;
        let advice = match answer.status {
            StatusCode::BAD_REQUEST if answer.body.starts_with("Missing receiver") => {
                return self.check_sender().await;
            }
            status if status == StatusCode::BAD_REQUEST || status.is_success() => return Ok(()),
            StatusCode::FORBIDDEN => "; push.url needs the username and password of a sendsms-user",
            StatusCode::NOT_FOUND => "; the path is usually /cgi-bin/sendsms",
            _ => "",
        };
        Err(Failure::Unavailable(answer.describe(NAME) + advice))
    }

    /// Kannel looks for a sender before it looks at the message class. So a request with a class
    /// that does not exist shows whether it has one, and sends nothing.
    async fn check_sender(&self) -> Result<(), Failure> {
        let answer = self.get(&self.with_query(format_args!("to=0&mclass=9&text=check"))).await?;
        if answer.body.starts_with(NO_SENDER) { check_response(&answer).map(drop) } else { Ok(()) }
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

    fn target_for(&self, envelope: Envelope, push: &[u8]) -> String {
        let [udh, text] =
            [&PORTS_HEADER, push].map(|bytes| percent_encode(bytes, NON_ALPHANUMERIC));
        self.target(envelope, format_args!("udh={udh}&text={text}"))
    }

    fn target(&self, envelope: Envelope, message: Arguments) -> String {
        let to = percent_encode(envelope.to.as_str().as_bytes(), NON_ALPHANUMERIC);
        let minutes =
            (envelope.validity_until_repeat().as_secs() / 60).min(self.max_validity_minutes);
        self.with_query(format_args!("to={to}&{VALIDITY}{minutes}&{message}"))
    }

    fn with_query(&self, query: Arguments) -> String {
        let separator = if self.sendsms.contains('?') { '&' } else { '?' };
        format!("{}{separator}{query}", self.sendsms)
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

    async fn push(&self, push: Push<'_>) -> Result<Sent, Failure> {
        check_response(&self.get(&self.target_for(push.envelope, &push.wrapped())).await?)
    }

    async fn text(&self, text: Text<'_>) -> Option<Result<Sent, Failure>> {
        let coding = if text.is_plain() { 0 } else { 2 };
        let encoded = percent_encode(text.text.as_bytes(), NON_ALPHANUMERIC);
        let target = self
            .target(text.envelope, format_args!("coding={coding}&charset=UTF-8&text={encoded}"));
        Some(self.get(&target).await.and_then(|answer| check_response(&answer)))
    }
}

fn check_response(answer: &GatewayResponse) -> Result<Sent, Failure> {
    match answer.status {
        status if status.is_success() => Ok(taken()),
        _ if answer.body.starts_with(NO_SENDER) => {
            Err(Failure::Unavailable(answer.describe(NAME) + SENDER_ADVICE))
        }
        // Kannel gives these for a single number that it bars, too.
        StatusCode::BAD_REQUEST | StatusCode::FORBIDDEN => {
            Err(Failure::Transient(answer.describe(NAME)))
        }
        _ => Err(Failure::Unavailable(answer.describe(NAME))),
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use mmsc_core::Token;

    use super::*;

    fn check_response(status: StatusCode, body: &[u8]) -> Result<(), Failure> {
        super::check_response(&GatewayResponse {
            status,
            body: String::from_utf8_lossy(body).into(),
        })
        .map(drop)
    }

    #[test]
    fn the_request_adds_to_the_configured_query() {
        let (to, token) = (&"+12025550102".parse().unwrap(), &Token::parse(&[b'a'; 24]).unwrap());
        let [lifetime, ten_minutes] = [3599, 600].map(Duration::from_secs);
        for (url, repeated_after, start, minutes) in [
            ("http://a/s?username=u#b", None, "/s?username=u&", 59),
            ("http://a", Some(ten_minutes), "/?", 10),
            ("http://a/s?", Some(Duration::ZERO), "/s?", 1),
            ("http://a/s?validity=5&from=1", None, "/s?from=1&", 5),
        ] {
            let mut source = Source::default();
            source.set("push.url", url);
            let kannel =
                Kannel::new(Gateway::read_keys(&mut source).unwrap(), &TrustedCas::default())
                    .unwrap();
            let envelope =
                Envelope { to, token, earlier_notifications: 0, lifetime, repeated_after };
            let push = "udh=%06%05%04%0B%84%23%F0&text=%00%06%03%BE%AF%84%00";
            assert_eq!(
                kannel.target_for(envelope, b"\0\x06\x03\xBE\xAF\x84\0"),
                format!("{start}to=%2B12025550102&validity={minutes}&{push}")
            );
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
