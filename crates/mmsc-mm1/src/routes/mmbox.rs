//! M-Mbox-Store.req, M-Mbox-Upload.req, and the two requests to delete.

use mmsc_core::{EntryUpdate, NotStored, text};
use mmsc_engine::{Body, DeleteScope, Upload, Work, now};
use mmsc_pdu::{EncodedContent, Field, MEDIA_TYPE, Pdu, ResponseStatus};

use super::Mm1;
use super::post::{Request, retry_key};
use crate::rejection::Rejection;
use crate::render::confirmation::{self, ConfirmationFields};
use crate::render::description;
use crate::{Locations, submission};

/// An upload whose Message-ID has more bytes than this gets an ID from the server.
const MAX_MESSAGE_ID_LENGTH: usize = 256;

impl Mm1 {
    pub(super) async fn store(&self, request: Request) -> Result<ConfirmationFields, Rejection> {
        let (key, Request { from, pdu, .. }) = (request.retry_key(), request);
        let location =
            pdu.content_location().ok_or_else(|| Rejection::missing(Field::ContentLocation))?;
        let stored = match Locations::token_in(location) {
            Some(token) => {
                self.engine.store_entry(from, token, submission::entry_update(&pdu), key).await?
            }
            None => Err(NotStored::NotFound),
        };
        Ok(confirmation::of_stored(stored, &self.settings.urls.locations).into())
    }

    pub(super) async fn upload(&self, request: Request) -> Result<ConfirmationFields, Rejection> {
        let Request { from, pdu, content, fingerprint } = request;
        let content = content.ok_or_else(|| Rejection::missing(Field::ContentType))?;
        let (described, content) = unwrap_upload(&pdu, content)?;
        let (own, asked) = (submission::entry_update(&described), submission::entry_update(&pdu));
        let key = retry_key(fingerprint, &described);
        let is_usable =
            |id: &&str| !id.is_empty() && text::one_line(id, MAX_MESSAGE_ID_LENGTH) == *id;
        let (owner, policy) = (from.clone(), self.engine.policy());
        let work = Work::Recipients(described.headers.len());
        let upload = Upload {
            owner,
            message_id: described.message_id().filter(is_usable).map(Into::into),
            head: work.run(|| submission::head(&described, from, policy, now())).await,
            headers: Pdu::mbox_descr().with_all(described.headers).encode().into(),
            body: Body::new(content)?,
            entry_update: EntryUpdate {
                state: asked.state.or(own.state),
                flags: [own.flags, asked.flags].concat(),
            },
        };
        let stored = self.engine.upload(upload, key).await?;
        Ok(confirmation::of_stored(stored, &self.settings.urls.locations).into())
    }

    pub(super) async fn delete(
        &self,
        request: Request,
        scope: DeleteScope,
    ) -> Result<ConfirmationFields, Rejection> {
        let locations: Vec<_> = request.pdu.content_locations().collect();
        if locations.is_empty() {
            return Err(Rejection::missing(Field::ContentLocation));
        }
        let tokens =
            locations.iter().filter_map(|location| Locations::token_in(location)).collect();
        // A location is never used again, so a repeat is a retry although it has no date.
        let key = request.fingerprint.into();
        let deleted = self.engine.delete(request.from, tokens, scope, key).await?;
        let is_left = |location: &&&str| {
            Locations::token_in(location).is_none_or(|token| !deleted.contains(&token))
        };
        let left: Vec<_> = locations.iter().filter(is_left).map(ToString::to_string).collect();
        // The standard does not allow "message not found" in these confirmations.
        let status = match (left.is_empty(), deleted.is_empty()) {
            (true, _) => ResponseStatus::Ok,
            (false, false) => ResponseStatus::TransientPartialSuccess,
            (false, true) => ResponseStatus::PermanentFailure,
        };
        let text = (!left.is_empty()).then(|| NotStored::NotFound.to_string());
        Ok(confirmation::of_delete(status, text, left).into())
    }
}

/// The fields and the content of the uploaded message. The standard has them in an M-Mbox-Descr;
/// some clients put that into a multipart, and some send the content bare.
fn unwrap_upload(
    request: &Pdu,
    content: EncodedContent,
) -> Result<(Pdu, EncodedContent), Rejection> {
    let parts = content.decode()?.leaves();
    let inner = match &parts[..] {
        [only] if only.content_type.is(MEDIA_TYPE) => only.data(),
        _ => None,
    };
    let Some(inner) = inner else { return Ok((request.clone(), content)) };
    let (described, content) = Pdu::decode_headers(inner)?;
    Ok((described, content.unwrap_or_else(|| description::empty("*/*").encode())))
}
