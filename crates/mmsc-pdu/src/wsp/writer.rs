use super::{LENGTH_QUOTE, QUOTE, is_token};

/// Writes WSP primitives in their shortest form.
#[derive(Default)]
pub(crate) struct Writer(Vec<u8>);

impl Writer {
    pub(crate) fn with_capacity(capacity: usize) -> Self {
        Self(Vec::with_capacity(capacity))
    }

    pub(crate) fn finish(self) -> Vec<u8> {
        self.0
    }

    pub(crate) fn octet(&mut self, octet: u8) -> &mut Self {
        self.0.push(octet);
        self
    }

    pub(crate) fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.extend_from_slice(bytes);
        self
    }

    pub(crate) fn short_integer(&mut self, value: u8) -> &mut Self {
        self.octet(value | 0x80)
    }

    pub(crate) fn uintvar(&mut self, value: usize) -> &mut Self {
        let groups = (usize::BITS - value.leading_zeros()).div_ceil(7);
        for group in (1..groups).rev() {
            self.octet((value >> (7 * group)) as u8 | 0x80);
        }
        self.octet(value as u8 & 0x7F)
    }

    pub(crate) fn long_integer(&mut self, value: u64) -> &mut Self {
        let skipped = (value.leading_zeros() as usize / 8).min(7);
        self.octet(8 - skipped as u8).bytes(&value.to_be_bytes()[skipped..])
    }

    pub(crate) fn integer(&mut self, value: u64) -> &mut Self {
        match u8::try_from(value) {
            Ok(short @ 0..=127) => self.short_integer(short),
            _ => self.long_integer(value),
        }
    }

    /// Writes a Value-length and then what `write` writes.
    pub(crate) fn sized(&mut self, write: impl FnOnce(&mut Writer)) -> &mut Self {
        let mut value = Writer::default();
        write(&mut value);
        match u8::try_from(value.0.len()) {
            Ok(short @ 0..LENGTH_QUOTE) => self.octet(short),
            _ => self.octet(LENGTH_QUOTE).uintvar(value.0.len()),
        };
        self.bytes(&value.0)
    }

    pub(crate) fn text(&mut self, text: impl AsRef<[u8]>) -> &mut Self {
        let text = text.as_ref();
        if text.iter().find(|&&octet| octet != 0).is_some_and(|first| !(32..QUOTE).contains(first))
        {
            self.octet(QUOTE);
        }
        self.terminated(text)
    }

    pub(crate) fn quoted(&mut self, text: &str) -> &mut Self {
        // A reader takes one last quotation mark for a closing one.
        let closing = if text.trim_end_matches('\0').ends_with('"') { "\"" } else { "" };
        self.octet(b'"').terminated(&[text.as_bytes(), closing.as_bytes()].concat())
    }

    /// Writes a Text-value: nothing, a token or a quoted string.
    pub(crate) fn text_value(&mut self, text: &str) -> &mut Self {
        if text.is_empty() || is_token(text) { self.text(text) } else { self.quoted(text) }
    }

    /// Writes a name. One that is empty, or starts outside ASCII, would be read as another form.
    pub(crate) fn name(&mut self, name: &str) -> &mut Self {
        if !name.bytes().next().is_some_and(|first| (32..QUOTE).contains(&first)) {
            self.octet(b'_');
        }
        self.terminated(name.as_bytes())
    }

    /// A zero octet inside a text would end it early and let the rest pose as further fields.
    fn terminated(&mut self, text: &[u8]) -> &mut Self {
        self.0.extend(text.iter().filter(|&&octet| octet != 0));
        self.octet(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(write: impl FnOnce(&mut Writer) -> &mut Writer) -> Vec<u8> {
        let mut writer = Writer::default();
        write(&mut writer);
        writer.finish()
    }

    #[test]
    fn numbers_are_minimal() {
        assert_eq!(written(|w| w.uintvar(0)), [0x00]);
        assert_eq!(written(|w| w.uintvar(128)), [0x81, 0x00]);
        assert_eq!(written(|w| w.uintvar(0x87A5)), [0x82, 0x8F, 0x25]);
        assert_eq!(written(|w| w.long_integer(0)), [0x01, 0x00]);
        assert_eq!(written(|w| w.long_integer(604_800)), [0x03, 0x09, 0x3A, 0x80]);
        assert_eq!(written(|w| w.integer(127)), [0xFF]);
        assert_eq!(written(|w| w.integer(128)), [0x01, 0x80]);
    }

    #[test]
    fn a_length_above_thirty_is_quoted() {
        let sized = |length| written(|w| w.sized(|w| _ = w.bytes(&vec![7; length])));
        assert_eq!(sized(30)[..2], [30, 7]);
        assert_eq!(sized(31)[..3], [31, 31, 7]);
    }

    #[test]
    fn text_cannot_break_out_of_its_field() {
        assert_eq!(written(|w| w.text("a\0\u{89}b")), b"a\xC2\x89b\0");
        assert_eq!(written(|w| w.text("\0é")), b"\x7F\xC3\xA9\0");
        assert_eq!(written(|w| w.name("é")), b"_\xC3\xA9\0");
    }
}
