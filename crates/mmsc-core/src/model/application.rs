//! Application addressing, by which a message is meant for a program instead of a person.

use serde::{Deserialize, Serialize};

/// The text headers of each field: that of TS 23.140, and then that of JSR-205's proposal.
const ID_HEADERS: &[&str] = &["X-Mms-Applic-ID", "X-Mms-Application-ID"];
const REPLY_ID_HEADERS: &[&str] = &["X-Mms-Reply-Applic-ID", "X-Mms-Reply-To-Application-ID"];
const AUX_INFO_HEADERS: &[&str] = &["X-Mms-Aux-Applic-Info"];

/// The application fields of a message.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Application {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reply_id: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub aux_info: Option<String>,
    /// The bytes of Aux-Applic-Info, if they are not UTF-8. `aux_info` then has one character for each
    /// byte, for the interfaces that carry only text.
    #[serde(default, skip_serializing_if = "Vec::is_empty", with = "crate::text::base64_bytes")]
    pub aux_bytes: Vec<u8>,
}

impl Application {
    /// Reads the fields from text headers. `header` gives the value of the header with a name.
    pub fn of_text_headers(header: impl Fn(&str) -> Option<String>) -> Self {
        let [id, reply_id, aux_info] = [ID_HEADERS, REPLY_ID_HEADERS, AUX_INFO_HEADERS]
            .map(|names| names.iter().find_map(|name| header(name)));
        Self { id, reply_id, aux_info, aux_bytes: Vec::new() }
    }

    /// The name and the value of each field that is set, as text headers.
    pub fn text_headers(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let fields = [
            (ID_HEADERS, &self.id),
            (REPLY_ID_HEADERS, &self.reply_id),
            (AUX_INFO_HEADERS, &self.aux_info),
        ];
        fields.into_iter().filter_map(|(names, value)| Some((names[0], value.as_deref()?)))
    }

    /// Sets Aux-Applic-Info to bytes that are not UTF-8.
    pub fn set_aux_bytes(&mut self, bytes: &[u8]) {
        self.aux_info = Some(bytes.iter().copied().map(char::from).collect());
        self.aux_bytes = bytes.into();
    }

    /// Returns the fields for a report, which goes back to the application that sent the message.
    pub fn reversed(&self) -> Self {
        Self { id: self.reply_id.clone(), reply_id: self.id.clone(), ..self.clone() }
    }

    pub fn size(&self) -> usize {
        self.text_headers().map(|(_, value)| value.len()).sum()
    }
}
