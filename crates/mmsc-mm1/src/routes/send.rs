//! M-Send.req and M-Forward.req.

use mmsc_core::{Confirmation, Msisdn, Refusal, Submission, VisibilityRequest};
use mmsc_engine::{Body, Forward, Ticket, Work, now};
use mmsc_pdu::{Field, Header, Pdu, ResponseStatus};

use super::Mm1;
use super::post::Request;
use crate::rejection::Rejection;
use crate::render::confirmation::{self, ConfirmationFields};
use crate::{Locations, submission};

impl Mm1 {
    pub(super) async fn send(
        &self,
        ticket: Ticket,
        request: Request,
    ) -> Result<ConfirmationFields, Rejection> {
        let (key, Request { from, pdu, content, .. }) = (request.retry_key(), request);
        let body = Body::new(content.ok_or_else(|| Rejection::missing(Field::ContentType))?)?;
        let submission = self.read_submission(&pdu, from).await?;
        Ok(self.confirm(self.engine.submit_admitted(ticket, submission, body, key).await?))
    }

    pub(super) async fn forward(&self, request: Request) -> Result<ConfirmationFields, Rejection> {
        let (key, Request { from, mut pdu, .. }) = (request.retry_key(), request);
        // By the standard, flags count only with X-Mms-Store.
        let stores = pdu.store() == Some(true);
        pdu.headers.retain(|header| stores || !matches!(header, Header::MmFlags(_)));
        let location =
            pdu.content_location().ok_or_else(|| Rejection::missing(Field::ContentLocation))?;
        let mut submission = self.read_submission(&pdu, from).await?;
        // TS 23.140 has the server give a forwarder's address, and M-Forward.req has no field to
        // ask otherwise. Only a secret number or a caller-ID prefix hides them.
        if submission.visibility == VisibilityRequest::Hide {
            submission.visibility = VisibilityRequest::Unstated;
        }
        let forward = Forward {
            token: Locations::token_in(location).ok_or(Refusal::NotFound)?,
            submission,
            report_allowed: pdu.report_allowed() != Some(false),
            entry_update: submission::entry_update(&pdu),
        };
        Ok(self.confirm(self.engine.forward(forward, key).await?))
    }

    async fn read_submission(&self, pdu: &Pdu, from: Msisdn) -> Result<Submission, Rejection> {
        let policy = self.engine.policy();
        Work::Recipients(pdu.headers.len()).run(|| submission::read(pdu, from, policy, now())).await
    }

    fn confirm(&self, Confirmation { message_id, stored, .. }: Confirmation) -> ConfirmationFields {
        let mut headers = vec![
            Header::ResponseStatus(ResponseStatus::Ok),
            Header::MessageId(message_id.to_string()),
        ];
        headers.extend(
            stored
                .into_iter()
                .flat_map(|stored| confirmation::of_stored(stored, &self.settings.urls.locations)),
        );
        headers.into()
    }
}
