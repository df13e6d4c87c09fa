//! Who makes a request, what they may do, and the audit log that names them.

use axum::http::StatusCode;
use mmsc_core::Expected;

use crate::problem::{Problem, Result};

/// What a user of the admin listener may do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Operator,
    /// A reader changes nothing, and sees no content.
    Reader,
}

impl std::str::FromStr for Role {
    type Err = Expected;

    fn from_str(text: &str) -> std::result::Result<Self, Expected> {
        match &*text.to_ascii_lowercase() {
            "operator" => Ok(Self::Operator),
            "reader" => Ok(Self::Reader),
            _ => Err(Expected("operator or reader")),
        }
    }
}

/// The user who makes a request.
#[derive(Debug, Clone)]
pub(crate) struct Actor {
    pub(crate) name: String,
    pub(crate) role: Role,
    /// The caller's IP address, or `command`.
    pub(crate) place: String,
}

impl Actor {
    pub(crate) fn is_operator(&self) -> bool {
        self.role == Role::Operator
    }

    pub(crate) fn must_be_operator(&self) -> Result<()> {
        let why = || {
            format!(
                "the user {} is a reader, and may neither change anything nor see content",
                self.name
            )
        };
        self.is_operator().then_some(()).ok_or_else(|| Problem::new(StatusCode::FORBIDDEN, why()))
    }
}

/// Writes a line to the audit log. The first argument is the [`Actor`], and the others are those of
/// `tracing::info!`.
macro_rules! audit {
    ($by:expr, $($rest:tt)+) => {
        tracing::info!(target: $crate::AUDIT, user = $by.name.as_str(), by = %$by.place, $($rest)+)
    };
}
pub(crate) use audit;
