//! A provider's request in a form that is independent of the protocol. The SOAP and JSON readers
//! both fill it in, so that the values are validated in one place.

use std::collections::HashMap;

use mmsc_core::{
    Amendment, Application, Handling, Named, RequestedTime, Timestamp, VisibilityRequest, text,
};
use mmsc_pdu::Content;

use crate::fault::{Code, Fault};
use crate::field::Field;
use crate::time;

const MAX_VALUE_BYTES: usize = 4096;

/// A request may name this many addressees beyond the provider's limit of recipients, since those
/// that are only displayed do not count against that limit.
const MAX_EXTRA_ADDRESSEES: usize = 10_000;

/// The header in which a recipient is listed. The names of the variants go into [`Form::digest`],
/// which is stored, so renaming one would make retries fail to match across an upgrade.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Listed {
    To,
    Cc,
    Bcc,
}

/// A recipient or a distribution list, as the provider wrote it.
#[derive(Debug)]
pub(crate) struct Addressee {
    pub(crate) written: String,
    pub(crate) listed: Listed,
    /// The address is shown in the header, but gets no copy of the message.
    pub(crate) display_only: bool,
    /// The provider says that the address is encrypted or obfuscated, so it is not what it spells.
    pub(crate) is_coded: bool,
}

/// The fields of one request, with the single values still as text.
#[derive(Debug, Default)]
pub(crate) struct Form {
    values: HashMap<Field, String>,
    pub(crate) addressees: Vec<Addressee>,
    pub(crate) content: Option<Content>,
    pub(crate) visibility: VisibilityRequest,
}

pub(crate) fn too_many_recipients(limit: usize) -> Fault {
    Code::Restricted.in_field(Field::TO, format_args!("there are more than your limit of {limit}"))
}

fn check_length(field: Field, value: &str) -> Result<(), Fault> {
    if value.len() > MAX_VALUE_BYTES {
        return Err(Code::FormatCorrupt
            .in_field(field, format_args!("it is longer than {MAX_VALUE_BYTES} bytes")));
    }
    Ok(())
}

impl Form {
    /// Sets a field. An empty value is ignored.
    pub(crate) fn set(&mut self, field: Field, value: &str) -> Result<(), Fault> {
        check_length(field, value)?;
        // Aux-Applic-Info belongs to the application, and keeps its spaces and line ends.
        let value = match field {
            Field::AUX_APPLIC_INFO => value.into(),
            _ => text::one_line(value.trim(), MAX_VALUE_BYTES),
        };
        self.values.extend((!value.is_empty()).then_some((field, value)));
        Ok(())
    }

    /// Adds an addressee. Reading stops here at a list that is far too long, before it fills memory.
    pub(crate) fn add_addressee(
        &mut self,
        addressee: Addressee,
        max_recipients: usize,
    ) -> Result<(), Fault> {
        check_length(Field::TO, &addressee.written)?;
        if self.addressees.len() >= max_recipients.saturating_add(MAX_EXTRA_ADDRESSEES) {
            return Err(too_many_recipients(max_recipients));
        }
        self.addressees.push(addressee);
        Ok(())
    }

    pub(crate) fn text(&self, field: Field) -> Option<String> {
        self.values.get(&field).cloned()
    }

    /// Parses a field if it is present. `expected` describes a valid value for the error message.
    pub(crate) fn parse<T>(
        &self,
        field: Field,
        expected: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>, Fault> {
        let fault = |value| {
            Code::FormatCorrupt.in_field(
                field,
                format_args!("expected {expected}, not {:?}", text::shorten(value, 60)),
            )
        };
        self.values.get(&field).map(|value| parse(value).ok_or_else(|| fault(value))).transpose()
    }

    pub(crate) fn keyword<T: Named>(&self, field: Field) -> Result<Option<T>, Fault> {
        let names: Vec<_> = T::NAMES.iter().map(|(name, _)| *name).collect();
        self.parse(field, &format!("one of {}", names.join(", ")), T::named)
    }

    pub(crate) fn flag(&self, field: Field) -> Result<Option<bool>, Fault> {
        self.parse(field, "true or false", bool::named)
    }

    pub(crate) fn requested_time(
        &self,
        field: Field,
        now: Timestamp,
    ) -> Result<Option<RequestedTime>, Fault> {
        self.parse(
            field,
            "a date such as 2030-01-31T12:00:00Z, or a duration such as PT2H",
            |text| time::parse_requested_time(text, now),
        )
    }

    /// Parses the fields that a submission and a replacement share.
    pub(crate) fn amendment(&self, now: Timestamp) -> Result<Amendment, Fault> {
        Ok(Amendment {
            body: None,
            date: self.parse(
                Field::DATE,
                "a date such as 2030-01-31T12:00:00Z",
                time::parse_date,
            )?,
            deliver_at: self.requested_time(Field::DELIVER_AT, now)?.map(|time| time.resolve(now)),
            read_report: self.flag(Field::READ_REPORT)?,
            handling: Handling {
                content_class: self.keyword(Field::CONTENT_CLASS)?,
                drm: self.flag(Field::DRM)?,
                adaptation_allowed: self.flag(Field::ALLOW_ADAPTATIONS)?,
                distribution: self.flag(Field::DISTRIBUTION)?,
            },
            application: Application {
                id: self.text(Field::APPLIC_ID),
                reply_id: self.text(Field::REPLY_APPLIC_ID),
                aux_info: self.text(Field::AUX_APPLIC_INFO),
                aux_bytes: Vec::new(),
            },
        })
    }

    /// A hash of the request, which is equal for requests with equal fields and content.
    pub(crate) fn digest(&self) -> String {
        let mut hasher = blake3::Hasher::new();
        for field in Field::SINGLE {
            hasher.update(format!("{:?}", self.values.get(field)).as_bytes());
        }
        // Digests are stored, so this text must stay as earlier releases wrote it.
        for Addressee { written, listed, display_only, .. } in &self.addressees {
            let fields = format!("written: {written:?}, listed: {listed:?}");
            hasher.update(
                format!("Addressee {{ {fields}, display_only: {display_only} }}").as_bytes(),
            );
        }
        self.content.iter().for_each(|content| _ = hasher.update(&content.encode().into_bytes()));
        hex::encode(&hasher.finalize().as_bytes()[..16])
    }
}
