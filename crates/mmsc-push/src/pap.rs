//! The `pap` bearer: the Push Access Protocol (WAP-164), to a Push Proxy Gateway.

use std::sync::Arc;

use async_trait::async_trait;
use mmsc_config::{Opener, Source};
use mmsc_core::{Sent, Timestamp};
use mmsc_engine::{Failure, LinkLimits, now};
use mmsc_http::client;
use reqwest::header::{CONTENT_LENGTH, CONTENT_TYPE};
use reqwest::{Client, StatusCode};

use crate::gateway::{Gateway, GatewayResponse, send_request};
use crate::registry::BearerKind;
use crate::{Bearer, Push, taken};

pub(crate) const KIND: BearerKind = BearerKind { name: "pap", carries_text: false, read_keys };

const NAME: &str = "the push gateway";

/// The bearer that posts each push to a Push Proxy Gateway.
struct Pap {
    gateway: Gateway,
    client: Client,
}

fn read_keys(source: &mut Source) -> Option<Opener<dyn Bearer>> {
    let gateway = Gateway::read_keys(source)?;
    Some(Box::new(move |trust| {
        let client = client::for_url(gateway.url.reveal(), trust)?;
        Ok(Arc::new(Pap { gateway: gateway.clone(), client }))
    }))
}

impl Pap {
    /// PAP has no request that does nothing, so this shows only that the URL is served.
    async fn check_url(&self) -> Result<(), Failure> {
        let answer = send_request(
            &self.gateway,
            NAME,
            self.client.post(self.gateway.url.reveal().clone()).header(CONTENT_LENGTH, 0),
        )
        .await?;
        match answer.status.as_u16() {
            200..300 | 400 | 411 | 415 => Ok(()),
            _ => Err(Failure::Unavailable(
                answer.describe(NAME) + "; look at the path, user and password in push.url",
            )),
        }
    }
}

#[async_trait]
impl Bearer for Pap {
    fn limits(&self) -> LinkLimits {
        self.gateway.limits()
    }

    fn describe(&self) -> Vec<String> {
        self.gateway.describe(KIND.name)
    }

    async fn check(&self) -> Vec<Result<(), Failure>> {
        vec![self.check_url().await]
    }

    async fn push(&self, Push { envelope, pdu }: Push<'_>) -> Result<Sent, Failure> {
        // PAP's times have no fractions of a second.
        let (to, before) = (
            envelope.to,
            Timestamp::from_seconds((now() + envelope.validity_until_repeat()).seconds()),
        );
        // A gateway refuses an ID that it has seen. Being random, it also serves as the boundary.
        let id = uuid::Uuid::now_v7().simple();
        let host = self
            .gateway
            .url
            .reveal()
            .domain()
            .filter(|host| !host.contains(['"', '&', '\'']))
            .unwrap_or("ppg");
        let control = format!(
            r#"<?xml version="1.0"?>
<!DOCTYPE pap PUBLIC "-//WAPFORUM//DTD PAP 1.0//EN" "http://www.wapforum.org/DTD/pap_1.0.dtd">
<pap><push-message push-id="{id}@mmsc" deliver-before-timestamp="{before}"><address address-value="WAPPUSH={to}/TYPE=PLMN@{host}"/><quality-of-service delivery-method="unconfirmed" network="GSM" network-required="true" bearer="SMS" bearer-required="true"/></push-message></pap>"#
        );
        let start = format!(
            "--{id}\r\nContent-Type: application/xml\r\n\r\n{control}\r\n--{id}\r\n\
             Content-Type: {}\r\nX-Wap-Application-Id: x-wap-application:mms.ua\r\n\r\n",
            mmsc_pdu::MEDIA_TYPE,
        );
        let request = (self.client.post(self.gateway.url.reveal().clone()))
            .header(
                CONTENT_TYPE,
                format!(r#"multipart/related; boundary={id}; type="application/xml""#),
            )
            .body([start.as_bytes(), pdu, format!("\r\n--{id}--\r\n").as_bytes()].concat());
        check_response(&send_request(&self.gateway, NAME, request).await?).map(|()| taken())
    }
}

/// The outcome is the `code` in the body. A gateway may answer 202 to a push that it refuses.
fn check_response(answer: &GatewayResponse) -> Result<(), Failure> {
    let code = answer.body.split("code").skip(1).find_map(|after| {
        after.trim_start().strip_prefix('=')?.trim_start().get(1..5)?.parse::<u16>().ok()
    });
    let with_code = |code| format!("{NAME} answers with the PAP code {code}");
    match code {
        Some(1000..2000) if answer.status.is_success() => Ok(()),
        Some(code @ 2000..3000) => Err(Failure::Transient(with_code(code))),
        Some(code) => Err(Failure::Unavailable(with_code(code))),
        None if answer.status == StatusCode::ACCEPTED => Ok(()),
        None if answer.status == StatusCode::FORBIDDEN => {
            Err(Failure::Transient(answer.describe(NAME)))
        }
        None => Err(Failure::Unavailable(answer.describe(NAME) + ", and no PAP result")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_code_in_the_body_decides() {
        let check_response = |status: u16, body: &str| {
            check_response(&GatewayResponse {
                status: status.try_into().unwrap(),
                body: body.into(),
            })
        };
        assert_eq!(
            check_response(
                202,
                r#"<?xml encoding="x"?><response-result desc="a code" code = '1001'/>"#
            ),
            Ok(())
        );
        assert!(matches!(
            check_response(202, r#"<response-result code="2002"/>"#),
            Err(Failure::Transient(_))
        ));
        assert!(matches!(
            check_response(202, r#"<response-result code="4001"/>"#),
            Err(Failure::Unavailable(_))
        ));
        assert!(matches!(
            check_response(200, "<html>Welcome</html>"),
            Err(Failure::Unavailable(_))
        ));
    }
}
