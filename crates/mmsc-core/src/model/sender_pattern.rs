//! The entries of block lists: one sender, or all senders with a prefix or a mail domain.

use std::collections::HashSet;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Address, Domain, Expected, NumberPlan, Prefix};

/// One sender, or many. It is stored as an address that has the asterisk in its text.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Address", into = "Address")]
pub enum SenderPattern {
    Address(Address),
    /// All numbers that start with this, written as `+44770*`.
    Prefix(String),
    /// All mail addresses at this domain or below it, written as `*@spam.example`.
    MailDomain(String),
}

impl SenderPattern {
    pub fn parse(written: &str, plan: NumberPlan) -> Result<Self, Expected> {
        const FORMS: Expected = Expected(
            "a phone number, a short code, a mail address, a prefix such as +44770*, or a domain \
             such as *@spam.example",
        );
        let written = written.trim();
        if let Some(start) = written.strip_suffix('*') {
            let prefix = start.replace([' ', '-', '(', ')'], "").parse::<Prefix>().ok();
            let prefix = prefix.filter(|prefix| prefix.as_str().len() > 1);
            let expected =
                Expected("a prefix with its plus sign and country code, such as +44770*");
            return prefix.map(|prefix| Self::Prefix(prefix.to_string())).ok_or(expected);
        }
        if let Some(domain) =
            ["*@*.", "*@", "@"].iter().find_map(|start| written.strip_prefix(start))
        {
            return Ok(Self::MailDomain(domain.parse::<Domain>()?.to_string()));
        }
        match Address::parse_whole(written, plan)? {
            Address::Other(_) => Err(FORMS),
            Address::Email(address) if address.contains('*') => Err(FORMS),
            address => Ok(Self::Address(address)),
        }
    }

    /// Whether the address with this text is covered. Letter case does not count.
    pub fn matches(&self, sender: &str) -> bool {
        match self {
            Self::Address(own) => own.as_str().eq_ignore_ascii_case(sender),
            Self::Prefix(own) => prefixes_of(sender).any(|prefix| prefix == own),
            Self::MailDomain(own) => {
                domains_of(sender).any(|domain| domain.eq_ignore_ascii_case(own))
            }
        }
    }
}

fn prefixes_of(sender: &str) -> impl Iterator<Item = &str> {
    let length = if sender.starts_with('+') && !sender.contains('@') { sender.len() } else { 0 };
    (1..=length).filter_map(|end| sender.get(..end))
}

/// The domain of a mail address, and each domain above that.
fn domains_of(sender: &str) -> impl Iterator<Item = &str> {
    let domain = sender.rsplit_once('@').map(|(_, domain)| domain);
    std::iter::successors(domain, |domain| Some(domain.split_once('.')?.1))
}

impl From<Address> for SenderPattern {
    fn from(stored: Address) -> Self {
        match &stored {
            Address::Email(text) if let Some(domain) = text.strip_prefix("*@") => {
                Self::MailDomain(domain.into())
            }
            Address::Other(text) if let Some(prefix) = text.strip_suffix('*') => {
                Self::Prefix(prefix.into())
            }
            _ => Self::Address(stored),
        }
    }
}

impl From<SenderPattern> for Address {
    fn from(pattern: SenderPattern) -> Self {
        match pattern {
            SenderPattern::Address(address) => address,
            SenderPattern::Prefix(_) => Self::Other(pattern.to_string()),
            SenderPattern::MailDomain(_) => Self::Email(pattern.to_string()),
        }
    }
}

impl fmt::Display for SenderPattern {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Address(address) => address.fmt(f),
            Self::Prefix(prefix) => write!(f, "{prefix}*"),
            Self::MailDomain(domain) => write!(f, "*@{domain}"),
        }
    }
}

/// The network's block list. The time of a check does not depend on its length.
#[derive(Debug, Default)]
pub struct BlockList(HashSet<String>);

impl BlockList {
    /// Takes each pattern as it is displayed.
    pub fn new<'a>(patterns: impl IntoIterator<Item = &'a str>) -> Self {
        Self(patterns.into_iter().map(str::to_ascii_lowercase).collect())
    }

    pub fn covers(&self, sender: &Address) -> bool {
        if self.0.is_empty() {
            return false;
        }
        let sender = sender.as_str().to_ascii_lowercase();
        self.0.contains(&sender)
            || prefixes_of(&sender).any(|prefix| self.0.contains(&format!("{prefix}*")))
            || domains_of(&sender).any(|domain| self.0.contains(&format!("*@{domain}")))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tests::address;

    #[test]
    fn a_pattern_covers_its_senders_and_no_others() {
        for (written, covered, other) in [
            ("+44 770*", "+447700900123", "+44770@mail.example"),
            ("*@Spam.Example", "A@mx.spam.example", "a@nospam.example"),
            ("@spam.example", "a@spam.example", "spam.example@b.example"),
            ("Zoe@mail.example", "zoe@MAIL.example", "zoey@mail.example"),
            ("(202) 555-0101", "+12025550101", "+120255501011"),
            ("News", "NEWS", "News1"),
        ] {
            let pattern = SenderPattern::parse(written, NumberPlan::default()).unwrap();
            assert!(pattern.matches(covered) && !pattern.matches(other), "{written}");
        }
        for wrong in [
            "*",
            "+*",
            "44770*",
            "+44*70",
            "*@",
            "*@*",
            "a*@b.example",
            "a@*.example",
            "",
            "5550102",
        ] {
            assert!(SenderPattern::parse(wrong, NumberPlan::default()).is_err(), "{wrong}");
        }
    }

    proptest! {
        #![proptest_config(crate::tests::seeded())]

        #[test]
        fn the_list_the_pattern_and_its_stored_form_agree(
            written in "\\+[12]{1,3}\\*|\\+[12]{7}|[*aA]@([ab]\\.){0,2}c|.{0,9}",
            sender in "\\+[12]{7}|[aA]@([abA]\\.){0,3}c",
        ) {
            if let Ok(pattern) = SenderPattern::parse(&written, NumberPlan::default()) {
                let list = BlockList::new([&*pattern.to_string()]);
                prop_assert_eq!(list.covers(&address(&sender)), pattern.matches(&sender));
                prop_assert_eq!(SenderPattern::from(Address::from(pattern.clone())), pattern);
            }
        }
    }
}
