//! The transactions of a handset.

use std::fmt;
use std::time::Duration;

use mmsc_pdu::{
    Header, MessageType, Pdu, ResponseStatus, RetrieveStatus, Sender, Status, TransactionId,
    Version,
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
        let confirmation = self.confirmed(&self.compose(draft)).await?;
        let missing = || Error::Unexpected("the confirmation has no Message-ID".into());
        Ok(Sent { message_id: confirmation.message_id().ok_or_else(missing)?.into(), confirmation })
    }

    /// The M-Send.req that [`Handset::send`] would post.
    pub fn compose(&self, draft: Draft) -> Pdu {
        let (headers, content) = draft.into_parts();
        self.request(MessageType::SendReq).with(self.from()).with_all(headers).with_content(content)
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
        self.post(&pdu.with(reporting.header())).await.map(drop)
    }

    /// Confirms a message that was fetched later with M-Acknowledge.ind. One that has no
    /// Transaction-ID asks for none, and nothing is sent.
    pub async fn acknowledge(&self, message: &Pdu, reporting: Reporting) -> Result<(), Error> {
        let Some(id) = message.transaction_id.clone() else { return Ok(()) };
        self.post(&self.answer(MessageType::AcknowledgeInd, id).with(reporting.header()))
            .await
            .map(drop)
    }

    /// Posts any PDU, and gives the answer if there is one, whatever its status.
    pub async fn post(&self, pdu: &Pdu) -> Result<Option<Pdu>, Error> {
        self.transport.post(pdu).await
    }

    /// An empty PDU in this handset's version, with a new Transaction-ID.
    pub fn request(&self, message_type: MessageType) -> Pdu {
        self.answer(message_type, uuid::Uuid::now_v7().simple().to_string().into())
    }

    fn answer(&self, message_type: MessageType, id: TransactionId) -> Pdu {
        Pdu::new(message_type, self.version).with_transaction_id(id)
    }

    fn from(&self) -> Header {
        Header::From(Sender::Address(wire_address(&self.number)))
    }

    /// Posts a request, and gives its confirmation unless that is a refusal.
    async fn confirmed(&self, request: &Pdu) -> Result<Pdu, Error> {
        let answer = self.post(request).await?;
        let answer = answer.ok_or_else(|| Error::Unexpected("the answer is empty".into()))?;
        match answer.response_status() {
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
