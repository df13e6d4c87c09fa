//! Converts the fields of a handset's request to the model's types.

use mmsc_core::{
    Address, Application, EntryUpdate, ExtraHeader, FlagChange, Handling, MessageHeaders, Msisdn,
    Named, Origin, Policy, ReplyChargingRequest, Submission, Timestamp, Visibility,
    VisibilityRequest, text,
};
use mmsc_pdu::{
    Field, FlagAction, Header, MessageType, MmFlag, Pdu, ReplyCharging, ResponseStatus,
};

use crate::rejection::Rejection;
use crate::translate;

/// Reads an M-Send.req or an M-Forward.req.
pub(crate) fn read(
    pdu: &Pdu,
    from: Msisdn,
    policy: &Policy,
    now: Timestamp,
) -> Result<Submission, Rejection> {
    Ok(Submission {
        visibility: visibility(pdu),
        delivery_time: pdu.delivery_time().map(translate::requested_time),
        expiry: pdu.expiry().map(translate::requested_time),
        reply_charging: offer(pdu)?,
        keep: (pdu.store() == Some(true)).then(|| entry_update(pdu)),
        ..Submission::new(head(pdu, from, policy, now), Origin::Handset)
    })
}

/// Reads every Sender-Visibility field, whether it is binary or a text header.
fn visibility(pdu: &Pdu) -> VisibilityRequest {
    let may_ask = |header: &&Header| matches!(header.field(), None | Some(Field::SenderVisibility));
    let fields = pdu.headers.iter().filter(may_ask).map(|header| (header.name(), header.value()));
    VisibilityRequest::of_fields(fields)
}

/// Reads the headers that recipients will see. Other fields are not copied: they concern only the
/// submission, or only the server may set them, as with From.
pub(crate) fn head(pdu: &Pdu, from: Msisdn, policy: &Policy, now: Timestamp) -> MessageHeaders {
    let (from, mut visibility) = (Address::from(from), Visibility::Shown);
    let mut addresses = |written: &mut dyn Iterator<Item = &str>| {
        let mut addresses = Vec::new();
        for recipient in written.map(|address| policy.read_recipient(address, Some(&from))) {
            if recipient.hides_sender {
                visibility = Visibility::Hidden;
            }
            addresses.extend(Some(recipient.address).filter(|to| !to.as_str().is_empty()));
        }
        addresses
    };
    let (to, cc, bcc) =
        (addresses(&mut pdu.to()), addresses(&mut pdu.cc()), addresses(&mut pdu.bcc()));
    let flag = |field: Field| bool::named(&text_header(pdu, field.name()?)?);
    MessageHeaders {
        to,
        cc,
        bcc,
        visibility,
        subject: pdu.subject().map(text::decode_words).filter(|subject| !subject.is_empty()),
        class: pdu.message_class().map(translate::class).unwrap_or_default(),
        priority: pdu.priority().and_then(translate::priority).unwrap_or_default(),
        delivery_report: pdu.delivery_report() == Some(true),
        read_report: pdu.read_report() == Some(true),
        application: application(pdu),
        handling: Handling {
            content_class: pdu.content_class().and_then(translate::content_class),
            drm: pdu.drm_content().or_else(|| flag(Field::DrmContent)),
            adaptation_allowed: pdu.adaptation_allowed().or_else(|| flag(Field::AdaptationAllowed)),
            distribution: pdu.distribution_indicator(),
        },
        reply_to: pdu.reply_charging_id().map(Into::into),
        extra_headers: pdu.headers.iter().filter_map(extra_header).collect(),
        ..MessageHeaders::new(from, date(pdu, now))
    }
}

/// Reads the application fields. A handset from before they had numbers writes them as text headers.
fn application(pdu: &Pdu) -> Application {
    let textual = Application::of_text_headers(|name| text_header(pdu, name));
    let mut application = Application {
        id: pdu.applic_id().map(Into::into).or(textual.id),
        reply_id: pdu.reply_applic_id().map(Into::into).or(textual.reply_id),
        aux_info: pdu.aux_applic_info().map(Into::into).or(textual.aux_info),
        aux_bytes: Vec::new(),
    };
    if let Some(bytes) = pdu.headers.iter().find_map(translate::aux_bytes) {
        application.set_aux_bytes(bytes);
    }
    application
}

/// The value of a text header, without the quotation marks that TS 23.140 puts around it.
fn text_header(pdu: &Pdu, name: &str) -> Option<String> {
    let value = pdu.text_header(name)?;
    let quoted = value.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    Some(quoted.unwrap_or(value).into())
}

pub(crate) fn date(pdu: &Pdu, now: Timestamp) -> Timestamp {
    let date = pdu.date().map(translate::timestamp);
    // Android reads the date into a signed number of milliseconds, so its range is limited.
    date.filter(|date| date.seconds() > 0 && *date <= Timestamp::LAST_DATE).unwrap_or(now)
}

fn offer(pdu: &Pdu) -> Result<Option<ReplyChargingRequest>, Rejection> {
    let text_only = match pdu.reply_charging().filter(|asked| asked.name().is_some()) {
        None => return Ok(None),
        Some(ReplyCharging::Requested) => false,
        Some(ReplyCharging::RequestedTextOnly) => true,
        Some(_) => {
            let status = ResponseStatus::PermanentReplyChargingRequestNotAccepted;
            return Err(Rejection::new(
                status,
                "only the server may say that reply charging is accepted",
            ));
        }
    };
    let deadline = pdu.reply_charging_deadline().map(translate::requested_time);
    Ok(Some(ReplyChargingRequest { text_only, deadline, size: pdu.reply_charging_size() }))
}

pub(crate) fn entry_update(pdu: &Pdu) -> EntryUpdate {
    let is_description = !matches!(
        pdu.message_type,
        MessageType::SendReq
            | MessageType::ForwardReq
            | MessageType::MboxStoreReq
            | MessageType::MboxUploadReq
    );
    let change = |MmFlag { action, keyword }: &MmFlag| match action {
        FlagAction::Add => Some(FlagChange::Add(keyword.clone())),
        FlagAction::Remove => Some(FlagChange::Remove(keyword.clone())),
        // A retrieved message lists its flags with the action Filter.
        FlagAction::Filter if is_description => Some(FlagChange::Add(keyword.clone())),
        _ => None,
    };
    EntryUpdate {
        state: pdu.mm_states().find_map(translate::state),
        flags: pdu.mm_flags().filter_map(change).collect(),
    }
}

fn extra_header(header: &Header) -> Option<ExtraHeader> {
    match header {
        // A known field under its text name could bypass our control of it, if a client reads text.
        Header::Text { name, value }
            if Field::from_name(name).is_none() && text::is_token(name) =>
        {
            Some(ExtraHeader::Text { name: name.clone(), value: value.clone() })
        }
        // A known field with an unknown value is not passed on: Android drops the whole message.
        Header::Unknown { field, value } if field.name().is_none() => {
            Some(ExtraHeader::Binary { field: field.octet(), value: value.to_vec() })
        }
        _ => None,
    }
}
