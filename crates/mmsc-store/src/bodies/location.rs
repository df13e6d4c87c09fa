//! Where the bytes of a body are, and the columns of the table `bodies` that record it.

use bytes::Bytes;

use super::extent::{Extent, PackId};
use crate::Result;
use crate::sql::{Row, Value};

#[derive(Debug, Clone)]
pub(crate) enum Place {
    Row(Bytes),
    Pack(Extent),
    Object,
}

#[derive(Debug, Clone)]
pub(crate) struct KeptBody {
    pub(crate) place: Place,
    pub(crate) checksum: i64,
}

impl Place {
    /// Reads `external, pack, start, length` from column `first` on. `in_row` are the bytes of
    /// one that is not external.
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

    /// The same four columns.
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
