//! Building a statement and its values once, for both SQL dialects.

use bytes::Bytes;
use mmsc_core::{Address, BodyId, Fingerprint, JobId, MessageId, Msisdn, Timestamp, Token};
use serde::Serialize;

use crate::Result;

/// The most rows in one statement. Each count is a prepared statement of its own.
const CHUNK: usize = 32;

/// In a statement's text, the place of a list of values.
const LIST: &str = "(..)";

/// A statement with `?` for each value. Its text is ours alone: values are always bound.
///
/// `FOR UPDATE` and `SKIP LOCKED` are left out on SQLite, where the writer is alone anyway.
#[derive(Debug, Clone)]
pub(crate) struct Sql {
    text: String,
    pub(super) values: Vec<Value>,
}

#[derive(Debug, Clone, Hash)]
pub(crate) enum Value {
    Integer(Option<i64>),
    Text(String),
    Blob(Bytes),
}

impl Sql {
    pub(crate) fn new(text: &'static str) -> Self {
        Self { text: text.into(), values: Vec::new() }
    }

    pub(crate) fn bind(mut self, value: impl Into<Value>) -> Self {
        self.values.push(value.into());
        self
    }

    /// Adds to the text. Bind the values of each piece before the next.
    pub(crate) fn then(mut self, text: &'static str) -> Self {
        self.text.push_str(text);
        self
    }

    /// Adds a list of values, as it follows `IN`.
    pub(crate) fn then_list(mut self, values: impl IntoIterator<Item = impl Into<Value>>) -> Self {
        let before = self.values.len();
        self.values.extend(values.into_iter().map(Into::into));
        match self.values.len() - before {
            0 => self.then("(NULL)"),
            count => Self { text: self.text + &group("?", count), ..self },
        }
    }

    /// Adds a list of constants, as it follows `IN`. The planner can see these, unlike parameters.
    pub(crate) fn then_numbers(self, numbers: impl Iterator<Item = i64>) -> Self {
        let numbers: Vec<_> = numbers.map(|number| number.to_string()).collect();
        Self { text: format!("{}({})", self.text, numbers.join(", ")), ..self }
    }

    /// Statements with `keys` in the place of `IN (..)`, which must follow every `?`.
    pub(crate) fn with_keys(self, keys: impl IntoIterator<Item = impl Into<Value>>) -> Vec<Self> {
        self.expand(keys.into_iter().map(|key| [key.into()]), |count| group("?", count))
    }

    /// Statements with `rows` in the place of `VALUES (..)`.
    pub(crate) fn with_rows<const N: usize>(
        self,
        rows: impl IntoIterator<Item = [Value; N]>,
    ) -> Vec<Self> {
        self.expand(rows.into_iter(), |count| vec![group("?", N); count].join(","))
    }

    fn expand<const N: usize>(
        self,
        rows: impl Iterator<Item = [Value; N]>,
        placeholders: impl Fn(usize) -> String,
    ) -> Vec<Self> {
        let mut rows = rows.peekable();
        let mut statements = Vec::new();
        while rows.peek().is_some() {
            let mut values = self.values.clone();
            values.extend(rows.by_ref().take(CHUNK).flatten());
            let count = (values.len() - self.values.len()) / N;
            statements.push(Self { text: self.text.replace(LIST, &placeholders(count)), values });
        }
        statements
    }

    #[cfg(test)]
    pub(crate) fn explained(self) -> Self {
        Self { text: format!("EXPLAIN QUERY PLAN {}", self.text), ..self }
    }

    pub(super) fn for_sqlite(&self) -> String {
        // A statement is compiled again for each use if its limit is a bare parameter.
        let text = self.text.replace("LIMIT ?", "LIMIT ? + 0");
        text.replace(" FOR UPDATE", "").replace(" SKIP LOCKED", "")
    }

    pub(super) fn for_postgres(&self) -> String {
        let mut pieces = self.text.split('?');
        let start = pieces.next().unwrap_or_default().to_owned();
        pieces.zip(1..).fold(start, |text, (piece, number)| text + &format!("${number}") + piece)
    }
}

fn group(item: &str, count: usize) -> String {
    format!("({})", vec![item; count].join(","))
}

impl Value {
    pub(crate) fn size(&self) -> usize {
        match self {
            Self::Integer(_) => size_of::<i64>(),
            Self::Text(text) => text.len(),
            Self::Blob(bytes) => bytes.len(),
        }
    }

    pub(crate) fn record(record: &impl Serialize) -> Result<Self> {
        Ok(Self::Text(serde_json::to_string(record)?))
    }
}

macro_rules! values_from {
    ($($value:ident: $type:ty => $converted:expr,)*) => {
        $(impl From<$type> for Value {
            fn from($value: $type) -> Self {
                $converted
            }
        })*
    };
}

values_from! {
    number: i64 => Self::Integer(Some(number)),
    count: usize => Self::Integer(Some(count.try_into().unwrap_or(i64::MAX))),
    count: u64 => Self::Integer(Some(count.try_into().unwrap_or(i64::MAX))),
    time: Timestamp => Self::Integer(Some(time.millis())),
    time: Option<Timestamp> => Self::Integer(time.map(Timestamp::millis)),
    text: String => Self::Text(text),
    text: &str => Self::Text(text.into()),
    id: &MessageId => id.as_str().into(),
    id: &BodyId => id.to_string().into(),
    id: &JobId => id.reveal().into(),
    token: &Token => token.reveal().into(),
    number: &Msisdn => number.as_str().into(),
    address: &Address => address.as_str().into(),
    bytes: Bytes => Self::Blob(bytes),
    fingerprint: &Fingerprint => Self::Blob(fingerprint.0.to_vec().into()),
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_are_expanded_in_chunks_for_each_dialect() {
        let sql = Sql::new("SELECT a FROM t WHERE b = ? AND c IN (..) FOR UPDATE").bind(1i64);
        let statements = sql.clone().with_keys(0..CHUNK + 2);
        assert_eq!(statements[0].values.len(), 1 + CHUNK);
        assert_eq!(statements[1].for_sqlite(), "SELECT a FROM t WHERE b = ? AND c IN (?,?)");
        let postgres = "SELECT a FROM t WHERE b = $1 AND c IN ($2,$3) FOR UPDATE";
        assert_eq!(statements[1].for_postgres(), postgres);
        assert!(sql.with_keys(0..0usize).is_empty());

        let rows = Sql::new("VALUES (..)").with_rows(vec![["a".into(), "b".into()]; 2]);
        assert_eq!(rows[0].for_postgres(), "VALUES ($1,$2),($3,$4)");
    }
}
