use std::borrow::Cow;

/// Why some bytes are not a PDU: which field, where, and what is wrong with it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{field} at byte {offset}: {problem}")]
pub struct DecodeError {
    field: Cow<'static, str>,
    offset: usize,
    problem: Problem,
}

/// What is wrong with a field.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Problem {
    /// The input, or the length that encloses the value, ends inside it.
    #[error("truncated")]
    Truncated,
    /// A length promises more bytes than there are.
    #[error("truncated: {promised} bytes are promised, but {available} follow")]
    #[non_exhaustive]
    LengthPastEnd {
        /// What the length says.
        promised: u64,
        /// What is there.
        available: usize,
    },
    /// The field is mandatory and absent.
    #[error("missing")]
    Missing,
    /// The bytes do not follow the field's grammar.
    #[error("{0}")]
    Malformed(&'static str),
    /// One of the decoder's limits is exceeded. A later release may raise them.
    #[error("more than {limit} {what}")]
    #[non_exhaustive]
    TooMany {
        /// What was counted.
        what: &'static str,
        /// How many are allowed.
        limit: usize,
    },
}

impl DecodeError {
    pub(crate) fn new(field: &'static str, offset: usize, problem: Problem) -> Self {
        Self { field: field.into(), offset, problem }
    }

    pub(crate) fn in_part(mut self, number: usize) -> Self {
        self.field = format!("part {number}, {}", self.field).into();
        self
    }

    /// The name of the field, such as `Subject` or `part 2, Content-Type`.
    pub fn field(&self) -> &str {
        &self.field
    }

    /// Where the fault is, in bytes from the start of the input.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// What the fault is.
    pub fn problem(&self) -> Problem {
        self.problem
    }
}

pub(crate) type Result<T> = std::result::Result<T, DecodeError>;
