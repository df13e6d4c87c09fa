//! M-Mbox-View.req, which lists the messages in a subscriber's MMBox.

use mmsc_core::{Caller, Criteria, Event, Selection, Token};
use mmsc_engine::Work;
use mmsc_http::Reservation;
use mmsc_pdu::{
    Amount, Content, ContentType, Field, Header, MEDIA_TYPE, Part, Pdu, ResponseStatus,
};

use super::post::Request;
use super::{Client, Mm1};
use crate::rejection::Rejection;
use crate::render::confirmation::ConfirmationFields;
use crate::render::description;
use crate::{Locations, translate};

/// An answer ends at either limit, and the handset asks for the rest with X-Mms-Start.
const MAX_MESSAGES: u64 = 1000;
const MAX_BYTES: usize = 16 << 20;

/// How many entries are read from the store in one query.
const READ_BATCH_SIZE: usize = 64;

/// The fields of a request that its answer repeats.
const ECHOED_FIELDS: &[Field] = &[
    Field::ContentLocation,
    Field::MmState,
    Field::MmFlags,
    Field::Start,
    Field::Limit,
    Field::Attributes,
];

impl Mm1 {
    pub(super) async fn view(
        &self,
        client: &Client,
        request: Request,
    ) -> Result<ConfirmationFields, Rejection> {
        let Request { from, pdu, .. } = request;
        let mut tokens = self.engine.select(&from, &selection(&pdu)?).await?;
        let more_selected = tokens.len() as u64 > MAX_MESSAGES;
        tokens.truncate(MAX_MESSAGES as usize);
        let mut reservation =
            self.settings.budget.reserve_nothing(&Caller::Subscriber(from.clone()));
        let attributes = attributes(&pdu);
        let (described, whole) = self.describe(&tokens, &attributes, &mut reservation).await?;
        let (tokens, parts): (Vec<_>, Vec<_>) = described.into_iter().unzip();

        let mut headers = vec![Header::ResponseStatus(ResponseStatus::Ok)];
        if more_selected || !whole {
            headers.push(Header::ResponseText(
                "more messages follow; ask for them with X-Mms-Start".into(),
            ));
        }
        let is_repeated =
            |header: &&Header| header.field().is_some_and(|field| ECHOED_FIELDS.contains(&field));
        headers.extend(pdu.headers.iter().filter(is_repeated).cloned());
        if pdu.totals() == Some(true) {
            let totals = self.engine.totals(&from).await?;
            headers.extend(
                [Amount::Messages(totals.messages), Amount::Bytes(totals.bytes)]
                    .map(Header::MboxTotals),
            );
        }
        if pdu.quotas() == Some(true) {
            let quota = self.engine.quota(&from).await?;
            headers.extend(
                [Amount::Messages(quota.messages), Amount::Bytes(quota.bytes)]
                    .map(Header::MboxQuotas),
            );
        }
        if attributes.contains(&Field::Content) {
            self.count_as_retrieved(client, tokens);
        }
        headers.push(Header::MessageCount(parts.len() as u64));
        let content =
            if parts.is_empty() { description::empty("*/*") } else { Content::mixed(parts) };
        Ok(ConfirmationFields { headers, content: Some(content), reservation: Some(reservation) })
    }

    /// Counts the messages as retrieved once the answer with their content has been written whole.
    fn count_as_retrieved(&self, client: &Client, tokens: Vec<Token>) {
        let engine = self.engine.clone();
        client.connection.track_response(|mut transfer| async move {
            if transfer.was_sent().await {
                for token in tokens {
                    engine.record(token, Event::ReadInMmbox).await;
                }
            }
        });
    }

    /// Gives the descriptions with their tokens, and whether all of them fit into the answer.
    /// `reservation` grows by the memory that they take.
    async fn describe(
        &self,
        tokens: &[Token],
        attributes: &[Field],
        reservation: &mut Reservation,
    ) -> Result<(Vec<(Token, Part)>, bool), Rejection> {
        let (mut parts, mut size) = (Vec::new(), 0);
        let with_content = attributes.contains(&Field::Content);
        for chunk in tokens.chunks(READ_BATCH_SIZE) {
            for entry in self.engine.entries(chunk).await? {
                let body_size = if with_content { entry.message.body.size as usize } else { 0 };
                let needed = body_size + entry.message.head.text_size();
                if !parts.is_empty() && size + needed > MAX_BYTES {
                    return Ok((parts, false));
                }
                reservation.grow(needed)?;
                let body =
                    if with_content { self.engine.body(&entry.message).await? } else { None };
                let render =
                    || description::render(&entry, attributes, body, &self.settings.urls.locations);
                let described = Work::Content(body_size).run(render).await;
                let described = described.map_err(|error| {
                    tracing::error!(message_id = %entry.message.id, %error, "the stored body is damaged");
                    Rejection::new(ResponseStatus::PermanentFailure, "a message in the MMBox is damaged")
                })?;
                size += needed;
                parts.push((entry.token, Part::new(ContentType::new(MEDIA_TYPE), described)));
            }
        }
        Ok((parts, true))
    }
}

fn selection(pdu: &Pdu) -> Result<Selection, Rejection> {
    // A field with an unknown value counts as absent (OMA-MMS-ENC, section 6.12.2).
    let selects = |header: &Header| match header {
        Header::MmState(state) => state.name().is_some(),
        other => matches!(other, Header::ContentLocation(_) | Header::MmFlags(_)),
    };
    let criteria = pdu.headers.iter().any(selects).then(|| Criteria {
        tokens: pdu.content_locations().filter_map(Locations::token_in).collect(),
        states: pdu.mm_states().filter_map(translate::state).collect(),
        flags: pdu.mm_flags().map(|flag| flag.keyword.clone()).collect(),
    });
    if let Some(Criteria { tokens, flags, .. }) = &criteria
        && (tokens.len() > Criteria::MAX_LOCATIONS || flags.len() > Criteria::MAX_FLAGS)
    {
        let (locations, flags) = (Criteria::MAX_LOCATIONS, Criteria::MAX_FLAGS);
        let text = format!("a view may select by at most {locations} locations and {flags} flags");
        return Err(Rejection::new(ResponseStatus::PermanentFailure, text));
    }
    // Selecting one more than the maximum shows whether any messages are left over.
    let limit = pdu.limit().unwrap_or(u64::MAX).min(MAX_MESSAGES + 1);
    Ok(Selection { criteria, start: pdu.start().unwrap_or(0), limit })
}

fn attributes(pdu: &Pdu) -> Vec<Field> {
    let named = |field: &Field| pdu.attributes().any(|attribute| attribute == *field);
    match pdu.attributes().find(|field| field.name().is_some()) {
        Some(_) => Field::ALL.iter().copied().filter(named).collect(),
        None => description::DEFAULT_ATTRIBUTES.into(),
    }
}
