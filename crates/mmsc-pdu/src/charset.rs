use std::borrow::Cow;
use std::fmt;

use encoding_rs::{Encoding, UTF_16BE, WINDOWS_1252};

/// A character set, by its IANA MIBenum.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Charset(u32);

#[rustfmt::skip]
const NAMES: &[(u32, &str)] = &[
    (0, "*"), (3, "US-ASCII"), (4, "ISO-8859-1"), (5, "ISO-8859-2"), (6, "ISO-8859-3"),
    (7, "ISO-8859-4"), (8, "ISO-8859-5"), (9, "ISO-8859-6"), (10, "ISO-8859-7"),
    (11, "ISO-8859-8"), (12, "ISO-8859-9"), (13, "ISO-8859-10"), (17, "Shift_JIS"),
    (18, "EUC-JP"), (36, "KS_C_5601-1987"), (38, "EUC-KR"), (39, "ISO-2022-JP"), (106, "UTF-8"),
    (109, "ISO-8859-13"), (110, "ISO-8859-14"), (111, "ISO-8859-15"), (112, "ISO-8859-16"),
    (113, "GBK"), (114, "GB18030"), (1000, "ISO-10646-UCS-2"), (1000, "UCS-2"),
    (1001, "ISO-10646-UCS-4"), (1001, "UCS-4"), (1013, "UTF-16BE"), (1014, "UTF-16LE"),
    (1015, "UTF-16"), (1017, "UTF-32"), (1018, "UTF-32BE"), (1019, "UTF-32LE"),
    (2024, "Windows-31J"), (2025, "GB2312"), (2026, "Big5"), (2027, "macintosh"),
    (2084, "KOI8-R"), (2086, "IBM866"), (2088, "KOI8-U"), (2101, "Big5-HKSCS"),
    (2109, "windows-874"), (2250, "windows-1250"), (2251, "windows-1251"), (2252, "windows-1252"),
    (2253, "windows-1253"), (2254, "windows-1254"), (2255, "windows-1255"),
    (2256, "windows-1256"), (2257, "windows-1257"), (2258, "windows-1258"), (2259, "TIS-620"),
];

impl Charset {
    /// WSP's "any character set": the text has no label.
    pub const ANY: Self = Self(0);
    /// US-ASCII.
    pub const US_ASCII: Self = Self(3);
    /// UTF-8.
    pub const UTF_8: Self = Self(106);

    /// The character set with this MIBenum, known to us or not.
    pub const fn from_mib(mib: u32) -> Self {
        Self(mib)
    }

    /// Looks up a name or a common alias, in any letter case.
    pub fn from_name(name: &str) -> Option<Self> {
        let find = |name: &str| NAMES.iter().find(|(_, known)| known.eq_ignore_ascii_case(name));
        let by_alias = || find(Encoding::for_label_no_replacement(name.as_bytes())?.name());
        // Browsers take these names of ASCII for Windows-1252, but such text is often UTF-8.
        if ["ascii", "ANSI_X3.4-1968"].iter().any(|own| own.eq_ignore_ascii_case(name.trim())) {
            return Some(Self::US_ASCII);
        }
        find(name.trim()).or_else(by_alias).map(|&(mib, _)| Self(mib))
    }

    /// The MIBenum.
    pub const fn mib(self) -> u32 {
        self.0
    }

    /// The IANA name, if this is a character set that we can decode.
    pub fn name(self) -> Option<&'static str> {
        NAMES.iter().find(|&&(mib, _)| mib == self.0).map(|&(_, name)| name)
    }

    /// Decodes `bytes`, or gives `None` for a character set that we do not know.
    ///
    /// A byte order mark overrides the label and is dropped. Without one, UCS-2, UTF-16 and
    /// UTF-32 are big-endian. Unlabelled text, and text that is labelled US-ASCII and is not, is
    /// read as UTF-8 if it can be, else as Windows-1252. Invalid sequences become U+FFFD.
    pub fn decode(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        let encoding = match self.0 {
            0 | 3 if Encoding::for_bom(bytes).is_none() => return Some(decode_unlabelled(bytes)),
            0 | 3 | 1000 | 1015 => UTF_16BE,
            1001 | 1017 | 1018 => return Some(decode_utf32(bytes, u32::from_be_bytes).into()),
            1019 => return Some(decode_utf32(bytes, u32::from_le_bytes).into()),
            _ => Encoding::for_label(self.name()?.as_bytes())?,
        };
        Some(encoding.decode(bytes).0)
    }

    /// The octets in one code unit. Text of wider units holds zero octets.
    pub(crate) fn unit_size(self) -> usize {
        match self.0 {
            1000 | 1013..=1015 => 2,
            1001 | 1017..=1019 => 4,
            _ => 1,
        }
    }
}

impl fmt::Display for Charset {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.name() {
            Some(name) => f.write_str(name),
            None => write!(f, "MIB-{}", self.0),
        }
    }
}

pub(crate) fn decode_unlabelled(bytes: &[u8]) -> Cow<'_, str> {
    match std::str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}

fn decode_utf32(bytes: &[u8], labelled_order: fn([u8; 4]) -> u32) -> String {
    let (order, text): (fn([u8; 4]) -> u32, _) = match bytes {
        [0, 0, 0xFE, 0xFF, text @ ..] => (u32::from_be_bytes, text),
        [0xFF, 0xFE, 0, 0, text @ ..] => (u32::from_le_bytes, text),
        text => (labelled_order, text),
    };
    let character = |&unit| char::from_u32(order(unit)).unwrap_or(char::REPLACEMENT_CHARACTER);
    text.as_chunks().0.iter().map(character).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_decoded_by_its_label() {
        let cases: [(u32, &[u8], &str); 10] = [
            (4, b"caf\xE9", "café"),
            (3, b"caf\xC3\xA9", "café"),
            (0, b"caf\xE9", "café"),
            (0, b"\xFF\xFEh\0i\0", "hi"),
            (106, b"\xEF\xBB\xBFhi", "hi"),
            (17, b"\x82\xA0", "あ"),
            (1000, b"\0h\x04\x16", "hЖ"),
            (1000, b"\xFF\xFEh\0", "h"),
            (1015, b"\xD8\x3D\xDE\x00", "😀"),
            (1001, b"\0\x01\xF6\x00", "😀"),
        ];
        for (mib, bytes, text) in cases {
            assert_eq!(Charset::from_mib(mib).decode(bytes).as_deref(), Some(text), "MIB {mib}");
        }
    }

    #[test]
    fn every_named_set_can_be_decoded_and_no_other() {
        for &(mib, name) in NAMES {
            assert_eq!(Charset::from_name(&name.to_lowercase()), Some(Charset(mib)));
            assert!(Charset(mib).decode(b"abcd").is_some(), "{name}");
        }
        assert_eq!(Charset::from_name("utf8"), Some(Charset::UTF_8));
        assert_eq!(Charset(2028).decode(b"abcd"), None);
    }
}
