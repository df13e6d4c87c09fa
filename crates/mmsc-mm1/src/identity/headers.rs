//! Reads the caller's number from a gateway's headers, in the formats that gateways use.

use axum::http::{HeaderMap, HeaderName};
use mmsc_core::{Address, Msisdn, NumberPlan, text};

use super::Unidentified;

const COOKIE_NAME: &str = "User-Identity-Forward-msisdn";

pub(super) fn number(
    names: &[HeaderName],
    headers: &HeaderMap,
    plan: NumberPlan,
) -> Result<Option<Msisdn>, Unidentified> {
    let mut found: Option<Msisdn> = None;
    for name in names {
        for written in headers
            .get_all(name)
            .iter()
            .flat_map(|value| numbers_in(name, &String::from_utf8_lossy(value.as_bytes())))
        {
            let Address::Number(number) = Address::parse(without_uri(&written), plan) else {
                return Err(Unidentified::NotANumber(name.clone(), text::one_line(&written, 40)));
            };
            if *found.get_or_insert_with(|| number.clone()) != number {
                return Err(Unidentified::Ambiguous(name.clone()));
            }
        }
    }
    Ok(found)
}

fn numbers_in(name: &HeaderName, value: &str) -> Vec<String> {
    match name.as_str() {
        // This header lists the bearer, the number, the IP address and further items.
        "x-network-info" => value.split(',').nth(1).map(Into::into).into_iter().collect(),
        "cookie" => {
            let cookies =
                value.split([';', ',']).filter_map(|cookie| cookie.trim().split_once('='));
            cookies
                .filter(|(name, _)| name.eq_ignore_ascii_case(COOKIE_NAME))
                .map(|(_, value)| decode_hex_digits(value))
                .collect()
        }
        // A proxy that does not know the number may leave its header empty.
        _ => value.split(',').filter(|item| !item.trim().is_empty()).map(Into::into).collect(),
    }
}

/// Decodes a number whose digits a gateway has written as hexadecimal ASCII codes. Such a value is
/// recognised by its length, since a phone number has at most 15 digits.
fn decode_hex_digits(value: &str) -> String {
    let decoded = hex::decode(value)
        .ok()
        .filter(|_| value.len() > 15)
        .and_then(|digits| String::from_utf8(digits).ok());
    decoded.unwrap_or_else(|| value.into())
}

/// Takes the number out of `"tel:+1202..."` and `<sip:+1202...@ims.example;user=phone>`.
fn without_uri(written: &str) -> &str {
    let bare = written.trim().trim_matches(['"', '<', '>']);
    match bare.split_once(':') {
        Some((scheme, rest))
            if ["tel", "sip", "sips"].iter().any(|known| known.eq_ignore_ascii_case(scheme)) =>
        {
            rest.split(['@', ';']).next().unwrap_or_default()
        }
        _ => bare,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn identify(headers: &[(&str, &str)]) -> Result<Option<String>, String> {
        let names = ["x-a", "x-b", "x-network-info", "cookie"].map(|name| name.parse().unwrap());
        let headers =
            headers.iter().map(|(n, v)| (n.parse().unwrap(), v.parse().unwrap())).collect();
        let identity = number(&names, &headers, NumberPlan::default());
        identity
            .map(|number| number.map(|number| number.to_string()))
            .map_err(|why| why.to_string())
    }

    #[test]
    fn a_gateway_may_write_the_number_in_any_form() {
        for header in [
            ("x-b", "12025550101"),
            ("x-a", "+12025550101/TYPE=PLMN, 2025550101"),
            ("x-a", "\"sip:+12025550101@ims.example;user=phone\", \"tel:+1-202-555-0101\""),
            ("x-network-info", "GPRS,12025550101,10.45.0.2,mms,unsecured"),
            ("cookie", "a=b; User-Identity-Forward-msisdn=12025550101"),
            ("cookie", "User-Identity-Forward-msisdn=3132303235353530313031;ip-address=10.45.0.2"),
        ] {
            assert_eq!(identify(&[header]), Ok(Some("+12025550101".into())), "{header:?}");
        }
    }

    #[test]
    fn anything_else_is_nobody_and_says_why() {
        assert_eq!(identify(&[("x-a", ""), ("x-c", "+12025550101"), ("cookie", "a=b")]), Ok(None));
        let two = identify(&[("x-a", "+12025550101"), ("x-b", "+12025550102")]);
        assert_eq!(two.unwrap_err(), "x-b names two different numbers");
        assert!(identify(&[("x-a", "101")]).unwrap_err().starts_with("x-a holds \"101\""));
    }
}
