//! The fields of a record, and the two formats.

use std::io::{self, Write};

use mmsc_core::{Charge, ChargeDetails, text};
use serde_json::{Value, json};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    JsonLines,
    Csv,
}

/// Adds what a record and a request for authorisation have in common.
pub(crate) fn with_terms(mut object: Value, terms: &ChargeDetails) -> Value {
    let reply_charging = match terms {
        ChargeDetails { reply_to: Some(_), .. } => Some("reply"),
        ChargeDetails { offers_reply, .. } => offers_reply.then_some("offered"),
    };
    let common = [
        ("from", json!(terms.from.as_str())),
        ("size", json!(terms.size)),
        ("interface", json!(terms.via.interface().name())),
        ("partner", json!(terms.via.partner())),
        ("service_code", json!(terms.service_code)),
        ("charged_party", json!(terms.payer)),
        ("charged_party_id", json!(terms.payer_id)),
        ("reply_charging", json!(reply_charging)),
        ("reply_to", json!(terms.reply_to)),
    ];
    common.into_iter().for_each(|(name, value)| object[name] = value);
    object
}

pub(crate) fn of(id: String, charge: &Charge) -> Value {
    let Charge { at, event, message_id, to, link, terms } = charge;
    let own = json!({
        "id": id,
        "time": at.to_string(),
        "event": event,
        "message_id": message_id,
        "to": to.as_str(),
        "link": link,
    });
    with_terms(own, terms)
}

impl Format {
    pub(crate) fn extension(self) -> &'static str {
        match self {
            Self::JsonLines => "jsonl",
            Self::Csv => "csv",
        }
    }

    pub(crate) fn write(
        self,
        records: impl Iterator<Item = Value>,
        mut file: impl Write,
    ) -> io::Result<()> {
        if self == Self::JsonLines {
            return records
                .into_iter()
                .try_for_each(|record| writeln!(file, "{record}"))
                .and(file.flush());
        }
        let mut csv = csv::Writer::from_writer(file);
        for (index, record) in records.enumerate() {
            let fields = || record.as_object().into_iter().flatten();
            if index == 0 {
                csv.write_record(fields().map(|(name, _)| name))?;
            }
            csv.write_record(fields().map(|(_, value)| match value {
                Value::Null => String::new(),
                Value::String(cell) => text::without_formula(cell),
                number => number.to_string(),
            }))?;
        }
        csv.flush()
    }
}
