//! Parses a submission that is sent as JSON or as a form upload.

use axum::http::StatusCode;
use base64::prelude::*;
use bytes::Bytes;
use mmsc_content::media_type;
use mmsc_content::mime::{Entity, Payload, text_part};
use mmsc_content::presentation::presented;
use mmsc_core::{Named, text};
use mmsc_pdu::{ContentType, Parameter, Part};

use super::medium::Medium;
use super::stream::{Json, List};
use crate::fault::{Code, Fault};
use crate::field::{Field, FieldSpec, ValueType};
use crate::form::{Addressee, Form, Listed};

const TEXT: Field = Field { json: "text", xml: "" };
const GROUP: Field = Field { json: "group", xml: "" };

/// The maximum number of media files. This many still fit in a PDU after a presentation is added.
const MAX_MEDIA: usize = 1000;

/// The fields that `Field::SINGLE_SPECS` lacks: the recipients, and those that only JSON has.
const OTHER_SPECS: &[FieldSpec] = &[
    FieldSpec {
        field: Field::TO,
        value_type: ValueType::TextList,
        description: "Numbers, mail addresses, coded addresses and names of your lists",
    },
    FieldSpec { field: TEXT, value_type: ValueType::Text, description: "A text, after the media" },
    FieldSpec {
        field: GROUP,
        value_type: ValueType::Boolean,
        description: "Whether the recipients see each other",
    },
];

/// Every field that a submission may have besides its media. The reader accepts exactly these, and
/// the OpenAPI schema of a submission is generated from them.
pub(super) fn specs() -> impl Iterator<Item = &'static FieldSpec> {
    OTHER_SPECS.iter().chain(Field::SINGLE_SPECS)
}

/// Collects the fields and files of one submission.
#[derive(Default)]
struct Reader {
    form: Form,
    parts: Vec<Part>,
    text: Option<String>,
    is_group: bool,
    max_recipients: usize,
}

pub(super) fn form(entity: Entity, max_recipients: usize) -> Result<Form, Fault> {
    let mut reader = Reader { max_recipients, ..Reader::default() };
    match &entity.payload {
        Payload::Parts(parts) => parts.iter().try_for_each(|part| reader.upload(part))?,
        // By default curl labels any body as a form, so JSON is also recognised by its first byte.
        Payload::Data(data)
            if entity.content_type.media_type.ends_with("json")
                || data.trim_ascii_start().starts_with(b"{") =>
        {
            let document = data.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(data);
            Json::document(document)?.for_each(|name, value| reader.member(name, value))?;
        }
        Payload::Data(_) => {
            return Err(Code::Invalid
                .because("expected application/json or multipart/form-data")
                .with_status(StatusCode::UNSUPPORTED_MEDIA_TYPE));
        }
    }
    let Reader { mut form, mut parts, text, is_group, .. } = reader;
    parts.extend(text.map(text_part));
    if parts.is_empty() && form.text(Field::SUBJECT).is_none() {
        return Err(Code::Invalid.in_field(TEXT, "a message needs a text, media or a subject"));
    }
    form.addressees
        .iter_mut()
        .for_each(|addressee| addressee.listed = if is_group { Listed::To } else { Listed::Bcc });
    form.content = Some(presented(parts));
    Ok(form)
}

fn invalid(field: Field, why: impl ToString) -> Fault {
    Code::FormatCorrupt.in_field(field, why)
}

fn not_a_list_of_media() -> Fault {
    invalid(Field::MEDIA, format_args!("expected a list of up to {MAX_MEDIA} objects"))
}

impl Reader {
    /// Reads a member of the submission. Of two members with one name, the last counts.
    fn member(&mut self, name: &str, value: Json) -> Result<(), Fault> {
        match name {
            "to" => self.form.addressees.clear(),
            "media" => self.parts.clear(),
            _ => {}
        }
        match (name, value) {
            (_, Json::Null) => Ok(()),
            ("to", Json::List(items)) => items.for_each(|item| {
                let written = item.into_text();
                self.add_recipient(
                    &written.ok_or_else(|| invalid(Field::TO, "expected a list of strings"))?,
                )
            }),
            ("media", Json::List(items)) => self.media(&items),
            ("media", _) => Err(not_a_list_of_media()),
            (_, Json::Text(text)) => self.set(name, &text),
            (_, Json::Literal(source)) => self.set(name, source),
            (_, Json::List(_) | Json::Object(_)) => {
                Err(invalid(field(name)?, "expected a single value"))
            }
        }
    }

    fn media(&mut self, items: &List) -> Result<(), Fault> {
        items.for_each(|item| match self.parts.len() {
            MAX_MEDIA => Err(not_a_list_of_media()),
            index => self
                .medium(Medium::from_json(item)?)
                .map_err(|why| invalid(Field::MEDIA, format_args!("item {index}: {why}"))),
        })
    }

    fn medium(&mut self, Medium { name, content_type, data }: Medium) -> Result<(), &'static str> {
        let mut data = data.ok_or("data is missing")?.into_owned().into_bytes();
        data.retain(|byte| !byte.is_ascii_whitespace());
        // The alphabet for URLs is taken too, and the padding may be missing.
        data.iter_mut().for_each(|byte| match byte {
            b'-' => *byte = b'+',
            b'_' => *byte = b'/',
            _ => {}
        });
        data.resize(data.len().next_multiple_of(4), b'=');
        let data = BASE64_STANDARD.decode(data).map_err(|_| "data is not Base64")?;
        self.add_file(name.as_deref(), content_type.as_deref(), data.into())
    }

    fn upload(&mut self, part: &Entity) -> Result<(), Fault> {
        let (disposition, Payload::Data(data)) = (part.disposition(), &part.payload) else {
            return Err(invalid(Field::MEDIA, "a file may not be a multipart"));
        };
        let parameter =
            |name| disposition.as_ref().and_then(|disposition| disposition.parameter(name));
        match (parameter("name").unwrap_or_default(), parameter("filename")) {
            // A browser sends this for a file that was not chosen.
            ("media", None) if data.is_empty() => Ok(()),
            (name, file) if name == "media" || file.is_some() && field(name).is_err() => {
                let kind = part
                    .headers
                    .get("Content-Type")
                    .filter(|_| !part.content_type.is("application/octet-stream"));
                self.add_file(
                    file,
                    kind.or(file.is_none().then_some("application/octet-stream")),
                    data.clone(),
                )
                .map_err(|why| invalid(Field::MEDIA, why))
            }
            (name, _) => self.set(name, &mmsc_pdu::Charset::ANY.decode(data).unwrap_or_default()),
        }
    }

    fn add_file(
        &mut self,
        name: Option<&str>,
        content_type: Option<&str>,
        data: Bytes,
    ) -> Result<(), &'static str> {
        if data.is_empty() {
            return Err("it is empty");
        }
        let content_type = match (content_type, name) {
            (Some(named), _) => ContentType::from_text(&text::one_line(named, 255)),
            (None, Some(name)) => {
                // Handsets know some types by other names than browsers do.
                let of_browsers = || mime_guess::from_path(name).first_raw();
                ContentType::new(
                    media_type::of_file_name(name)
                        .or_else(of_browsers)
                        .unwrap_or(media_type::OCTET_STREAM),
                )
            }
            (None, None) => {
                let unnamed = Part::new(ContentType::new(media_type::OCTET_STREAM), data.clone());
                let recognised =
                    media_type::settled(&unnamed).filter(|own| *own != media_type::OCTET_STREAM);
                ContentType::new(recognised.ok_or("content_type is missing")?)
            }
        };
        let is_type = text::is_media_type(&content_type.media_type);
        if !is_type || content_type.media_type.to_lowercase().contains("multipart") {
            return Err("content_type is no media type of a single file");
        }
        let name = name.map(|name| Parameter::Name(text::one_line(name, 200)));
        self.parts.push(Part::new(name.into_iter().fold(content_type, ContentType::with), data));
        Ok(())
    }

    fn add_recipient(&mut self, written: &str) -> Result<(), Fault> {
        let addressee = Addressee {
            written: written.trim().into(),
            listed: Listed::Bcc,
            display_only: false,
            is_coded: false,
        };
        self.form.add_addressee(addressee, self.max_recipients)
    }

    fn set(&mut self, name: &str, value: &str) -> Result<(), Fault> {
        match field(name)? {
            Field::TO => value
                .split([',', ';', '\n', '\r'])
                .filter(|item| !item.trim().is_empty())
                .try_for_each(|item| self.add_recipient(item))?,
            TEXT => self.text = Some(value.into()).filter(|_| !value.is_empty()),
            GROUP => {
                self.is_group =
                    bool::named(value).ok_or_else(|| invalid(GROUP, "expected true or false"))?
            }
            other => self.form.set(other, value)?,
        }
        Ok(())
    }
}

pub(super) fn field(name: &str) -> Result<Field, Fault> {
    let known = specs().map(|spec| spec.field).find(|field| field.json == name);
    known.ok_or_else(|| {
        Code::Invalid.because(format_args!("there is no field {:?}", text::shorten(name, 60)))
    })
}
