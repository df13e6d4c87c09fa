//! A whole PDU (OMA-MMS-ENC, chapter 7).

use bytes::Bytes;

use crate::error::{DecodeError, Problem};
use crate::wsp::{Form, Reader, Writer};
use crate::{Content, EncodedContent, Field, Header, MessageType, TransactionId, Version, limits};

/// A protocol data unit of any type.
///
/// The four fields whose place the standard fixes have their own members, and are written in
/// that place. There is a method to read each of the others, such as [`Pdu::subject`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pdu {
    /// The type.
    pub message_type: MessageType,
    /// The Transaction-ID. Reports have none.
    pub transaction_id: Option<TransactionId>,
    /// The version. An M-Mbox-Descr has none.
    pub version: Option<Version>,
    /// The other fields, in order.
    pub headers: Vec<Header>,
    /// The Content-Type and the body.
    pub content: Option<Content>,
}

/// What can be read from the start of a PDU that may be broken: enough to answer it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Preamble {
    /// The type, if the input starts with one.
    pub message_type: Option<MessageType>,
    /// The Transaction-ID, if one was reached.
    pub transaction_id: Option<TransactionId>,
    /// The version, if one was reached.
    pub version: Option<Version>,
}

impl Preamble {
    /// Reads as far as it can.
    pub fn peek(input: &Bytes) -> Self {
        let mut reader = Reader::new(input, 0);
        let Ok(mut pdu) = Pdu::read_type(&mut reader) else { return Self::default() };
        while (pdu.transaction_id.is_none() || pdu.version.is_none())
            && reader.offset() <= limits::HEADER_BYTES
            && matches!(pdu.read_field(&mut reader), Ok(None))
        {}
        let Pdu { message_type, transaction_id, version, .. } = pdu;
        Self { message_type: Some(message_type), transaction_id, version }
    }
}

impl Pdu {
    /// A PDU with no other field yet.
    pub fn new(message_type: MessageType, version: Version) -> Self {
        Self { version: Some(version), ..Self::of_type(message_type) }
    }

    /// An M-Mbox-Descr with no field yet.
    pub fn mbox_descr() -> Self {
        Self::of_type(MessageType::MboxDescr)
    }

    fn of_type(message_type: MessageType) -> Self {
        Self { message_type, transaction_id: None, version: None, headers: vec![], content: None }
    }

    /// Sets the Transaction-ID.
    #[must_use]
    pub fn with_transaction_id(mut self, id: impl Into<TransactionId>) -> Self {
        self.transaction_id = Some(id.into());
        self
    }

    /// Adds a header.
    #[must_use]
    pub fn with(self, header: Header) -> Self {
        self.with_all([header])
    }

    /// Adds headers. An `Option` serves for one that may be absent.
    #[must_use]
    pub fn with_all(mut self, headers: impl IntoIterator<Item = Header>) -> Self {
        self.headers.extend(headers);
        self
    }

    /// Sets the content.
    #[must_use]
    pub fn with_content(mut self, content: Content) -> Self {
        self.content = Some(content);
        self
    }

    /// The first [`Header::ContentLocation`].
    pub fn content_location(&self) -> Option<&str> {
        self.content_locations().next()
    }

    /// The value of the first [`Header::Text`] of this name, in any letter case.
    pub fn text_header(&self, wanted: &str) -> Option<&str> {
        self.headers.iter().find_map(|header| match header {
            Header::Text { name, value } if name.eq_ignore_ascii_case(wanted) => Some(&**value),
            _ => None,
        })
    }

    /// The mandatory fields that this PDU lacks. Decoding does not insist on them.
    pub fn missing_fields(&self) -> impl Iterator<Item = Field> {
        self.message_type.mandatory_fields().iter().copied().filter(|&field| match field {
            Field::TransactionId => self.transaction_id.is_none(),
            Field::Version => self.version.is_none(),
            Field::ContentType => self.content.is_none(),
            field => !self.headers.iter().any(|header| header.field() == Some(field)),
        })
    }

    /// Encodes the PDU. Zero octets are left out of texts, which cannot hold them.
    pub fn encode(&self) -> Bytes {
        let body = self.content.as_ref().map_or(0, |content| content.body.size_hint());
        let mut writer = Writer::with_capacity(256 + 32 * self.headers.len() + body);
        writer.octet(Field::MessageType.octet()).octet(self.message_type.octet());
        if let Some(id) = &self.transaction_id {
            writer.octet(Field::TransactionId.octet()).text(id.as_bytes());
        }
        if let Some(version) = self.version {
            writer.octet(Field::Version.octet()).octet(version.octet());
        }
        self.headers.iter().for_each(|header| header.write(&mut writer));
        if let Some(content) = &self.content {
            content.write(writer.octet(Field::ContentType.octet()));
        }
        writer.finish().into()
    }

    /// Decodes a PDU with its content.
    pub fn decode(input: impl Into<Bytes>) -> Result<Self, DecodeError> {
        Self::decode_at(&input.into(), 0)
    }

    /// Decodes the headers, and leaves the content as it is encoded.
    pub fn decode_headers(input: &Bytes) -> Result<(Self, Option<EncodedContent>), DecodeError> {
        Self::read_headers(&mut Reader::new(input, 0))
    }

    pub(crate) fn decode_at(input: &Bytes, offset: usize) -> Result<Self, DecodeError> {
        let (mut pdu, content) = Self::read_headers(&mut Reader::new(input, offset))?;
        pdu.content = content.map(|content| content.decode()).transpose()?;
        Ok(pdu)
    }

    fn read_type(reader: &mut Reader) -> Result<Self, DecodeError> {
        let field = Field::MessageType;
        if reader.enter(field.label()).peek().ok() != Some(field.octet()) {
            return Err(reader.malformed("missing: an MMS PDU starts with the octet 0x8C"));
        }
        reader.octet()?;
        Ok(Self::of_type(MessageType::from_octet(reader.octet()?)))
    }

    fn read_headers(reader: &mut Reader) -> Result<(Self, Option<EncodedContent>), DecodeError> {
        let start = reader.offset();
        let mut pdu = Self::read_type(reader)?;
        while !reader.is_empty() {
            match pdu.read_field(reader) {
                Ok(Some(content)) => return Ok((pdu, Some(content))),
                Ok(None) => {}
                Err(error) if pdu.may_end_in(&error) => break,
                Err(error) => return Err(error),
            }
            let length = reader.enter("headers").offset() - start;
            reader.check_limit(length, limits::HEADER_BYTES, "bytes")?;
        }
        // A request that is cut between two fields has no other sign of it.
        if matches!(pdu.message_type, MessageType::SendReq | MessageType::MboxUploadReq) {
            return Err(reader.enter(Field::ContentType.label()).error(Problem::Missing));
        }
        Ok((pdu, None))
    }

    /// Networks leave line ends and padding after a PDU that is otherwise whole.
    fn may_end_in(&self, error: &DecodeError) -> bool {
        let unfinished =
            matches!(error.problem(), Problem::Truncated) || error.field() == FIELD_NAME;
        let can_tell = !self.message_type.mandatory_fields().is_empty();
        unfinished && can_tell && self.missing_fields().next().is_none()
    }

    /// Reads one field. The Content-Type is the last one, and is given back with the body.
    fn read_field(&mut self, reader: &mut Reader) -> Result<Option<EncodedContent>, DecodeError> {
        let field = match reader.enter(FIELD_NAME).form()? {
            Form::Short => Field::from_octet(reader.octet()?),
            Form::Text => {
                self.headers.push(Header::read_textual(reader)?);
                return Ok(None);
            }
            Form::Empty | Form::Sized => return Err(reader.malformed("no field starts like this")),
        };
        reader.enter(field.label());
        match field {
            Field::ContentType => {
                let offset = reader.offset();
                return Ok(Some(EncodedContent::at(reader.rest(), offset)));
            }
            Field::MessageType => _ = reader.octet()?,
            Field::TransactionId => {
                self.transaction_id.get_or_insert(reader.text_bytes()?.into());
            }
            Field::Version => _ = self.version.get_or_insert(Version::read(reader)?),
            field => self.headers.push(Header::read(field, self.message_type, reader)?),
        }
        Ok(None)
    }
}

const FIELD_NAME: &str = "the name of a field";
