//! The addresses of originators and recipients (OMA-MMS-ENC, chapter 8).

mod dialled;
pub(crate) mod mailbox;
mod number;
pub(crate) mod recipient;

use std::fmt;

pub use number::{Msisdn, NumberPlan};
use serde::{Deserialize, Serialize};

use crate::text;

/// The longest address that SMTP can carry, in bytes.
const MAX_ADDRESS_BYTES: usize = 254;

/// The normalised address of an originator or a recipient. Two addresses that reach the same party
/// are equal.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Address {
    Number(Msisdn),
    /// Digits or letters that name a service.
    ShortCode(String),
    /// `local@domain`, without a display name.
    Email(String),
    /// An IP address or another type of device address, or text that is no address at all.
    Other(String),
}

impl Address {
    /// Reads an address of any kind. A recipient's address is read by
    /// [`Policy::read_recipient`](crate::Policy::read_recipient), which does not guess at a number.
    pub fn parse(written: &str, plan: NumberPlan) -> Self {
        let address = bare(written);
        let parsed = match dialled_part(&address) {
            Some(dialled) => number_or_short_code(dialled, plan),
            None => mailbox::parse(&address).filter(|_| address.len() <= MAX_ADDRESS_BYTES),
        };
        parsed.unwrap_or_else(|| Self::Other(text::one_line(&address, MAX_ADDRESS_BYTES)))
    }

    /// Like [`Address::parse`], for an address that the operator provisions. A number that could be
    /// completed only by guessing is refused.
    pub fn parse_whole(written: &str, plan: NumberPlan) -> Result<Self, crate::Expected> {
        let number = match Self::parse(written, plan) {
            Self::Number(number) => number,
            other => return Ok(other),
        };
        let digits = dialled::compact(dialled_part(&bare(written)).unwrap_or_default());
        let is_certain = digits.starts_with('+') || plan.is_certain(&digits, &number);
        let corrected = plan
            .without_trunk_zero(&number)
            .filter(|_| is_certain || digits.len() > number::LONGEST_NATIONAL);
        corrected.or(is_certain.then_some(number)).map(Self::Number).ok_or(crate::Expected(
            "a whole number of the country in server.region; write any other with a plus sign and its country code",
        ))
    }

    pub fn number(&self) -> Option<&Msisdn> {
        match self {
            Self::Number(number) => Some(number),
            _ => None,
        }
    }

    pub fn as_str(&self) -> &str {
        match self {
            Self::Number(number) => number.as_str(),
            Self::ShortCode(text) | Self::Email(text) | Self::Other(text) => text,
        }
    }
}

impl From<Msisdn> for Address {
    fn from(number: Msisdn) -> Self {
        Self::Number(number)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// The address in what a sender wrote, without a display name, encoded words or invisible marks.
fn bare(written: &str) -> String {
    let visible = text::decode_words(written).replace(dialled::is_invisible, "");
    mailbox::without_display_name(visible.trim())
}

/// The part of a bare address that is dialled, unless it is a mail address or of another type.
fn dialled_part(address: &str) -> Option<&str> {
    match address.to_ascii_uppercase().rfind("/TYPE=") {
        _ if address.len() > MAX_ADDRESS_BYTES || address.contains('@') => None,
        Some(at) => address[at..].eq_ignore_ascii_case("/TYPE=PLMN").then(|| &address[..at]),
        None => Some(address),
    }
}

fn number_or_short_code(text: &str, plan: NumberPlan) -> Option<Address> {
    let compact = dialled::compact(text);
    let digits = compact.strip_prefix(['+', '*', '#']).unwrap_or(&compact);
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        let is_word = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric());
        return is_word.then(|| Address::ShortCode(text.into()));
    }
    if digits.len() < number::MIN_DIGITS || compact.starts_with(['*', '#']) {
        return Some(Address::ShortCode(compact));
    }
    plan.normalise(&compact).map(Address::Number)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn parse(region: &str, written: &str) -> Address {
        Address::parse(written, region.parse().unwrap())
    }

    #[test]
    fn numbers_become_e164() {
        let cases = [
            ("US", "+12025550102/TYPE=PLMN", "+12025550102"),
            ("US", "+1-202-555.0102/type=plmn", "+12025550102"),
            ("US", "(202) 555-0102", "+12025550102"),
            ("US", "12025550102", "+12025550102"),
            ("US", "\u{202A}+1 202\u{A0}555\u{2011}0102\u{202C}", "+12025550102"),
            ("US", "Home <2025550102/TYPE=PLMN>", "+12025550102"),
            ("US", "011447700900123", "+447700900123"),
            ("US", "00447700900123", "+447700900123"),
            ("US", "0049301234", "+49301234"),
            ("US", "447700900123", "+447700900123"),
            ("US", "4520123456", "+14520123456"),
            ("US", "5550102", "+15550102"),
            ("US", "+9990000001", "+9990000001"),
            ("US", "99900000001", "+99900000001"),
            ("gb", "07700 900123", "+447700900123"),
            ("GB", "+44 (0)7700 900123", "+447700900123"),
            ("GB", "0012025550102", "+12025550102"),
            ("DE", "4915112345678", "+4915112345678"),
            ("DE", "447700900123", "+447700900123"),
            ("DE", "15112345678", "+4915112345678"),
            ("AT", "4915112345678", "+4915112345678"),
            ("CN", "13800138000", "+8613800138000"),
            ("AU", "0011447700900123", "+447700900123"),
            ("IT", "0612345678", "+390612345678"),
        ];
        for (region, written, number) in cases {
            let expected = Address::Number(number.parse().unwrap());
            assert_eq!(parse(region, written), expected, "{written} in {region}");
        }
    }

    #[test]
    fn the_other_forms_of_the_grammar_are_told_apart() {
        use Address::*;
        let cases = [
            ("1337/TYPE=PLMN", ShortCode("1337".into())),
            ("*100", ShortCode("*100".into())),
            ("News24", ShortCode("News24".into())),
            ("Joe User <joe@User.org>", Email("joe@user.org".into())),
            ("\"User, <Joe>\" <joe@user.org>", Email("joe@user.org".into())),
            ("=?UTF-8?Q?Jos=C3=A9?= <j@a.org>", Email("j@a.org".into())),
            ("=?UTF-8?B?akBhLm9yZw==?=", Email("j@a.org".into())),
            ("j@a.org (Joe)", Email("j@a.org".into())),
            ("(Sales) j(c)@a.org", Email("j@a.org".into())),
            ("J <j@a.org> (a (b) <c>) (d)", Email("j@a.org".into())),
            ("5\" disk :-( <j@a.org>", Email("j@a.org".into())),
            (r#"J <"a<\"b"@a.org>"#, Email(r#""a<\"b"@a.org"#.into())),
            ("\"j k\"@[192.0.2.1]", Email("\"j k\"@[192.0.2.1]".into())),
            ("192.0.2.1/TYPE=IPv4", Other("192.0.2.1/TYPE=IPv4".into())),
            ("2001:DB8::1/TYPE=IPv6", Other("2001:DB8::1/TYPE=IPv6".into())),
            ("a%20b/TYPE=MAN", Other("a%20b/TYPE=MAN".into())),
            ("+1234567890123456", Other("+1234567890123456".into())),
            ("a@b\r\nBcc: c@d", Other("a@b  Bcc: c@d".into())),
            ("", Other(String::new())),
        ];
        for (written, expected) in cases {
            assert_eq!(parse("US", written), expected, "{written}");
        }
    }

    #[test]
    fn a_region_is_a_country_code() {
        for wrong in ["", "USA", "ZZ", "001", "UK"] {
            assert!(wrong.parse::<NumberPlan>().is_err(), "{wrong}");
        }
    }

    proptest! {
        #![proptest_config(crate::tests::seeded())]

        #[test]
        fn any_text_gives_one_safe_line_and_a_usable_address_is_stable(
            written in "[-+0-9 (]{0,18}(/TYPE=PLMN)?|[a<>@\"é\r\n.=?]{0,12}|.{0,300}",
        ) {
            let address = parse("GB", &written);
            prop_assert!(!address.as_str().contains(char::is_control));
            prop_assert!(address.as_str().len() <= MAX_ADDRESS_BYTES);
            if matches!(address, Address::Number(_) | Address::ShortCode(_)) {
                prop_assert_eq!(parse("GB", address.as_str()), address);
            }
        }
    }
}
