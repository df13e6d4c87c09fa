use std::ops::Deref;
use std::time::Duration;

use bytes::Bytes;
use mmsc_client::{Draft, Handset, Reporting};
use mmsc_pdu::{Header, MessageType, Pdu, ResponseStatus, RetrieveStatus, Status, Version};

use super::PATIENCE;

/// A [`Handset`] that expects success, and that can also write bytes of the test's own.
pub(crate) struct Phone {
    handset: Handset,
    url: String,
    number: String,
}

impl Deref for Phone {
    type Target = Handset;

    fn deref(&self) -> &Handset {
        &self.handset
    }
}

impl Phone {
    /// With an empty number, the network does not identify it.
    pub(crate) fn new(url: &str, number: &str, version: Version) -> Self {
        let headers = (!number.is_empty()).then_some("X-MSISDN");
        let handset = Handset::builder(url, number).version(version).identity_headers(headers);
        Self { handset: handset.build().unwrap(), url: url.into(), number: number.into() }
    }

    /// Sends a text that asks for delivery reports, and gives its Message-ID.
    pub(crate) async fn text(&self, to: &str, headers: impl IntoIterator<Item = Header>) -> String {
        let draft = Draft::new().to(to).text("Hello").with(Header::DeliveryReport(true));
        self.send(headers.into_iter().fold(draft, Draft::with)).await.unwrap().message_id
    }

    pub(crate) async fn push(&self, kind: MessageType) -> Pdu {
        let push = self.poll(PATIENCE).await.unwrap().expect("a push");
        assert_eq!(push.message_type, kind, "{push:?}");
        assert_eq!(push.missing_fields().next(), None);
        push
    }

    pub(crate) async fn notification(&self) -> Pdu {
        self.push(MessageType::NotificationInd).await
    }

    /// The next push must be a delivery report with these values.
    pub(crate) async fn expect_report(
        &self,
        message_id: &str,
        recipient: &str,
        status: Status,
    ) -> Pdu {
        let report = self.push(MessageType::DeliveryInd).await;
        let to = report.to().next().map(|to| to.trim_end_matches("/TYPE=PLMN"));
        assert_eq!(
            (report.message_id(), to, report.status()),
            (Some(message_id), Some(recipient), Some(status))
        );
        report
    }

    /// A push is queued by the time that the request which causes it is answered.
    pub(crate) async fn expect_no_push(&self) {
        assert_eq!(self.poll(Duration::ZERO).await.unwrap(), None);
    }

    /// The location in the next notification.
    pub(crate) async fn location(&self) -> String {
        self.notification().await.content_location().unwrap().into()
    }

    /// The descriptions of the whole MMBox.
    pub(crate) async fn mmbox(&self) -> Vec<Pdu> {
        self.view([]).await.unwrap().messages
    }

    pub(crate) async fn get(&self, notification: &Pdu) -> Pdu {
        self.fetch(notification.content_location().unwrap()).await.unwrap()
    }

    pub(crate) async fn can_get(&self, notification: &Pdu) -> bool {
        match self.fetch(notification.content_location().unwrap()).await {
            Ok(_) => true,
            Err(mmsc_client::Error::NotRetrieved {
                status: RetrieveStatus::PermanentMessageNotFound,
                ..
            }) => false,
            Err(error) => panic!("{error}"),
        }
    }

    pub(crate) async fn answer(&self, notification: &Pdu, status: Status) {
        self.respond(notification, status, Reporting::Allowed).await.unwrap();
    }

    /// Takes the next message as a phone on automatic download does.
    pub(crate) async fn receive(&self) -> Pdu {
        let notification = self.notification().await;
        let message = self.get(&notification).await;
        self.answer(&notification, Status::Retrieved).await;
        message
    }

    /// The body of the answer to a POST, or to a GET if there is nothing to post.
    pub(crate) async fn http(&self, url: &str, post: Option<&[u8]>) -> Bytes {
        let client = super::http_client();
        let mut request =
            post.map_or(client.get(url), |bytes| client.post(url).body(bytes.to_vec()));
        if !self.number.is_empty() {
            request = request.header("X-MSISDN", &self.number);
        }
        request.send().await.unwrap().error_for_status().unwrap().bytes().await.unwrap()
    }

    pub(crate) async fn post_bytes(&self, bytes: &[u8]) -> Bytes {
        self.http(&self.url, Some(bytes)).await
    }

    pub(crate) async fn push_bytes(&self) -> Bytes {
        self.http(&format!("{}/push?wait={}", self.url, PATIENCE.as_secs()), None).await
    }

    /// Posts a request that must be accepted, and gives its Message-ID.
    pub(crate) async fn submit(&self, bytes: &[u8]) -> String {
        let confirmation = Pdu::decode(self.post_bytes(bytes).await).unwrap();
        assert_eq!(confirmation.response_status(), Some(ResponseStatus::Ok), "{confirmation:?}");
        confirmation.message_id().unwrap().into()
    }

    /// Posts a request that must be refused, and gives the status and the text.
    pub(crate) async fn refusal(&self, bytes: &[u8]) -> (u8, String) {
        let confirmation = Pdu::decode(self.post_bytes(bytes).await).unwrap();
        assert_eq!(confirmation.message_id(), None, "{confirmation:?}");
        assert!(confirmation.transaction_id.as_ref().is_some_and(|id| !id.as_bytes().is_empty()));
        (
            confirmation.response_status().unwrap().octet(),
            confirmation.response_text().unwrap().into(),
        )
    }
}

/// An M-Send.req of version 1.2, written out from the standard. `content` starts with the value
/// of the Content-Type.
pub(crate) fn request(headers: &[u8], content: &[u8]) -> Vec<u8> {
    [b"\x8C\x80\x98T1\0\x8D\x92\x89\x01\x81", headers, b"\x84", content].concat()
}

/// A request with the text `hi` for +12025550102.
pub(crate) fn text_request(headers: &[u8]) -> Vec<u8> {
    request(&[b"\x97+12025550102/TYPE=PLMN\0", headers].concat(), b"\xA3\x01\x01\x02\x83hi")
}
