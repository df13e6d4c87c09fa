//! The fields of a charging record, and the two file formats.

use std::io::{self, Write};

use mmsc_core::{Charge, ChargeDetails, text};
use serde_json::{Value, json};

/// The format of the files of charging records.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    JsonLines,
    Csv,
}

/// Adds the fields that a charging record and a request for authorisation have in common.
pub(crate) fn with_details(mut object: Value, details: &ChargeDetails) -> Value {
    let reply_charging = match details {
        ChargeDetails { reply_to: Some(_), .. } => Some("reply"),
        ChargeDetails { offers_reply, .. } => offers_reply.then_some("offered"),
    };
    let common = [
        ("from", json!(details.from.as_str())),
        ("size", json!(details.size)),
        ("interface", json!(details.via.interface().name())),
        ("partner", json!(details.via.partner())),
        ("service_code", json!(details.service_code)),
        ("charged_party", json!(details.payer)),
        ("charged_party_id", json!(details.payer_id)),
        ("reply_charging", json!(reply_charging)),
        ("reply_to", json!(details.reply_to)),
    ];
    common.into_iter().for_each(|(name, value)| object[name] = value);
    object
}

/// The exported form of a record. `id_by_row` is used unless the record has an ID of its own.
pub(crate) fn of(id_by_row: String, charge: &Charge) -> Value {
    let Charge { id, at, event, message_id, to, link, terms } = charge;
    let own = json!({
        "id": id.as_ref().unwrap_or(&id_by_row),
        "time": at.to_string(),
        "event": event,
        "message_id": message_id,
        "to": to.as_str(),
        "link": link,
    });
    with_details(own, terms)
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
