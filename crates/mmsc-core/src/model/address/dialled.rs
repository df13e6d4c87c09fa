//! Numbers as people dial them, and as their address books hold them.

/// The first digit of each script in which phones write numbers: Arabic, Persian, Devanagari, Bengali,
/// Thai, Burmese, and the full-width digits of East Asia.
const ZEROS: [char; 7] =
    ['\u{660}', '\u{6F0}', '\u{966}', '\u{9E6}', '\u{E50}', '\u{1040}', '\u{FF10}'];

/// A plus sign, a country code and an area code have at most this many characters.
const MAX_AREA_CODE_END: usize = 7;

const SCHEMES: [&str; 4] = ["tel:", "sms:", "smsto:", "mms:"];

/// The marks after which a phone dials an extension or a PIN, which a message cannot use.
const SUFFIX_MARKS: [&str; 6] = [",", ";", "ext", "x", "p", "w"];

/// Whether a character is one of the invisible marks that come along when a number is pasted.
pub(super) fn is_invisible(character: char) -> bool {
    matches!(character, '\u{200B}' | '\u{200E}' | '\u{200F}' | '\u{2060}' | '\u{FEFF}')
        || crate::text::is_direction_mark(character)
}

/// Removes the separators from a number, and writes its digits and its plus sign in ASCII.
pub(super) fn compact(text: &str) -> String {
    let is_separator = |c: char| {
        c.is_whitespace()
            || matches!(c, '-' | '.' | '(' | ')' | '\u{2010}'..='\u{2015}' | '\u{2212}')
    };
    let in_ascii = |c: char| {
        let digit = ZEROS
            .iter()
            .find_map(|&zero| char::from_digit(u32::from(c).checked_sub(zero.into())?, 10));
        digit.unwrap_or(if c == '\u{FF0B}' { '+' } else { c })
    };
    // A spreadsheet or a program may have made a decimal number of it.
    let text = match text.split_once('.') {
        Some((whole, "0" | "00"))
            if whole.len() >= super::number::MIN_DIGITS && whole.parse::<u64>().is_ok() =>
        {
            whole
        }
        _ => text,
    };
    // In "+44 (0)20 ..." the zero is for those who dial from inside the country.
    let text = if text.starts_with('+') { text.replace("(0)", "") } else { text.into() };
    text.chars().filter(|&c| !is_separator(c)).map(in_ascii).collect()
}

/// Like [`compact`], and also without what an address book adds around a number: a scheme such as
/// `tel:`, slashes, and an extension.
pub(super) fn of_address_book(text: &str) -> String {
    let lower = text.to_ascii_lowercase();
    let bare = SCHEMES.iter().find_map(|scheme| lower.strip_prefix(scheme)).unwrap_or(&lower);
    let mut number = compact(bare);
    // A slash may follow an area code. A later one separates two numbers.
    if let Some(at) = number.find('/').filter(|&at| at <= MAX_AREA_CODE_END) {
        number.remove(at);
    }
    // A pause may follow a prefix such as `*67`.
    if number.starts_with('*') && number.get(3..4) == Some(",") {
        number.remove(3);
    }
    let end =
        number.find(|c: char| !c.is_ascii_digit() && !"+*#".contains(c)).unwrap_or(number.len());
    // A longer suffix may be a second recipient, who must not be dropped unnoticed.
    let is_suffix = |rest: &str| {
        let extension = rest.trim_start_matches([',', ';', '=', 'e', 'x', 't', 'p', 'w']);
        let may_be_short_code = rest.starts_with([',', ';']) && rest[1..].parse::<u32>().is_ok();
        SUFFIX_MARKS.iter().any(|mark| rest.starts_with(mark))
            && !may_be_short_code
            && extension.len() < super::number::MIN_DIGITS
            && extension.bytes().all(|byte| byte.is_ascii_digit() || b",#*".contains(&byte))
    };
    if is_suffix(&number[end..]) {
        number.truncate(end);
    }
    number
}
