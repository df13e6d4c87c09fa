//! Building a statement and its values once, for both SQL dialects.

use bytes::Bytes;
use mmsc_core::{Address, BodyId, Fingerprint, JobId, MessageId, Msisdn, Timestamp, Token};
use serde::Serialize;

use crate::Result;

/// The maximum number of rows in one statement. Each number needs its own prepared statement.
const MAX_ROWS_PER_STATEMENT: usize = 32;

/// The placeholder for a list of values in a statement's text.
const LIST_PLACEHOLDER: &str = "(..)";

/// An SQL statement and its values, with `?` in the text for each value. The text never comes from
/// outside the program: values are always bound.
///
/// `FOR UPDATE` and `SKIP LOCKED` are left out on SQLite, which has only one writer at a time.
/// `= ANY (ARRAY(SELECT …))` becomes `IN` there. Unlike `IN`, PostgreSQL cannot plan it as a join.
#[derive(Debug, Clone)]
pub(crate) struct Sql {
    text: String,
    pub(super) values: Vec<Value>,
}

/// A value that is bound to a parameter of a statement.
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

    /// Appends to the text. Values must be bound in the order of their `?`.
    pub(crate) fn then(mut self, text: &'static str) -> Self {
        self.text.push_str(text);
        self
    }

    /// Appends a list of bound values in parentheses, as needed after `IN`.
    pub(crate) fn then_list(mut self, values: impl IntoIterator<Item = impl Into<Value>>) -> Self {
        let before = self.values.len();
        self.values.extend(values.into_iter().map(Into::into));
        match self.values.len() - before {
            0 => self.then("(NULL)"),
            count => Self { text: self.text + &group("?", count), ..self },
        }
    }

    /// Fills `IN (..)` with `keys`, giving one statement for each chunk of them. The list must come
    /// after every `?`.
    pub(crate) fn with_keys(self, keys: impl IntoIterator<Item = impl Into<Value>>) -> Vec<Self> {
        self.expand(keys.into_iter().map(|key| [key.into()]), |count| group("?", count))
    }

    /// Fills `VALUES (..)` with `rows`, giving one statement for each chunk of them.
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
            values.extend(rows.by_ref().take(MAX_ROWS_PER_STATEMENT).flatten());
            let count = (values.len() - self.values.len()) / N;
            statements.push(Self {
                text: self.text.replace(LIST_PLACEHOLDER, &placeholders(count)),
                values,
            });
        }
        statements
    }

    #[cfg(test)]
    pub(crate) fn explained(self) -> Self {
        Self { text: format!("EXPLAIN QUERY PLAN {}", self.text), ..self }
    }

    pub(super) fn for_sqlite(&self) -> String {
        // SQLite compiles a statement again for each use if its limit is a bare parameter.
        let text = self.text.replace("LIMIT ?", "LIMIT ? + 0");
        let text = text.replace("= ANY (ARRAY(", "IN (SELECT * FROM (");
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
        let statements = sql.clone().with_keys(0..MAX_ROWS_PER_STATEMENT + 2);
        assert_eq!(statements[0].values.len(), 1 + MAX_ROWS_PER_STATEMENT);
        assert_eq!(statements[1].for_sqlite(), "SELECT a FROM t WHERE b = ? AND c IN (?,?)");
        let postgres = "SELECT a FROM t WHERE b = $1 AND c IN ($2,$3) FOR UPDATE";
        assert_eq!(statements[1].for_postgres(), postgres);
        assert!(sql.with_keys(0..0usize).is_empty());

        let rows = Sql::new("VALUES (..)").with_rows(vec![["a".into(), "b".into()]; 2]);
        assert_eq!(rows[0].for_postgres(), "VALUES ($1,$2),($3,$4)");
    }
}
