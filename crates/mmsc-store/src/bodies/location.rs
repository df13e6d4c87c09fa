//! Where the bytes of a body are, and the columns of the table `bodies` that record it.

use bytes::Bytes;

use super::extent::{Extent, PackId};
use crate::Result;
use crate::sql::{Row, Value};

/// Where the bytes of a body are stored.
#[derive(Debug, Clone)]
pub(crate) enum BodyLocation {
    /// In the table `body_bytes`. The variant carries the bytes themselves.
    Row(Bytes),
    Pack(Extent),
    Object,
}

/// What is needed to read a body and verify it: its location and its CRC-32.
#[derive(Debug, Clone)]
pub(crate) struct StoredBody {
    pub(crate) location: BodyLocation,
    pub(crate) checksum: i64,
}

impl BodyLocation {
    /// Reads the columns `external, pack, start, length`, starting at column `first`. `in_row` has
    /// the bytes of a body that is not external.
    pub(crate) fn read(row: &Row, first: usize, in_row: Bytes) -> Result<Self> {
        Ok(match (row.count(first)?, row.get(first + 1)?) {
            (0, _) => Self::Row(in_row),
            (_, None) => Self::Object,
            (_, Some(pack)) => {
                let (start, length) = (row.count(first + 2)?, row.count(first + 3)?);
                Self::Pack(Extent { pack: PackId(pack), start, length })
            }
        })
    }

    /// The values for the columns `external, pack, start, length`.
    pub(crate) fn columns(&self) -> [Value; 4] {
        const NULL: Value = Value::Integer(None);
        match *self {
            Self::Pack(Extent { pack, start, length }) => {
                [1i64.into(), pack.0.into(), start.into(), length.into()]
            }
            _ => [i64::from(matches!(self, Self::Object)).into(), NULL, NULL, NULL],
        }
    }
}

pub(crate) fn checksum(bytes: &[u8]) -> i64 {
    crc32fast::hash(bytes).into()
}
