//! Parses and formats mail addresses.

use mmsc_content::mime::Headers;
use mmsc_core::{Address, Domain, NumberPlan};

/// The most addresses that are read from one header field, to be shown to a recipient.
const MAX_ADDRESSES: usize = 250;

/// The most items of one field that are parsed in search of those addresses.
const MAX_ITEMS: usize = 2 * MAX_ADDRESSES;

pub(crate) const NUMBER_TYPE: &str = "/TYPE=PLMN";

/// The addresses in every field of this name.
pub(crate) fn in_field(headers: &Headers, name: &str, plan: NumberPlan) -> Vec<Address> {
    let items = headers.all(name).flat_map(split).take(MAX_ITEMS);
    let addresses = items.map(|item| Address::parse(item, plan));
    addresses.filter(|address| !matches!(address, Address::Other(_))).take(MAX_ADDRESSES).collect()
}

/// The items of an address list, without the names of its groups.
fn split(list: &str) -> Vec<&str> {
    let (mut items, mut start, mut closer, mut escaped) = (Vec::new(), 0, None, false);
    for (at, character) in list.char_indices() {
        match (closer, character) {
            _ if std::mem::take(&mut escaped) => {}
            (Some(_), '\\') => escaped = true,
            (Some(awaited), _) => closer = closer.filter(|_| character != awaited),
            (None, '"') => closer = Some('"'),
            (None, '(') => closer = Some(')'),
            (None, '<') => closer = Some('>'),
            (None, '[') => closer = Some(']'),
            (None, ',' | ';' | ':') => {
                items.extend((character != ':').then(|| &list[start..at]));
                start = at + 1;
            }
            _ => {}
        }
    }
    items.push(&list[start..]);
    items
}

/// Parses an address of an SMTP envelope. Quotation marks that it does not need are removed, and a
/// domain outside ASCII is written as DNS has it.
pub(crate) fn of_envelope(path: &str, plan: NumberPlan) -> Address {
    let unquoted = path.replace('"', "");
    let is_plain = unquoted.matches('@').count() <= 1
        && !unquoted.split('@').take(1).any(|local| local.contains(|c| "()<>[]:;,\\ ".contains(c)));
    let written = if is_plain { &unquoted } else { path };
    match Address::parse(written, plan) {
        // A display name or a comment is no part of an envelope.
        Address::Email(parsed) if !parsed.eq_ignore_ascii_case(written) => Address::Other(parsed),
        Address::Email(parsed) => Address::Email(in_ascii(&parsed).unwrap_or(parsed)),
        other => other,
    }
}

/// Completes an address of an envelope that has no domain.
pub(crate) fn with_domain(path: &str, domain: Option<&Domain>) -> String {
    match domain.filter(|_| !path.is_empty() && !path.contains('@')) {
        Some(domain) => format!("{path}@{domain}"),
        None => path.into(),
    }
}

pub(crate) fn local_part(address: &Address) -> &str {
    address.as_str().rsplit_once('@').map_or(address.as_str(), |(local, _)| local.trim_matches('"'))
}

pub(crate) fn is_at(address: &Address, domain: &Domain) -> bool {
    address.as_str().rsplit_once('@').is_some_and(|(_, own)| own == domain.as_str())
}

/// Whether `address` is at `domain` or at one of its subdomains.
pub(crate) fn is_under(address: &Address, domain: &Domain) -> bool {
    address.as_str().strip_suffix(domain.as_str()).is_some_and(|rest| rest.ends_with(['@', '.']))
}

/// Gives the mail address in a form that no phone shows as a number, or `None` if there is no such
/// form. Android shows an address only up to its first slash.
pub(crate) fn unambiguous_email(address: Address) -> Option<Address> {
    let Address::Email(mut text) = address else { return None };
    if let Some(at) =
        text.to_ascii_uppercase().find(&format!("{NUMBER_TYPE}@")).filter(|&at| at > 0)
    {
        text.replace_range(at..at + NUMBER_TYPE.len(), "");
    }
    let is_disguised =
        text.split_once('/').is_some_and(|(shown, _)| !shown.contains(char::is_alphabetic));
    (!is_disguised).then_some(Address::Email(text))
}

/// The address in ASCII, if it has such a form. A number or a short code gets `domain`.
pub(crate) fn mailbox(address: &Address, domain: &Domain) -> Option<String> {
    match address {
        Address::Email(text) => in_ascii(text),
        Address::Other(_) => None,
        _ => Some(format!("{address}@{domain}")),
    }
}

/// The address as SMTP is given it. One whose local part is outside ASCII needs SMTPUTF8.
pub(crate) fn for_smtp(address: &str) -> String {
    in_ascii(address).unwrap_or_else(|| address.into())
}

pub(crate) fn in_ascii(address: &str) -> Option<String> {
    let (local, domain) = address.rsplit_once('@').filter(|(local, _)| local.is_ascii())?;
    if domain.is_ascii() {
        Some(address.into())
    } else {
        Some(format!("{local}@{}", url::Host::parse(domain).ok()?))
    }
}

/// The address that replaces a hidden sender. A report to it finds the sender by the Message-ID.
pub(crate) fn anonymous(domain: &Domain) -> String {
    format!("anonymous@{domain}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_have_names_groups_and_comments() {
        let field = br#"To: "Doe, \"J\": x" <j@a.example>, Team: k@a.example (K, k), +12025550102/TYPE=PLMN;, none:;"#;
        let addresses = in_field(&Headers::read(field).unwrap().0, "to", NumberPlan::default());
        assert_eq!(
            addresses.iter().map(Address::as_str).collect::<Vec<_>>(),
            ["j@a.example", "k@a.example", "+12025550102"]
        );
    }

    #[test]
    fn no_sender_of_mail_passes_for_a_number() {
        let shown = |text| {
            unambiguous_email(Address::parse(text, NumberPlan::default()))
                .map(|address| address.to_string())
        };
        assert_eq!(shown("+12025550101/type=plmn@a.example").unwrap(), "+12025550101@a.example");
        assert_eq!(
            ["+12025550101", "40404", "+12025550101/x@a.example"].map(shown),
            [None, None, None]
        );
    }
}
