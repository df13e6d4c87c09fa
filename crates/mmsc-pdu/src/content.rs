//! The body of a PDU, and WSP's multipart encoding (WAP-230, section 8.5).

use bytes::Bytes;

use crate::content_type::parameter;
use crate::error::{DecodeError, Problem, Result};
use crate::wsp::{Reader, Writer};
use crate::{ContentType, Parameter, PartHeader, limits};

/// What follows the headers of a PDU.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Content {
    /// The PDU's Content-Type.
    pub content_type: ContentType,
    /// The body.
    pub body: Body,
}

/// One part of a multipart body.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Part {
    /// The part's content type.
    pub content_type: ContentType,
    /// Its other headers, in order.
    pub headers: Vec<PartHeader>,
    /// Its body, which may have parts again.
    pub body: Body,
}

/// The bytes or the parts of a PDU or of a part.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Body {
    /// Bytes that are written as they are. After decoding, a slice of the input.
    Data(Bytes),
    /// A WSP multipart.
    Parts(Vec<Part>),
}

/// A content type and a body as they stand in a PDU, for a relay that stores them unchanged.
#[derive(Debug, Clone, Eq)]
pub struct EncodedContent {
    bytes: Bytes,
    /// Where it stood in its PDU, for errors.
    offset: usize,
}

impl PartialEq for EncodedContent {
    fn eq(&self, other: &Self) -> bool {
        self.bytes == other.bytes
    }
}

impl Content {
    /// Content of any type.
    pub fn new(content_type: ContentType, body: Body) -> Self {
        Self { content_type, body }
    }

    /// Parts that stand alone.
    pub fn mixed(parts: Vec<Part>) -> Self {
        Self::new(ContentType::new(ContentType::MIXED), Body::Parts(parts))
    }

    /// A root part, which `type` and `start` will name, and the parts that it refers to.
    pub fn related(root: Part, others: impl IntoIterator<Item = Part>) -> Self {
        let mut content_type = ContentType::new(ContentType::RELATED)
            .with(Parameter::Type(root.content_type.media_type.clone()));
        content_type.parameters.extend(root.content_id().map(|id| Parameter::Start(id.into())));
        Self::new(content_type, Body::Parts(std::iter::once(root).chain(others).collect()))
    }

    /// Every part that holds data, depth first. Content that is no multipart gives one part.
    pub fn leaves(&self) -> Vec<Part> {
        fn collect(parts: &[Part], leaves: &mut Vec<Part>) {
            for part in parts {
                match &part.body {
                    Body::Data(_) => leaves.push(part.clone()),
                    Body::Parts(nested) => collect(nested, leaves),
                }
            }
        }
        let mut leaves = Vec::new();
        match &self.body {
            Body::Data(data) => leaves.push(Part::new(self.content_type.clone(), data.clone())),
            Body::Parts(parts) => collect(parts, &mut leaves),
        }
        leaves
    }

    /// Encodes the content type and the body.
    pub fn encode(&self) -> EncodedContent {
        let mut writer = Writer::with_capacity(self.body.size_hint());
        self.write(&mut writer);
        EncodedContent::new(writer.finish().into())
    }

    pub(crate) fn write(&self, writer: &mut Writer) {
        self.content_type.write(writer);
        self.body.write(writer);
    }
}

impl Part {
    /// A part that holds `data`.
    pub fn new(content_type: ContentType, data: impl Into<Bytes>) -> Self {
        Self { content_type, headers: Vec::new(), body: Body::Data(data.into()) }
    }

    /// Adds a header.
    #[must_use]
    pub fn with(mut self, header: PartHeader) -> Self {
        self.headers.push(header);
        self
    }

    /// The bytes, unless this part has parts.
    pub fn data(&self) -> Option<&Bytes> {
        match &self.body {
            Body::Data(data) => Some(data),
            Body::Parts(_) => None,
        }
    }

    /// The Content-ID as it was written.
    pub fn content_id(&self) -> Option<&str> {
        self.headers.iter().find_map(|header| match header {
            PartHeader::ContentId(id) => Some(id.as_str()),
            _ => None,
        })
    }

    /// The Content-Location.
    pub fn content_location(&self) -> Option<&str> {
        self.headers.iter().find_map(|header| match header {
            PartHeader::ContentLocation(location) => Some(location.as_str()),
            _ => None,
        })
    }

    /// What the sender calls the part: the first of its `name`, `filename` and Content-Location.
    /// It is the sender's text, and not safe to use as a path.
    pub fn name(&self) -> Option<&str> {
        let in_disposition = self.headers.iter().find_map(|header| match header {
            PartHeader::ContentDisposition { parameters, .. } => {
                parameter::find(parameters, "filename")
            }
            _ => None,
        });
        let in_type = |name| self.content_type.parameter(name);
        [in_type("name"), in_type("filename"), in_disposition, self.content_location()]
            .into_iter()
            .flatten()
            .find(|name| !name.is_empty())
    }

    fn read(reader: &mut Reader, budget: &mut Budget) -> Result<Self> {
        let headers_length = reader.enter("length of the headers").uintvar()?;
        let data_length = reader.enter("length of the data").uintvar()?;
        let mut head = reader.enter("headers").take(headers_length)?;
        head.check_limit(head.remaining().len(), limits::PART_HEADER_BYTES, "bytes")?;
        let content_type = ContentType::read(&mut head)?;
        let headers = PartHeader::read_list(&mut head)?;
        budget.headers += content_type.parameters.len();
        budget.headers += headers.iter().map(|header| 1 + header.parameter_count()).sum::<usize>();
        head.check_limit(
            budget.headers,
            limits::BODY_HEADERS,
            "headers and parameters in all parts",
        )?;
        let body = Body::read(&content_type, reader.enter("data").take(data_length)?, budget)?;
        Ok(Self { content_type, headers, body })
    }

    fn write(&self, writer: &mut Writer) {
        let mut head = Writer::default();
        self.content_type.write(&mut head);
        self.headers.iter().for_each(|header| header.write(&mut head));
        let head = head.finish();
        let data = match &self.body {
            Body::Data(data) => data.clone(),
            nested => {
                let mut writer = Writer::with_capacity(nested.size_hint());
                nested.write(&mut writer);
                writer.finish().into()
            }
        };
        writer.uintvar(head.len()).uintvar(data.len()).bytes(&head).bytes(&data);
    }
}

/// How much of the limits a body has used so far.
#[derive(Default)]
struct Budget {
    parts: usize,
    headers: usize,
    depth: usize,
}

impl Body {
    fn read(content_type: &ContentType, mut reader: Reader, budget: &mut Budget) -> Result<Self> {
        if content_type.starts_with("application/vnd.wap.multipart.") {
            return Self::read_parts(reader, budget);
        }
        // Some equipment gives a WSP multipart its MIME name. A real MIME one has a boundary.
        if content_type.starts_with("multipart/") && content_type.parameter("boundary").is_none() {
            match Self::read_parts(reader.clone(), budget) {
                Err(error) if !matches!(error.problem(), Problem::TooMany { .. }) => {}
                parts => return parts,
            }
        }
        Ok(Self::Data(reader.rest()))
    }

    fn read_parts(mut reader: Reader, budget: &mut Budget) -> Result<Self> {
        reader.enter("multipart").check_limit(
            budget.depth + 1,
            limits::DEPTH,
            "levels of nesting",
        )?;
        let promised = reader.enter("number of parts").uintvar()?;
        budget.depth += 1;
        let mut parts = Vec::new();
        let result = loop {
            // Later versions of WSP write a count of zero, and the parts run to the end.
            let more =
                if promised == 0 { !reader.is_empty() } else { promised > parts.len() as u64 };
            if !more {
                break Ok(Self::Parts(parts));
            }
            budget.parts += 1;
            let allowed =
                reader.enter("multipart").check_limit(budget.parts, limits::PARTS, "parts");
            let in_part = |error: DecodeError| error.in_part(parts.len() + 1);
            match allowed.and_then(|()| Part::read(&mut reader, budget).map_err(in_part)) {
                Ok(part) => parts.push(part),
                Err(error) => break Err(error),
            }
        };
        budget.depth -= 1;
        result
    }

    fn write(&self, writer: &mut Writer) {
        match self {
            Self::Data(data) => _ = writer.bytes(data),
            Self::Parts(parts) => {
                writer.uintvar(parts.len());
                parts.iter().for_each(|part| part.write(writer));
            }
        }
    }

    /// Enough room for the encoded body and ordinary headers, so that media is copied once.
    pub(crate) fn size_hint(&self) -> usize {
        256 + match self {
            Self::Data(data) => data.len(),
            Self::Parts(parts) => parts.iter().map(|part| part.body.size_hint()).sum(),
        }
    }
}

impl EncodedContent {
    /// Takes bytes that [`EncodedContent::into_bytes`] gave.
    pub fn new(bytes: Bytes) -> Self {
        Self::at(bytes, 0)
    }

    pub(crate) fn at(bytes: Bytes, offset: usize) -> Self {
        Self { bytes, offset }
    }

    /// The value of the Content-Type field, then the body.
    pub fn into_bytes(self) -> Bytes {
        self.bytes
    }

    /// Decodes the content type and the tree of parts.
    pub fn decode(&self) -> std::result::Result<Content, DecodeError> {
        let mut reader = Reader::new(&self.bytes, self.offset);
        let content_type = ContentType::read(&mut reader)?;
        let body = Body::read(&content_type, reader, &mut Budget::default())?;
        Ok(Content { content_type, body })
    }

    /// Decodes the content type alone. The body is [`Body::Data`] even if it has parts, and so
    /// is written again byte for byte.
    pub fn decode_opaque(&self) -> std::result::Result<Content, DecodeError> {
        let mut reader = Reader::new(&self.bytes, self.offset);
        let content_type = ContentType::read(&mut reader)?;
        Ok(Content { content_type, body: Body::Data(reader.rest()) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(bytes: &[u8]) -> Result<Content> {
        EncodedContent::new(Bytes::copy_from_slice(bytes)).decode()
    }

    fn nested(depth: usize) -> Content {
        (1..depth).fold(Content::mixed(Vec::new()), |inner, _| {
            let Content { content_type, body } = inner;
            Content::mixed(vec![Part { content_type, headers: Vec::new(), body }])
        })
    }

    #[test]
    fn a_part_body_is_a_slice_of_the_input() {
        let input = Bytes::from_static(b"\xA3\x01\x01\x02\x83hi");
        let leaves = EncodedContent::new(input.clone()).decode().unwrap().leaves();
        assert_eq!(leaves[0].data().unwrap().as_ptr(), input[5..].as_ptr());
    }

    #[test]
    fn a_count_of_zero_reads_parts_to_the_end() {
        assert_eq!(decode(b"\xA3\x00\x01\x01\x83a\x01\x01\x83b").unwrap().leaves().len(), 2);
    }

    #[test]
    fn a_mime_name_is_read_as_wsp_only_if_it_is() {
        assert!(matches!(decode(b"\x8C\x01\x01\x01\x83a").unwrap().body, Body::Parts(_)));
        assert!(matches!(decode(b"\x8C--b\r\n").unwrap().body, Body::Data(_)));
    }

    #[test]
    fn an_error_names_the_part() {
        let error = decode(b"\xA3\x02\x01\x01\x83a\x01\x09\x83b").unwrap_err();
        let expected = "part 2, data at byte 9: truncated: 9 bytes are promised, but 1 follow";
        assert_eq!(error.to_string(), expected);
    }

    #[test]
    fn depth_and_count_are_bounded() {
        let many =
            |count| Content::mixed(vec![Part::new(ContentType::new("text/plain"), ""); count]);
        let too_many = |content: Content| {
            matches!(
                content.encode().decode().map_err(|e| e.problem()),
                Err(Problem::TooMany { .. })
            )
        };
        assert!(nested(limits::DEPTH).encode().decode().is_ok());
        assert!(too_many(nested(limits::DEPTH + 1)));
        assert!(many(limits::PARTS).encode().decode().is_ok());
        assert!(too_many(many(limits::PARTS + 1)));
        let described = |count| {
            let parameters = vec![Parameter::Name("a".into()); 63];
            let header = PartHeader::ContentDisposition { kind: "attachment".into(), parameters };
            Content::mixed(vec![Part::new(ContentType::new("text/plain"), "").with(header); count])
        };
        assert!(described(limits::BODY_HEADERS / 64).encode().decode().is_ok());
        assert!(too_many(described(limits::BODY_HEADERS / 64 + 1)));
    }
}
