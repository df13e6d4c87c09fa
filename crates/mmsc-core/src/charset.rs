//! Decoding text by the name of its character set, as mail programs write that name.

use std::borrow::Cow;

use encoding_rs::*;
use mail_parser::decoders::charsets::map::charset_decoder;

/// The prefixes before the number of a code page, as in `CP932`, `MS949` and `x-windows-950`.
const CODE_PAGE_PREFIXES: [&str; 7] = ["windows", "win", "mscp", "ms", "cp", "ibm", "dos"];

/// Decodes `bytes`, or gives `None` if that would be a guess. Under a label that we do not know,
/// only text that is plainly ASCII or UTF-8 is read.
pub fn decode<'a>(label: &str, bytes: &'a [u8]) -> Option<Cow<'a, str>> {
    let name = compact(label);
    match (&*name, encoding(label)) {
        // Mail programs label everything as ASCII until someone configures them.
        ("usascii" | "ascii" | "ansix341968" | "ansix341986" | "iso646us", _)
            if let Ok(text) = str::from_utf8(bytes) =>
        {
            Some(text.into())
        }
        ("utf16" | "ucs2", _) => Some(UTF_16BE.decode(bytes).0),
        ("utf7" | "unicode11utf7" | "cp65000", _) => Some(charset_decoder(b"utf-7")?(bytes).into()),
        ("cp850" | "ibm850", _) => Some(charset_decoder(b"cp850")?(bytes).into()),
        (_, Some(encoding)) if encoding == ISO_2022_JP => {
            Some(encoding.decode(&without_empty_runs(bytes)).0.into_owned().into())
        }
        (_, Some(encoding)) => Some(encoding.decode(bytes).0),
        // The seven-bit character sets switch to their own letters with one of these marks.
        (_, None) => str::from_utf8(bytes)
            .ok()
            .filter(|text| !text.contains(['\0', '\x0E', '\x1B']) && !text.contains("~{"))
            .map(Into::into),
    }
}

/// The usual name of the character set with this label, such as `Shift_JIS` for `CP932`.
pub fn usual_name(label: &str) -> Option<&'static str> {
    encoding(label).map(Encoding::name)
}

fn encoding(label: &str) -> Option<&'static Encoding> {
    let by_label = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    by_label(label).or_else(|| {
        let name = compact(label);
        let code_page = CODE_PAGE_PREFIXES.iter().find_map(|prefix| name.strip_prefix(prefix));
        match (&*name, code_page.and_then(|number| number.parse().ok())) {
            (_, Some(number)) => of_code_page(number),
            ("shiftjis" | "windows31j" | "sjiswin" | "shiftjis2004", _) => Some(SHIFT_JIS),
            ("eucjp" | "eucjpms" | "eucjpwin", _) => Some(EUC_JP),
            ("euckr" | "uhc" | "ksc56011987", _) => Some(EUC_KR),
            ("euccn" | "gb231280", _) => Some(GBK),
            ("big5hkscs" | "ms950hkscs", _) => Some(BIG5),
            ("koi8r", _) => Some(KOI8_R),
            ("koi8u", _) => Some(KOI8_U),
            ("macroman", _) => Some(MACINTOSH),
            ("maccyrillic", _) => Some(X_MAC_CYRILLIC),
            ("tis620", _) => Some(WINDOWS_874),
            ("latin9", _) => Some(ISO_8859_15),
            ("iso885916", _) => Some(ISO_8859_16),
            (name, _) if name.starts_with("iso2022jp") => Some(ISO_2022_JP),
            (name, _) => by_label(name),
        }
    })
}

fn of_code_page(number: u32) -> Option<&'static Encoding> {
    match number {
        866 => Some(IBM866),
        874 => Some(WINDOWS_874),
        932 | 943 => Some(SHIFT_JIS),
        936 => Some(GBK),
        949 | 51949 => Some(EUC_KR),
        950 => Some(BIG5),
        1200 => Some(UTF_16LE),
        1201 => Some(UTF_16BE),
        1250..=1258 => Encoding::for_label(format!("cp{number}").as_bytes()),
        10000 => Some(MACINTOSH),
        20866 => Some(KOI8_R),
        21866 => Some(KOI8_U),
        20932 | 51932 => Some(EUC_JP),
        28591..=28605 => Encoding::for_label(format!("iso-8859-{}", number - 28590).as_bytes()),
        50220..=50222 => Some(ISO_2022_JP),
        54936 => Some(GB18030),
        65001 => Some(UTF_8),
        _ => None,
    }
}

/// A label's letters and digits in lower case, without the `x-` of a private name.
fn compact(label: &str) -> String {
    let label = label.trim_matches([' ', '"', '\'']).to_ascii_lowercase();
    label.strip_prefix("x-").unwrap_or(&label).replace(|c: char| !c.is_ascii_alphanumeric(), "")
}

/// Removes each switch to ASCII that another switch follows at once. Joined texts have such
/// switches, and the decoder would show each as an error.
fn without_empty_runs(mut bytes: &[u8]) -> Vec<u8> {
    let mut kept = Vec::with_capacity(bytes.len());
    while let [first, rest @ ..] = bytes {
        if let [0x1B, b'(', b'B' | b'J', 0x1B, ..] = bytes {
            bytes = &bytes[3..];
        } else {
            kept.push(*first);
            bytes = rest;
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_are_read_in_the_spellings_of_windows_java_and_php() {
        let cases: [(&[&str], &[u8], &str); 12] = [
            (&["CP932", "x-ms-cp932", "windows-932", "SJIS-win", "Shift-JIS"], b"\x87\x40", "①"),
            (&["MS949", "cp949", "x-windows-949", "UHC", "EUC_KR"], b"\x8C\x63", "똠"),
            (&["CP936", "MS936", "euc-cn"], b"\xC4\xE3", "你"),
            (&["cp950", "x-windows-950", "Big5_HKSCS"], b"\xA7\x41", "你"),
            (&["cp874", "MS874", "TIS620"], b"\xA1", "ก"),
            (&["win-1251", "Windows1251", "CP-1251"], b"\xC6", "Ж"),
            (&["ISO8859_15", "latin-9", "cp28605"], b"\xA4", "€"),
            (&["cp65001", "UTF_8", "'utf-8'", "us-ascii", "unknown-8bit"], b"\xC3\xA9", "é"),
            (&["iso-8859-8-i"], b"\xE0", "א"),
            (&["cp50220", "ISO-2022-JP-2"], b"\x1B$B$\"\x1B(B\x1B$B$$\x1B(B", "あい"),
            (&["unicode-1-1-utf-7"], b"+AOk-", "é"),
            (&["IBM850"], b"\x82", "é"),
        ];
        for (labels, bytes, text) in cases {
            for label in labels {
                assert_eq!(decode(label, bytes).as_deref(), Some(text), "{label}");
            }
        }
    }

    #[test]
    fn an_unknown_label_is_never_guessed() {
        assert_eq!(decode("x-own", b"plain").as_deref(), Some("plain"));
        assert_eq!(decode("x-own", b"caf\xE9"), None);
        assert_eq!(decode("cp1361", b"\x88\x61"), None);
        assert_eq!(decode("iso-2022-kr", b"\x1B$)C\x0E\x30\x21\x0F"), None);
        assert_eq!(decode("hz-gb-2312", b"~{Dc~}"), None);
    }
}
