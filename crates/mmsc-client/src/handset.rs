//! The transactions of a handset.

use std::fmt;
use std::time::Duration;

use mmsc_pdu::{
    CancelStatus, Header, MessageClass, MessageType, Pdu, ReadStatus, ResponseStatus,
    RetrieveStatus, Sender, Status, TransactionId, Version,
};

use crate::transport::{Transport, parse_url};
use crate::{Draft, Error, wire_address};

/// One phone. Clones share their connections.
#[derive(Clone)]
pub struct Handset {
    pub(crate) transport: Transport,
    pub(crate) number: String,
    pub(crate) version: Version,
}

/// A message that the MMSC has accepted.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Sent {
    /// The ID that its reports will name.
    pub message_id: String,
    /// The whole confirmation.
    pub confirmation: Pdu,
}

impl Sent {
    fn of(confirmation: Pdu) -> Result<Self, Error> {
        let missing = || Error::Unexpected("the confirmation has no Message-ID".into());
        Ok(Self { message_id: confirmation.message_id().ok_or_else(missing)?.into(), confirmation })
    }

    /// Where its copy is in the MMBox, or why there is none. `None` means that the MMSC says
    /// nothing of a copy: none was asked for with [`Header::Store`], or it has no MMBox.
    pub fn stored(&self) -> Option<Result<String, Error>> {
        self.confirmation.store_status().map(|_| crate::mmbox::location_in(&self.confirmation))
    }
}

/// Whether the sender may be told what became of a message.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Reporting {
    /// They may, if they asked.
    #[default]
    Allowed,
    /// They may not.
    Forbidden,
}

impl Reporting {
    fn header(self) -> Header {
        Header::ReportAllowed(self == Self::Allowed)
    }
}

impl Handset {
    /// Sends a message.
    pub async fn send(&self, draft: Draft) -> Result<Sent, Error> {
        Sent::of(self.confirmed(&self.compose(draft)).await?)
    }

    /// Forwards the message at `location`, which a notification or the MMBox gave, without
    /// fetching it. `headers` name the recipients, and any other wishes.
    pub async fn forward(
        &self,
        location: &str,
        headers: impl IntoIterator<Item = Header>,
    ) -> Result<Sent, Error> {
        let request = self.request(MessageType::ForwardReq).with_all(self.signed(headers));
        Sent::of(self.confirmed(&request.with(Header::ContentLocation(location.into()))).await?)
    }

    /// The M-Send.req that [`Handset::send`] would post.
    pub fn compose(&self, draft: Draft) -> Pdu {
        let (headers, content) = draft.into_parts();
        self.request(MessageType::SendReq).with_all(self.signed(headers)).with_content(content)
    }

    /// Waits for the next push, such as a notification or a report. This needs an `mmsc` with the
    /// `poll` bearer; other MMSCs push by SMS.
    pub async fn poll(&self, wait: Duration) -> Result<Option<Pdu>, Error> {
        let mut url = self.transport.url.clone();
        url.set_path(&format!("{}/push", url.path().trim_end_matches('/')));
        url.query_pairs_mut().append_pair("wait", &wait.as_secs_f64().to_string());
        self.transport.get(url).await
    }

    /// Fetches the M-Retrieve.conf at a content location.
    pub async fn fetch(&self, location: &str) -> Result<Pdu, Error> {
        let answer = self.transport.get(parse_url(location)?).await?;
        let Some(pdu) = answer.filter(|pdu| pdu.message_type == MessageType::RetrieveConf) else {
            return Err(Error::Unexpected("the answer is not an M-Retrieve.conf".into()));
        };
        match pdu.retrieve_status() {
            None | Some(RetrieveStatus::Ok) => Ok(pdu),
            Some(status) => {
                Err(Error::NotRetrieved { status, text: pdu.retrieve_text().map(Into::into) })
            }
        }
    }

    /// Answers a notification with M-NotifyResp.ind: retrieved, deferred or rejected.
    pub async fn respond(
        &self,
        notification: &Pdu,
        status: Status,
        reporting: Reporting,
    ) -> Result<(), Error> {
        let missing = || Error::Unexpected("the notification has no Transaction-ID".into());
        let id = notification.transaction_id.clone().ok_or_else(missing)?;
        let pdu = self.answer(MessageType::NotifyRespInd, id).with(Header::Status(status));
        self.tell(&pdu.with(reporting.header())).await
    }

    /// Confirms a message that was fetched later with M-Acknowledge.ind. One that has no
    /// Transaction-ID asks for none, and nothing is sent.
    pub async fn acknowledge(&self, message: &Pdu, reporting: Reporting) -> Result<(), Error> {
        let Some(id) = message.transaction_id.clone() else { return Ok(()) };
        self.tell(&self.answer(MessageType::AcknowledgeInd, id).with(reporting.header())).await
    }

    /// Tells the sender of a fetched message that it was read, or deleted unread. Version 1.0 has
    /// no PDU for this, and sends a message of class Auto, unless the sender is hidden.
    pub async fn report_read(&self, message: &Pdu, status: ReadStatus) -> Result<(), Error> {
        let missing = || Error::Unexpected("the message has no Message-ID".into());
        let id = message.message_id().ok_or_else(missing)?;
        let sender = match message.from() {
            Some(Sender::Address(sender)) => Some(sender.as_str()),
            _ => None,
        };
        if self.version == Version::V1_0 {
            let Some(sender) = sender else { return Ok(()) };
            let draft = Draft::new().to(sender).text(format!("{status}: {id}"));
            return self.send(draft.with(Header::MessageClass(MessageClass::Auto))).await.map(drop);
        }
        let report = Pdu::new(MessageType::ReadRecInd, self.version)
            .with(Header::MessageId(id.into()))
            .with(Header::To(sender.unwrap_or("anonymous").into()))
            .with(self.from())
            .with(Header::ReadStatus(status));
        self.tell(&report).await
    }

    /// Answers an M-Cancel.req: it has been received.
    pub async fn confirm_cancel(&self, request: &Pdu) -> Result<(), Error> {
        let missing = || Error::Unexpected("the request has no Transaction-ID".into());
        let pdu = self
            .answer(MessageType::CancelConf, request.transaction_id.clone().ok_or_else(missing)?);
        self.tell(&pdu.with(Header::CancelStatus(CancelStatus::Received))).await
    }

    /// Posts any PDU, and gives the answer if there is one, whatever its status.
    pub async fn post(&self, pdu: &Pdu) -> Result<Option<Pdu>, Error> {
        self.transport.post(pdu).await
    }

    /// An empty PDU in this handset's version, with a new Transaction-ID.
    pub fn request(&self, message_type: MessageType) -> Pdu {
        self.answer(message_type, uuid::Uuid::now_v7().simple().to_string().into())
    }

    /// Posts a PDU that has no confirmation. Some MMSCs answer with a word of text.
    async fn tell(&self, pdu: &Pdu) -> Result<(), Error> {
        match self.post(pdu).await {
            Ok(_) | Err(Error::Undecodable(_)) => Ok(()),
            Err(error) => Err(error),
        }
    }

    fn answer(&self, message_type: MessageType, id: TransactionId) -> Pdu {
        Pdu::new(message_type, self.version).with_transaction_id(id)
    }

    /// `headers` with our From before them, unless they have one.
    pub(crate) fn signed(&self, headers: impl IntoIterator<Item = Header>) -> Vec<Header> {
        let mut headers: Vec<_> = headers.into_iter().collect();
        if !headers.iter().any(|header| matches!(header, Header::From(_))) {
            headers.insert(0, self.from());
        }
        headers
    }

    fn from(&self) -> Header {
        Header::From(Sender::Address(wire_address(&self.number)))
    }

    /// Posts a request, and gives its confirmation unless that is a refusal.
    pub(crate) async fn confirmed(&self, request: &Pdu) -> Result<Pdu, Error> {
        let answer = self.post(request).await?;
        let answer = answer.ok_or_else(|| Error::Unexpected("the answer is empty".into()))?;
        // Each confirmation has the number after its request's.
        let expected = MessageType::from_octet(request.message_type.octet().wrapping_add(1));
        match answer.response_status() {
            None if answer.message_type != expected => {
                Err(Error::Unexpected(format!("the answer is not an {expected}")))
            }
            None | Some(ResponseStatus::Ok) => Ok(answer),
            Some(status) => {
                Err(Error::Refused { status, text: answer.response_text().map(Into::into) })
            }
        }
    }
}

impl fmt::Debug for Handset {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Handset").field("number", &self.number).finish_non_exhaustive()
    }
}
