//! The transactions on messages that stay on the server.

use mmsc_pdu::{
    Body, Content, ContentType, Header, MEDIA_TYPE, MessageType, Pdu, ResponseStatus, StoreStatus,
};

use crate::{Draft, Error, Handset};

/// One page of an MMBox.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Listing {
    /// An M-Mbox-Descr for each message.
    pub messages: Vec<Pdu>,
    /// The whole confirmation, with the totals and quotas if they were asked for.
    pub confirmation: Pdu,
}

/// A location whose message the MMSC did not delete.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct NotDeleted {
    /// The location.
    pub location: String,
    /// The Response-Status.
    pub status: ResponseStatus,
    /// The Response-Text.
    pub text: Option<String>,
}

impl Handset {
    /// Puts the message at `location` into the MMBox, or changes one that is there, and gives its
    /// location there. `headers` are [`Header::MmState`] and [`Header::MmFlags`].
    pub async fn store(
        &self,
        location: &str,
        headers: impl IntoIterator<Item = Header>,
    ) -> Result<String, Error> {
        let request =
            self.request(MessageType::MboxStoreReq).with(Header::ContentLocation(location.into()));
        location_in(&self.confirmed(&request.with_all(headers)).await?)
    }

    /// Puts a message into the MMBox without sending it, and gives its location. `headers` are as
    /// for [`Handset::store`].
    pub async fn upload(
        &self,
        draft: Draft,
        headers: impl IntoIterator<Item = Header>,
    ) -> Result<String, Error> {
        let (fields, content) = draft.into_parts();
        let description = Pdu::mbox_descr().with_all(self.signed(fields)).with_content(content);
        let content = Content::new(ContentType::new(MEDIA_TYPE), Body::Data(description.encode()));
        let request =
            self.request(MessageType::MboxUploadReq).with_all(headers).with_content(content);
        location_in(&self.confirmed(&request).await?)
    }

    /// Lists the MMBox. `headers` select messages ([`Header::MmState`], [`Header::Limit`], ...)
    /// and say what to tell ([`Header::Attributes`], [`Header::Totals`], ...).
    pub async fn view(&self, headers: impl IntoIterator<Item = Header>) -> Result<Listing, Error> {
        let confirmation =
            self.confirmed(&self.request(MessageType::MboxViewReq).with_all(headers)).await?;
        let parts = confirmation.content.as_ref().map(Content::leaves).unwrap_or_default();
        let described = parts
            .iter()
            .filter(|part| part.content_type.is(MEDIA_TYPE))
            .filter_map(|part| part.data());
        let messages = described.cloned().map(Pdu::decode).collect::<Result<_, _>>()?;
        Ok(Listing { messages, confirmation })
    }

    /// Deletes messages from the MMBox, and gives those that it could not.
    pub async fn delete_stored(
        &self,
        locations: &[impl AsRef<str>],
    ) -> Result<Vec<NotDeleted>, Error> {
        self.delete_with(MessageType::MboxDeleteReq, locations).await
    }

    /// Deletes messages that wait to be fetched, and gives those that it could not. This needs
    /// version 1.3.
    pub async fn delete(&self, locations: &[impl AsRef<str>]) -> Result<Vec<NotDeleted>, Error> {
        self.delete_with(MessageType::DeleteReq, locations).await
    }

    async fn delete_with(
        &self,
        kind: MessageType,
        locations: &[impl AsRef<str>],
    ) -> Result<Vec<NotDeleted>, Error> {
        let locations =
            locations.iter().map(|location| Header::ContentLocation(location.as_ref().into()));
        let answer = self.confirmed(&self.request(kind).with_all(locations)).await?;
        let mut left = Vec::new();
        for failure in answer.delete_statuses().filter(|status| status.value != ResponseStatus::Ok)
        {
            let text = answer.delete_texts().find(|text| text.number == failure.number);
            let (status, text) = (failure.value, text.map(|text| text.value.clone()));
            let named =
                answer.delete_locations().filter(|location| location.number == failure.number);
            let before = left.len();
            left.extend(named.map(|location| NotDeleted {
                location: location.value.clone(),
                status,
                text: text.clone(),
            }));
            if left.len() == before {
                return Err(Error::Refused { status, text });
            }
        }
        Ok(left)
    }
}

pub(crate) fn location_in(confirmation: &Pdu) -> Result<String, Error> {
    match (confirmation.store_status(), confirmation.content_location()) {
        (Some(status), _) if status != StoreStatus::Success => {
            Err(Error::NotStored { status, text: confirmation.store_status_text().map(Into::into) })
        }
        (_, Some(location)) => Ok(location.into()),
        (_, None) => Err(Error::Unexpected("the confirmation has no location".into())),
    }
}
