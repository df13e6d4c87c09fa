//! Reading a recipient's address, whose meaning may depend on who sends to it.

use super::number::{LONGEST_NATIONAL, MIN_DIGITS, is_ordinary};
use super::{Address, Msisdn, NumberPlan, bare, dialled, dialled_part};
use crate::{Policy, RouteReason};

/// The prefixes that hide the caller's number (`true`) or show it, in GSM and in North America.
const CALLER_ID_PREFIXES: [(&str, bool); 4] =
    [("#31#", true), ("*31#", false), ("*67", true), ("*82", false)];

/// The lengths of `+1NPA` and of `+1NPANXXXXXX`.
const NANP_AREA_LENGTH: usize = 5;
const NANP_LENGTH: usize = 12;

/// A recipient as a sender wrote it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DialledRecipient {
    pub address: Address,
    /// Whether a caller-ID prefix asks to hide the sender. One that asks to show the sender is only
    /// removed, since a saved contact must not reveal a secret number.
    pub hides_sender: bool,
}

impl Policy {
    /// Reads a recipient as an address book may hold it. A number that could be completed only by
    /// guessing becomes [`Address::Other`], which is unroutable.
    pub fn read_recipient(&self, written: &str, sender: Option<&Address>) -> DialledRecipient {
        let (text, plan) = (bare(written), self.number_plan);
        // Our own mail domain may follow a number with a prefix that hides the sender.
        if let Some((local, domain)) = text.rsplit_once('@')
            && domain.eq_ignore_ascii_case(self.domain.as_str())
            && without_caller_id(local, plan).1
            && !local.contains('@')
        {
            return self.read_recipient(local, sender);
        }
        let entry = dialled_part(&text).map(dialled::of_address_book).unwrap_or_default();
        let (digits, hides_sender) = without_caller_id(&entry, plan);
        let unsigned = digits.strip_prefix('+').unwrap_or(digits);
        let address = if unsigned.len() >= MIN_DIGITS
            && unsigned.bytes().all(|byte| byte.is_ascii_digit())
        {
            let number = self.complete(digits, sender.and_then(Address::number));
            number
                .map_or_else(|| Address::Other(crate::text::one_line(digits, 40)), Address::Number)
        } else {
            Address::parse(if digits.len() < entry.len() { digits } else { written }, plan)
        };
        DialledRecipient { address, hides_sender }
    }

    fn complete(&self, digits: &str, sender: Option<&Msisdn>) -> Option<Msisdn> {
        let plan = self.number_plan;
        let read = plan.normalise(digits);
        let corrected = read.as_ref().and_then(|number| plan.without_trunk_zero(number));
        if digits.starts_with('+') || corrected.is_some() && digits.len() > LONGEST_NATIONAL {
            return corrected.or(read);
        }
        // A provider's short code may be as long as a local number.
        if read
            .as_ref()
            .is_some_and(|number| self.routing.provider_of(&number.clone().into()).is_some())
        {
            return read;
        }
        let own = sender.map_or("", Msisdn::as_str);
        if digits.len() == MIN_DIGITS && own.len() == NANP_LENGTH && own.starts_with("+1") {
            return format!("{}{digits}", &own[..NANP_AREA_LENGTH]).parse().ok();
        }
        read.filter(|number| {
            plan.is_certain(digits, number) || self.is_in_private_plan(number, digits, sender)
        })
    }

    /// Whether the network is known to have numbers of this unusual form. `number` is what the region's
    /// rules make of `digits`.
    fn is_in_private_plan(&self, number: &Msisdn, digits: &str, sender: Option<&Msisdn>) -> bool {
        // The rules have added the plus sign, and perhaps a country code.
        let text = number.as_str();
        let added = &text[..text.len().saturating_sub(digits.len())];
        let is_like_sender = sender.is_some_and(|own| {
            !is_ordinary(own) && own.as_str().len() == text.len() && own.as_str().starts_with(added)
        });
        // With more than seven digits, a prefix would also match a number that lacks a digit.
        let has_own_prefix = match self.owner(number, None).1 {
            RouteReason::Prefix(prefix) => prefix.as_str().len() > added.len(),
            _ => false,
        };
        is_like_sender || has_own_prefix && digits.len() == MIN_DIGITS
    }
}

/// Removes a caller-ID prefix, and says whether it asks to hide the sender.
fn without_caller_id(dialled: &str, plan: NumberPlan) -> (&str, bool) {
    const SHORTEST_AFTER_DIGITS: usize = 10;
    let with_marks = CALLER_ID_PREFIXES.into_iter().find_map(|(prefix, hides)| {
        let rest = dialled.strip_prefix(prefix)?;
        // A short code may start with a star too.
        (prefix.ends_with('#') || rest.len() >= MIN_DIGITS).then_some((rest, hides))
    });
    // A prefix of digits alone counts only before a number that starts as a whole number does.
    let of_region = || {
        let (hiding, showing) = plan.caller_id_prefixes()?;
        [(hiding, true), (showing, false)].into_iter().find_map(|(prefix, hides)| {
            let rest = dialled.strip_prefix(prefix)?;
            (rest.starts_with(['0', '+']) && rest.len() >= SHORTEST_AFTER_DIGITS)
                .then_some((rest, hides))
        })
    };
    with_marks.or_else(of_region).unwrap_or((dialled, false))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tests::address;

    /// The number, with `hidden` after it if the sender is to be hidden, or `none`.
    fn read(region: &str, sender: &str, written: &str) -> String {
        let policy = Policy { number_plan: region.parse().unwrap(), ..Policy::default() };
        match policy.read_recipient(written, Some(&address(sender))) {
            DialledRecipient { address: Address::Other(_), .. } => "none".into(),
            DialledRecipient { address, hides_sender: true } => format!("{address} hidden"),
            DialledRecipient { address, .. } => address.to_string(),
        }
    }

    #[test]
    fn numbers_are_read_as_address_books_hold_them() {
        for (region, written, expected) in [
            ("US", "555-0125/TYPE=PLMN", "+12025550125"),
            ("CA", "5550125", "+12025550125"),
            ("US", "*31#2025550102", "+12025550102"),
            ("US", "#31#+12025550102/TYPE=PLMN", "+12025550102 hidden"),
            ("US", "*67 555 0125", "+12025550125 hidden"),
            ("US", "*82,2025550102", "+12025550102"),
            ("US", "#31#40404", "40404 hidden"),
            ("US", "*6712", "*6712"),
            ("GB", "141 07700 900123", "+447700900123 hidden"),
            ("GB", "1470 07700 900123", "+447700900123"),
            ("GB", "14105550102", "+14105550102"),
            ("US", "tel:+1-202-555-0102;ext=12", "+12025550102"),
            ("US", "202.555.0102 x12", "+12025550102"),
            ("US", "2025550102,,1234#", "+12025550102"),
            ("US", "\u{2066}＋１２０２５５５０１０２\u{2069}", "+12025550102"),
            ("US", "٢٠٢٥٥٥٠١٠٢", "+12025550102"),
            ("DE", "0151/12345678", "+4915112345678"),
            ("US", "+44 07700 900123", "+447700900123"),
            ("US", "+390612345678", "+390612345678"),
            ("US", "011447700900123", "+447700900123"),
            ("US", "99900000001", "+99900000001"),
            ("US", "+15550125", "+15550125"),
            ("GB", "7700900123", "+447700900123"),
            ("GB", "4407700900123", "+447700900123"),
            ("US", "12025550180.0", "+12025550180"),
            ("US", "#31#2025550102@localhost", "+12025550102 hidden"),
            ("DK", "20123456", "+4520123456"),
            ("US", "News24", "News24"),
            ("US", "J <j@a.org>", "j@a.org"),
        ] {
            assert_eq!(read(region, "+12025550101", written), expected, "{written} in {region}");
        }
    }

    #[test]
    fn an_incomplete_number_is_not_guessed() {
        for (region, sender, written) in [
            ("US", "40404", "5550125"),
            ("CA", "a@b.example", "5550125"),
            ("US", "+447700900123", "5550125"),
            ("US", "+12025550101", "202555010"),
            ("US", "+12025550101", "25550125"),
            ("US", "+12025550101", "2025550102,2025550103"),
            ("US", "+12025550101", "2025550102,40404"),
            ("US", "+12025550101", "202-555-0102/0103"),
            ("US", "+12025550101", "20255501022"),
            ("US", "+12025550101", "1202555010"),
            ("US", "+12025550101", "0202555010"),
            ("US", "+12025550101", "1167 2025550102"),
            ("AT", "+436641234567", "5551234"),
            ("GB", "+447700900123", "4960123"),
            ("DE", "+4915112345678", "3012345"),
        ] {
            assert_eq!(read(region, sender, written), "none", "{written} in {region}");
        }
    }

    #[test]
    fn a_private_network_keeps_its_short_numbers() {
        assert_eq!(read("US", "5550101", "5550102"), "+15550102");
        let mut policy = Policy::default();
        policy.routing.prefixes.insert("+1555".parse().unwrap(), crate::NumberOwner::We);
        assert_eq!(policy.read_recipient("5550102", None).address, address("+15550102"));
    }

    proptest! {
        #![proptest_config(crate::tests::seeded())]

        #[test]
        fn any_text_gives_one_safe_line(written in "(tel:|[*#]31#|141|[-+0-9 (,xé/]|[0-9]{5}){0,9}|.{0,300}") {
            prop_assert!(!read("GB", "+12025550101", &written).contains(char::is_control));
        }
    }
}
