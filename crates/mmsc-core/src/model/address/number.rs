//! Phone numbers, and how the forms that people dial become E.164.

use std::fmt;
use std::str::FromStr;

use rlibphonenumber::{
    NumberLengthType, PHONE_NUMBER_UTIL, PhoneNumber, PhoneNumberFormat, PhoneNumberType, Region,
};
use serde::{Deserialize, Serialize};

use crate::Expected;

/// The fewest digits of a phone number. Anything shorter is a short code.
pub(super) const MIN_DIGITS: usize = 7;
const MAX_DIGITS: usize = 15;

/// A number with more digits than this has a country code.
pub(super) const LONGEST_NATIONAL: usize = 11;

/// A phone number in E.164, with its plus sign.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Msisdn(String);

impl Msisdn {
    fn from_digits(digits: &str) -> Option<Self> {
        let plausible = (MIN_DIGITS..=MAX_DIGITS).contains(&digits.len())
            && digits.bytes().all(|byte| byte.is_ascii_digit())
            && !digits.starts_with('0');
        plausible.then(|| Self(format!("+{digits}")))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Msisdn {
    type Err = Expected;

    fn from_str(text: &str) -> Result<Self, Expected> {
        let number = text.strip_prefix('+').and_then(Self::from_digits);
        number.ok_or(Expected("a plus sign and 7 to 15 digits"))
    }
}

impl fmt::Display for Msisdn {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The home region, whose dialling rules are used to read numbers without a country code.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct NumberPlan(Region);

impl Default for NumberPlan {
    fn default() -> Self {
        Self(Region::US)
    }
}

impl FromStr for NumberPlan {
    type Err = Expected;

    fn from_str(text: &str) -> Result<Self, Expected> {
        let has_numbers =
            |region: &Region| PHONE_NUMBER_UTIL.get_country_code_for_region(*region).is_some();
        let region = text.to_ascii_uppercase().parse().ok().filter(has_numbers);
        region.map(Self).ok_or(Expected("a two-letter country code, such as US or GB"))
    }
}

/// Writes the country's two letters.
impl fmt::Display for NumberPlan {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl NumberPlan {
    /// Converts dialled digits, with an optional plus sign and no separators, to E.164. Only the
    /// length is checked, never whether the number is assigned, because private networks invent
    /// their own.
    pub(super) fn normalise(self, dialled: &str) -> Option<Msisdn> {
        if dialled.starts_with('+') {
            return dialled.parse().ok();
        }
        // Where national numbers vary in length, a number that starts with the home country code
        // could be mistaken for a national one.
        let own_code = PHONE_NUMBER_UTIL.get_country_code_for_region(self.0)?.to_string();
        if dialled.len() > 11 && dialled.starts_with(&own_code) {
            return Msisdn::from_digits(dialled);
        }
        // A foreign number that has lost its plus sign could be mistaken for a national one too.
        if dialled.len() > 10
            && !self.is_mobile(dialled)
            && let Some((number, Length::Usual)) = self.read(&format!("+{dialled}"))
        {
            return Some(number);
        }
        let national = self.read(dialled);
        if let Some((number, Length::Usual)) = &national {
            // Where 00 is not the international prefix, the parser reads it as part of the number.
            if !dialled.starts_with("00") || !number.as_str().ends_with(&dialled[1..]) {
                return Some(number.clone());
            }
        }
        if let Some(international) = dialled.strip_prefix("00") {
            return Msisdn::from_digits(international);
        }
        // Gateways and spreadsheets drop the plus sign.
        let has_country_code = dialled.len() > 10
            || matches!(self.read(&format!("+{dialled}")), Some((_, Length::Usual)));
        let international = Msisdn::from_digits(dialled).filter(|_| has_country_code);
        international.or(national.map(|(number, _)| number))
    }

    /// Whether `number`, which [`NumberPlan::normalise`] made of `dialled`, is the only thing that it
    /// can mean. A local number lacks its area code, so the country code alone would make up another.
    pub(super) fn is_certain(self, dialled: &str, number: &Msisdn) -> bool {
        const SHORTEST_INTERNATIONAL: usize = 10;
        const SHORTEST_WITHOUT_TRUNK_ZERO: usize = 9;
        let digits = &number.as_str()[1..];
        if digits.len() < dialled.len() && dialled.ends_with(digits) {
            // It has lost only an international prefix.
            return true;
        }
        if digits == dialled && digits.len() >= SHORTEST_INTERNATIONAL {
            // A private network may use a country code that no country has.
            return is_ordinary(number) || PhoneNumber::parse(number.as_str(), None).is_err();
        }
        if dialled.starts_with('0') {
            let is_usual = matches!(self.read(dialled), Some((_, Length::Usual)));
            return is_ordinary(number) || is_usual && !digits.starts_with('1');
        }
        let has_trunk_zero =
            self.read(&format!("0{dialled}")).is_some_and(|(same, _)| same == *number);
        is_ordinary(number)
            && (!has_trunk_zero
                || dialled.len() >= SHORTEST_WITHOUT_TRUNK_ZERO
                || self.is_mobile(dialled))
    }

    /// Reads `+44 07700 900123`, which has kept the zero that is dialled inside the country.
    pub(super) fn without_trunk_zero(self, number: &Msisdn) -> Option<Msisdn> {
        // Only a number with a zero after a country code of one to three digits needs the parser.
        let (short, _) =
            number.as_str().get(2..5)?.contains('0').then(|| self.read(number.as_str()))??;
        let lost_a_zero = short.0.len() + 1 == number.0.len()
            && short.0.replace('0', "") == number.0.replace('0', "");
        (lost_a_zero && !number.0.starts_with("+1") && has_mobile_length(&short)).then_some(short)
    }

    /// The prefixes that are dialled in this region to hide the caller's number, and to show it.
    pub(super) fn caller_id_prefixes(self) -> Option<(&'static str, &'static str)> {
        match self.0 {
            Region::GB => Some(("141", "1470")),
            Region::IE => Some(("141", "142")),
            Region::JP => Some(("184", "186")),
            Region::AU => Some(("1831", "1832")),
            _ => None,
        }
    }

    fn is_mobile(self, dialled: &str) -> bool {
        let kind = PhoneNumber::parse(dialled, Some(self.0)).map(|number| number.get_type());
        matches!(kind, Ok(PhoneNumberType::Mobile | PhoneNumberType::FixedLineOrMobile))
    }

    fn read(self, dialled: &str) -> Option<(Msisdn, Length)> {
        let parsed = PhoneNumber::parse(dialled, Some(self.0)).ok()?;
        let length = match parsed.is_possible_with_reason() {
            Ok(NumberLengthType::IsPossible) => Length::Usual,
            _ => Length::Unusual,
        };
        Some((parsed.format_as(PhoneNumberFormat::E164).parse().ok()?, length))
    }
}

/// Whether a number has the length of its country's mobile numbers. In North America, no area code
/// starts with 0 or 1.
pub(super) fn is_ordinary(number: &Msisdn) -> bool {
    !number.0.starts_with("+10") && !number.0.starts_with("+11") && has_mobile_length(number)
}

fn has_mobile_length(number: &Msisdn) -> bool {
    PhoneNumber::parse(number.as_str(), None).is_ok_and(|parsed| {
        let length = PHONE_NUMBER_UTIL
            .is_possible_number_for_type_with_reason(&parsed, PhoneNumberType::Mobile);
        matches!(length, Ok(NumberLengthType::IsPossible))
    })
}

/// Whether a number has a length that its country uses.
enum Length {
    Usual,
    Unusual,
}
