//! What the decoder refuses to go past, with [`Problem::TooMany`](crate::Problem::TooMany).

/// Bytes of header fields in one PDU.
pub(crate) const HEADER_BYTES: usize = 64 * 1024;

/// Bytes of one content type with its parameters, and of the headers of one part.
pub(crate) const PART_HEADER_BYTES: usize = 8 * 1024;

/// Headers of one part, and parameters of one content type.
pub(crate) const PART_HEADERS: usize = 64;

/// Headers and parameters of all the parts in one body. Each takes about a hundred bytes of memory,
/// though it may have only two in the PDU.
pub(crate) const BODY_HEADERS: usize = 32 * 1024;

/// Parts in one body, nested ones included.
pub(crate) const PARTS: usize = 1024;

/// Levels of multipart in one body.
pub(crate) const DEPTH: usize = 8;
