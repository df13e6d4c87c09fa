//! What the decoder refuses to go past, with [`Problem::TooMany`](crate::Problem::TooMany).

/// Bytes of header fields in one PDU.
pub(crate) const HEADER_BYTES: usize = 64 * 1024;

/// Bytes of one content type with its parameters, and of the headers of one part.
pub(crate) const PART_HEADER_BYTES: usize = 8 * 1024;

/// Headers of one part, and parameters of one content type.
pub(crate) const PART_HEADERS: usize = 64;

/// Parts in one body, nested ones included.
pub(crate) const PARTS: usize = 1024;

/// Levels of multipart in one body.
pub(crate) const DEPTH: usize = 8;
