//! Printing a PDU as JSON.

use std::io::{self, Write};

use mmsc_pdu::{Body, ContentType, Pdu};
use serde_json::{Map, Value, json};

use super::text_of;

pub(crate) fn print_line(value: &Value) -> io::Result<()> {
    writeln!(io::stdout(), "{value}")
}

pub(crate) fn of_pdu(pdu: &Pdu) -> Value {
    let headers =
        pdu.headers.iter().map(|header| json!({"name": header.name(), "value": header.value()}));
    json!({
        "type": pdu.message_type.to_string(),
        "transaction_id": pdu.transaction_id.as_ref().map(ToString::to_string),
        "version": pdu.version.map(|version| version.to_string()),
        "headers": headers.collect::<Value>(),
        "content": pdu.content.as_ref().map(|content| of_body(&content.content_type, &content.body)),
    })
}

fn of_body(content_type: &ContentType, body: &Body) -> Map<String, Value> {
    let mut object = Map::new();
    object.insert("content_type".into(), content_type.to_string().into());
    match body {
        Body::Data(data) => {
            object.insert("size".into(), data.len().into());
            object.extend(text_of(content_type, data).map(|text| ("text".into(), text.into())));
        }
        Body::Parts(parts) => {
            let parts = parts.iter().map(|part| {
                let headers =
                    part.headers.iter().map(|h| json!({"name": h.name(), "value": h.value()}));
                let mut object = of_body(&part.content_type, &part.body);
                object.insert("headers".into(), headers.collect());
                object
            });
            object.insert("parts".into(), parts.collect());
        }
    }
    object
}
