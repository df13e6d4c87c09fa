//! Reads a deliver_sm or a data_sm (SMPP 3.4, sections 4.6.1 and 4.7.1).
//!
//! SMSCs overrun the lengths of fields and write broken optional parameters, and a strict decoder
//! would lose the receipt. This one keeps whatever it can read.

const RECEIPTED_MESSAGE_ID: u16 = 0x001E;
const MESSAGE_PAYLOAD: u16 = 0x0424;
const MESSAGE_STATE: u16 = 0x0427;

/// The fields that matter in a short message from the SMSC.
#[derive(Debug, Default)]
pub(super) struct Deliver<'a> {
    pub(super) source: &'a [u8],
    pub(super) destination: &'a [u8],
    pub(super) esm_class: u8,
    pub(super) text: &'a [u8],
    pub(super) receipted_id: Option<&'a [u8]>,
    pub(super) message_state: Option<u8>,
}

/// The part of a PDU's body that is not yet read.
struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    fn octet(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    fn text(&mut self) -> Option<&'a [u8]> {
        let text = self.take(memchr::memchr(0, self.0)?);
        self.octet().and(text)
    }

    /// Reads a type of number and a numbering plan, and gives the address that follows them.
    fn address(&mut self) -> Option<&'a [u8]> {
        self.take(2).and_then(|_| self.text())
    }

    fn optional_parameter(&mut self) -> Option<(u16, &'a [u8])> {
        let [tag, length] =
            [(); 2].map(|()| Some(u16::from_be_bytes([self.octet()?, self.octet()?])));
        Some((tag?, self.take(length?.into())?))
    }
}

impl<'a> Deliver<'a> {
    pub(super) fn read_deliver_sm(body: &'a [u8]) -> Option<Self> {
        let mut fields = Fields(body);
        let start = Self::read_start(&mut fields)?;
        // The protocol and the priority come before two times, and four more octets after them.
        fields.take(2)?;
        fields.text()?;
        fields.text()?;
        fields.take(4)?;
        let length = usize::from(fields.octet()?).min(fields.0.len());
        Some(Self { text: fields.take(length)?, ..start }.with_optional_parameters(fields))
    }

    pub(super) fn read_data_sm(body: &'a [u8]) -> Option<Self> {
        let mut fields = Fields(body);
        let start = Self::read_start(&mut fields)?;
        fields.take(2)?;
        Some(start.with_optional_parameters(fields))
    }

    fn read_start(fields: &mut Fields<'a>) -> Option<Self> {
        let _service_type = fields.text()?;
        let (source, destination, esm_class) =
            (fields.address()?, fields.address()?, fields.octet()?);
        Some(Self { source, destination, esm_class, ..Self::default() })
    }

    /// Reads the optional parameters up to the first that is cut off.
    fn with_optional_parameters(mut self, mut fields: Fields<'a>) -> Self {
        while let Some(parameter) = fields.optional_parameter() {
            match parameter {
                (RECEIPTED_MESSAGE_ID, id) => self.receipted_id = Some(id),
                (MESSAGE_PAYLOAD, text @ [_, ..]) => self.text = text,
                (MESSAGE_STATE, &[state]) => self.message_state = Some(state),
                _ => {}
            }
        }
        self
    }
}
