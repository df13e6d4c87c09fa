//! A message that is being written.

use std::collections::HashSet;

use bytes::Bytes;
use mmsc_pdu::{Charset, Content, ContentType, Header, Parameter, Part, PartHeader};

use mmsc_pdu::smil;

/// A message to send. It gets the SMIL presentation that a phone would give it, unless one is
/// attached.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Draft {
    headers: Vec<Header>,
    text: Option<String>,
    attachments: Vec<Attachment>,
}

/// A file in a message.
#[derive(Debug, Clone)]
pub struct Attachment {
    name: String,
    content_type: ContentType,
    data: Bytes,
}

impl Attachment {
    /// A file whose type its name's extension tells.
    pub fn new(name: impl Into<String>, data: impl Into<Bytes>) -> Self {
        let name = name.into();
        let extension = name.rsplit_once('.').unwrap_or_default().1;
        let content_type = ContentType::from_file_extension(extension).unwrap_or_else(|| {
            ContentType::new(mime_guess::from_ext(extension).first_or_octet_stream().essence_str())
        });
        Self { name, content_type, data: data.into() }
    }

    /// Gives it another type.
    #[must_use]
    pub fn with_content_type(self, content_type: ContentType) -> Self {
        Self { content_type, ..self }
    }

    fn into_part(self, location: String) -> Part {
        let Self { mut content_type, data, name } = self;
        if content_type.starts_with("text/")
            && content_type.charset().is_none()
            && str::from_utf8(&data).is_ok()
        {
            content_type.parameters.push(Parameter::Charset(Charset::UTF_8));
        }
        Part::new(content_type.with(Parameter::Name(name)), data)
            .with(PartHeader::ContentId(format!("<{location}>")))
            .with(PartHeader::ContentLocation(location))
    }
}

impl Draft {
    /// An empty message.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a recipient: a phone number, a short code or a mail address.
    pub fn to(self, address: &str) -> Self {
        self.with(Header::To(wire_address(address)))
    }

    /// Adds a recipient of a copy.
    pub fn cc(self, address: &str) -> Self {
        self.with(Header::Cc(wire_address(address)))
    }

    /// Adds a recipient whom the others do not see.
    pub fn bcc(self, address: &str) -> Self {
        self.with(Header::Bcc(wire_address(address)))
    }

    /// Sets the subject.
    pub fn subject(mut self, subject: impl Into<String>) -> Self {
        self.headers.retain(|header| !matches!(header, Header::Subject(_)));
        self.with(Header::Subject(subject.into()))
    }

    /// Sets the text, which is shown with the first attachment.
    pub fn text(self, text: impl Into<String>) -> Self {
        Self { text: Some(text.into()), ..self }
    }

    /// Adds a file.
    pub fn attach(mut self, attachment: Attachment) -> Self {
        self.attachments.push(attachment);
        self
    }

    /// Adds any header, such as [`Header::DeliveryReport`].
    pub fn with(mut self, header: Header) -> Self {
        self.headers.push(header);
        self
    }

    pub(crate) fn into_parts(mut self) -> (Vec<Header>, Content) {
        // A message needs at least one part.
        let text = self.text.or(self.attachments.is_empty().then(String::new));
        let text_at = self.attachments.len().min(1);
        self.attachments
            .splice(text_at..text_at, text.map(|text| Attachment::new("text.txt", text)));

        let mut taken = HashSet::new();
        let mut into_part = |attachment: Attachment| {
            let plain =
                |c: char| if c.is_ascii_alphanumeric() || ".-_".contains(c) { c } else { '_' };
            let mut location: String = attachment.name.chars().map(plain).collect();
            while !taken.insert(location.clone()) {
                location = format!("{}-{location}", taken.len());
            }
            attachment.into_part(location)
        };
        let mut parts: Vec<_> = self.attachments.into_iter().map(&mut into_part).collect();
        // A presentation would count against the size that a free reply may have.
        let is_free_reply =
            self.headers.iter().any(|header| matches!(header, Header::ReplyChargingId(_)));
        let root = match parts.iter().position(|part| part.content_type.is(ContentType::SMIL)) {
            None if is_free_reply && parts.len() == 1 => {
                return (self.headers, Content::mixed(parts));
            }
            Some(own) => parts.remove(own),
            None => into_part(Attachment::new("presentation.smil", smil::slide_show(&parts))),
        };
        (self.headers, Content::related(root, parts))
    }
}

/// An address as MMS writes it: a phone number loses its spaces and gains `/TYPE=PLMN`.
pub fn wire_address(address: &str) -> String {
    let compact = address.replace("(0)", "").replace([' ', '-', '.', '(', ')'], "");
    let digits = compact.strip_prefix('+').unwrap_or(&compact);
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    if is_number { format!("{compact}/TYPE=PLMN") } else { address.into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_phone_numbers_get_a_type() {
        assert_eq!(wire_address("+1 (202) 555-0102"), "+12025550102/TYPE=PLMN");
        for other in ["a.b@example.net", "News", "192.0.2.1/TYPE=IPv4"] {
            assert_eq!(wire_address(other), other);
        }
    }

    #[test]
    fn each_picture_gets_a_slide_and_the_text_joins_the_first() {
        let picture = || Attachment::new("a \"b\".JPG", "JPEG");
        let draft =
            Draft::new().attach(picture()).attach(picture()).attach(Attachment::new("c.vcf", ""));
        let parts = draft.text("Hi").into_parts().1.leaves();
        let smil = str::from_utf8(parts[0].data().unwrap()).unwrap();
        let body = r#"<body><par dur="5000ms"><img src="a__b_.JPG" region="Image"/><text src="text.txt" region="Text"/></par><par dur="5000ms"><img src="2-a__b_.JPG" region="Image"/></par><par dur="5000ms"><ref src="c.vcf"/></par></body></smil>"#;
        assert!(smil.ends_with(body), "{smil}");
        assert_eq!(parts[1].content_type.to_string(), r#"image/jpeg; name="a \"b\".JPG""#);
    }

    #[test]
    fn an_attached_presentation_is_the_root() {
        let draft = Draft::new().text("Hi").attach(Attachment::new("own.smil", "<smil/>"));
        let content = draft.into_parts().1;
        assert_eq!(content.content_type.parameter("start"), Some("<own.smil>"));
        assert_eq!(content.leaves().len(), 2);
    }
}
