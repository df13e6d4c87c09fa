use mmsc_pdu::{DecodeError, ResponseStatus, RetrieveStatus, StoreStatus};

/// Why a handset could not do something.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A URL, a number or a header name cannot be used.
    #[error("{0}")]
    Setting(String),
    /// The MMSC cannot be reached, or the connection broke.
    #[error("cannot talk to {address}: {cause}")]
    #[non_exhaustive]
    Network {
        /// The host and port.
        address: String,
        /// What the system said.
        cause: String,
    },
    /// The MMSC answered with an HTTP error.
    #[error("the server answers HTTP {status}{}", suffix(.text))]
    #[non_exhaustive]
    Http {
        /// The status code.
        status: u16,
        /// The first line of the body.
        text: Option<String>,
    },
    /// The answer is no PDU.
    #[error("the answer is not an MMS PDU: {0}")]
    Undecodable(DecodeError),
    /// The answer does not fit the request.
    #[error("{0}")]
    Unexpected(String),
    /// The MMSC refused a request.
    #[error("refused with {status}{}", suffix(.text))]
    #[non_exhaustive]
    Refused {
        /// The Response-Status.
        status: ResponseStatus,
        /// The Response-Text.
        text: Option<String>,
    },
    /// The MMSC did not put a message into the MMBox.
    #[error("not stored: {status}{}", suffix(.text))]
    #[non_exhaustive]
    NotStored {
        /// The Store-Status.
        status: StoreStatus,
        /// The Store-Status-Text.
        text: Option<String>,
    },
    /// The MMSC did not hand out a message.
    #[error("not retrieved: {status}{}", suffix(.text))]
    #[non_exhaustive]
    NotRetrieved {
        /// The Retrieve-Status.
        status: RetrieveStatus,
        /// The Retrieve-Text.
        text: Option<String>,
    },
}

impl From<DecodeError> for Error {
    fn from(error: DecodeError) -> Self {
        Self::Undecodable(error)
    }
}

impl Error {
    /// Whether the same request may succeed later.
    pub fn is_transient(&self) -> bool {
        match self {
            Self::Network { .. } => true,
            Self::Http { status, .. } => matches!(status, 429 | 500..),
            Self::Refused { status, .. } => status.is_transient(),
            Self::NotRetrieved { status, .. } => status.is_transient(),
            Self::NotStored { status, .. } => status.is_transient(),
            Self::Setting(_) | Self::Undecodable(_) | Self::Unexpected(_) => false,
        }
    }
}

fn suffix(text: &Option<String>) -> String {
    text.as_ref().map(|text| format!(": {text}")).unwrap_or_default()
}
