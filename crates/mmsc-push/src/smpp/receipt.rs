//! Parses SMS receipts, which SMSCs write in many formats.

use mmsc_core::text;
use mmsc_engine::SmsReceipt;

use super::deliver::Deliver;

/// The bits of `esm_class` that mark a receipt, and an intermediate notification.
const RECEIPT_BIT: u8 = 0x04;
const INTERMEDIATE_BIT: u8 = 0x20;

/// The most bytes of a receipt's text that are read. Its fields take about a hundred.
const MAX_TEXT_SIZE: usize = 1024;

/// The starts of the states in which the SMSC no longer has the short message. ACCEPTD is left out,
/// since many SMSCs say it of a message that they have only passed on.
const FINAL_STATES: [&str; 6] = ["DELIV", "EXPIR", "DELET", "UNDEL", "REJEC", "FAIL"];

/// The names of the states, indexed by the value of `message_state`.
const STATES: [&str; 9] = [
    "SCHEDULED",
    "ENROUTE",
    "DELIVRD",
    "EXPIRED",
    "DELETED",
    "UNDELIV",
    "ACCEPTD",
    "UNKNOWN",
    "REJECTD",
];

/// Gives `None` if `deliver` is no receipt. A receipt's text reads
/// `id:123 sub:001 ... stat:DELIVRD err:000 text:...`.
pub(super) fn read(deliver: &Deliver) -> Option<SmsReceipt> {
    let text = without_zeros(deliver.text).to_ascii_uppercase();
    let (id, stat) = (field(&text, "ID:"), field(&text, "STAT:"));
    let is_marked = deliver.esm_class & (RECEIPT_BIT | INTERMEDIATE_BIT) != 0;
    // Some SMSCs do not mark their receipts.
    if !is_marked && deliver.receipted_id.is_none() && id.zip(stat).is_none() {
        return None;
    }
    let named = deliver.message_state.and_then(|state| STATES.get(usize::from(state)).copied());
    let state =
        named.filter(|_| deliver.message_state != Some(0)).or(stat).or(named).unwrap_or("UNKNOWN");
    let is_final = deliver.esm_class & INTERMEDIATE_BIT == 0
        && FINAL_STATES.iter().any(|start| state.starts_with(start));
    let state = match field(&text, "ERR:").filter(|error| !error.trim_start_matches('0').is_empty())
    {
        Some(error) => format!("{state}, error {error}"),
        None => state.into(),
    };
    let given = deliver.receipted_id.map(without_zeros).into_iter().chain(id.map(Into::into));
    let digits = |address: &[u8]| {
        address
            .iter()
            .filter(|octet| octet.is_ascii_digit())
            .take(20)
            .map(|&digit| char::from(digit))
            .collect()
    };
    Some(SmsReceipt {
        // The phone should be the source, and some SMSCs leave it as the destination.
        numbers: [deliver.source, deliver.destination].map(digits).into(),
        ids: with_other_bases(given.collect()),
        state: text::one_line(&state, 40),
        is_final,
    })
}

/// Whether an ID in a submit_sm_resp can tell one short message from another.
pub(super) fn is_usable_id(id: &str) -> bool {
    let id = id.trim_start_matches('0');
    id.contains(|c: char| c.is_ascii_digit()) || u128::from_str_radix(id, 16).is_ok()
}

/// Leaves out the NULs that end a text, or that make it UCS-2.
fn without_zeros(bytes: &[u8]) -> String {
    let is_ucs2 = bytes.first() == Some(&0);
    let kept = bytes.iter().take(MAX_TEXT_SIZE).filter(|&&octet| !(is_ucs2 && octet == 0));
    kept.map(|&octet| if octet == 0 { ' ' } else { octet.into() }).collect::<String>().trim().into()
}

/// The value after `name`. What follows `TEXT:` is the short message's own, and is not searched.
fn field<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    let mut words = text.split_whitespace().take_while(|word| !word.starts_with("TEXT:"));
    match words.find_map(|word| word.strip_prefix(name))? {
        "" => words.next().filter(|word| !word.contains(':')),
        value => Some(value),
    }
}

/// Adds other forms, since an ID is often hexadecimal in the submit_sm_resp and decimal here, or the
/// reverse.
fn with_other_bases(given: Vec<String>) -> Vec<String> {
    let hexadecimal = given.iter().filter_map(|id| Some(format!("{:x}", id.parse::<u128>().ok()?)));
    let decimal =
        given.iter().filter_map(|id| Some(u128::from_str_radix(id, 16).ok()?.to_string()));
    let mut ids = Vec::new();
    for id in given.iter().cloned().chain(hexadecimal).chain(decimal) {
        if !ids.contains(&id) {
            ids.push(id);
        }
    }
    ids
}

#[cfg(test)]
mod tests {
    use mmsc_core::SmsKey;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn body(esm_class: u8, text: &[u8], tail: &[u8]) -> Vec<u8> {
        let start = b"\0\x02\x012025550102\0\0\x01100\0";
        [start, &[esm_class, 0, 0, 0, 0, 0, 0, 0, 0, text.len() as u8][..], text, tail].concat()
    }

    fn receipt(body: &[u8]) -> Option<SmsReceipt> {
        read(&Deliver::read_deliver_sm(body)?)
    }

    #[test]
    fn an_imperfect_receipt_in_decimal_and_national_form_meets_a_submit_in_hexadecimal() {
        let text = b"id:0000000255 sub:001 Stat:UNDELIV err:027 text: stat:x";
        let ucs2: Vec<_> = text.iter().flat_map(|&octet| [0, octet]).collect();
        let mut too_long = body(4, text, b"");
        too_long.truncate(too_long.len() - 3);
        for body in [
            body(4, text, b""),
            body(0, text, b""),
            body(4, &ucs2, b""),
            body(4, b"id: 255 stat: undeliv err:027\0", b"\0"),
            body(4, text, b"\x04\x27\x00\x09\x02"),
            body(4, text, b"\x04\x27\x00\x01\x00"),
            body(4, b"err:027", b"\x00\x1E\x00\x02FF\x14\x00\x00\x00\x04\x27\x00\x01\x05"),
            too_long,
        ] {
            let receipt = receipt(&body).unwrap();
            let keys: Vec<_> =
                receipt.ids.iter().map(|id| SmsKey::with_id(&receipt.numbers[0], id)).collect();
            assert!(keys.contains(&SmsKey::with_id("+12025550102", "000000FF")), "{receipt:?}");
            assert!(!keys.contains(&SmsKey::with_id("+12025550103", "000000FF")));
            assert_eq!((&*receipt.state, receipt.is_final), ("UNDELIV, error 027", true));
        }
    }

    #[test]
    fn only_a_state_that_ends_the_attempts_is_final() {
        for (class, state, is_final) in [
            (4, "DELIVERED", true),
            (4, "ENROUTE", false),
            (4, "ACCEPTD", false),
            (0x20, "UNDELIV", false),
        ] {
            let receipt = receipt(&body(class, format!("id:1 stat:{state}").as_bytes(), b""));
            assert_eq!(receipt.unwrap().is_final, is_final, "{state}");
        }
        assert_eq!(receipt(&body(0, b"my id:7", b"")), None);
    }

    #[test]
    fn an_id_that_tells_nothing_is_not_usable() {
        assert_eq!(
            ["msg_id_not_implemented", "", "000", "0A", "x-7"].map(is_usable_id),
            [false, false, false, true, true]
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn nothing_after_the_text_loses_the_receipt_and_no_cut_panics(
            tail in prop::collection::vec(any::<u8>(), 0..40),
            cut in any::<prop::sample::Index>(),
        ) {
            let body = body(4, b"id:7 stat:DELIVRD", &tail);
            prop_assert!(receipt(&body).is_some_and(|receipt| receipt.ids.contains(&"7".into())));
            receipt(&body[..cut.index(body.len())]);
            Deliver::read_data_sm(&tail).as_ref().and_then(read);
        }
    }
}
