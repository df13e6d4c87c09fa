//! Parses SMS receipts, which SMSCs write in many formats.

use mmsc_core::text;
use rusmpp::Pdu;
use rusmpp::tlvs::TlvValue;

/// The bits of `esm_class` that mark a receipt or an intermediate notification.
const RECEIPT_BITS: u8 = 0x24;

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

/// An SMSC's report on what has happened to one short message.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct SmsReceipt {
    /// The keys under which its short message may be stored, the most likely first.
    pub(super) keys: Vec<String>,
    pub(super) state: String,
}

/// The key that matches an SMS receipt to its submit. It includes the number, since some SMSCs give
/// every message the same ID. Only the last six digits are used, because a receipt may have the
/// number in national form.
pub(super) fn key(number: &str, id: &str) -> String {
    let end = number.get(number.len().saturating_sub(6)..).unwrap_or_default();
    text::one_line(&format!("{end} {}", id.trim_start_matches('0').to_lowercase()), 80)
}

impl SmsReceipt {
    pub(super) fn read(pdu: &Pdu) -> Option<Self> {
        let (class, from, text, tlvs) = match pdu {
            Pdu::DeliverSm(sm) => {
                (sm.esm_class, &sm.source_addr, &sm.short_message()[..], sm.tlvs())
            }
            Pdu::DataSm(sm) => (sm.esm_class, &sm.source_addr, &[][..], sm.tlvs()),
            _ => return None,
        };
        let (mut text, mut id, mut state) = (text, None, None);
        for value in tlvs.iter().filter_map(|tlv| tlv.value()) {
            match value {
                TlvValue::MessagePayload(payload) => text = &payload.value,
                TlvValue::ReceiptedMessageId(value) => id = Some(value.as_str()),
                TlvValue::MessageState(value) => {
                    state = STATES.get(usize::from(u8::from(*value))).copied()
                }
                _ => {}
            }
        }
        (u8::from(class) & RECEIPT_BITS != 0)
            .then(|| Self::of(from.as_str(), &String::from_utf8_lossy(text), id, state))
    }

    /// `text` reads `id:123 sub:001 ... stat:DELIVRD err:000 text:...`.
    fn of(from: &str, text: &str, id: Option<&str>, state: Option<&str>) -> Self {
        let field = |name: &str| {
            let mut pairs = text.split_whitespace().filter_map(|word| word.split_once(':'));
            pairs.find(|(found, _)| found.eq_ignore_ascii_case(name)).map(|(_, value)| value)
        };
        let mut ids: Vec<String> = id.into_iter().chain(field("id")).map(Into::into).collect();
        // The ID is often hexadecimal in the submit_sm_resp and decimal here, or the reverse.
        ids.extend(field("id").and_then(|id| id.parse::<u128>().ok()).map(|id| format!("{id:x}")));
        ids.extend(
            field("id").and_then(|id| u128::from_str_radix(id, 16).ok()).map(|id| id.to_string()),
        );
        let mut state = state.or(field("stat")).unwrap_or("UNKNOWN").to_owned();
        if let Some(error) = field("err").filter(|error| !error.trim_start_matches('0').is_empty())
        {
            state = format!("{state}, error {error}");
        }
        Self {
            keys: ids.iter().map(|id| key(from, id)).collect(),
            state: text::one_line(&state, 40),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_receipt_in_decimal_and_national_form_meets_a_submit_in_hexadecimal() {
        let receipt = SmsReceipt::of(
            "2025550102",
            "id:0000000255 sub:001 Stat:UNDELIV err:027 text:stat:x",
            None,
            None,
        );
        assert!(receipt.keys.contains(&key("+12025550102", "000000FF")));
        assert!(!receipt.keys.contains(&key("+12025550103", "000000FF")));
        assert_eq!(receipt.state, "UNDELIV, error 027");
    }
}
