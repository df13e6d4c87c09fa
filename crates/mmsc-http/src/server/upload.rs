//! Reading the body of a request.

use axum::body::{Body, HttpBody};
use bytes::Bytes;
use http_body_util::BodyExt;
use mmsc_core::Exhausted;
use tokio::time::{Instant, timeout_at};

use crate::{MinTransferRate, Reservation};

/// This many bytes are read even of a refused request, because the response may have to quote them.
const KEPT_PREFIX_SIZE: usize = 512;

/// Memory for the whole Content-Length is allocated only after this many bytes have arrived.
const UNTRUSTED_CAPACITY: usize = 64 << 10;

/// A body of up to this many bytes is not counted, so that an acknowledgement or a login always has
/// room. The limit of connections bounds the memory that such bodies take.
const MAX_UNCOUNTED_SIZE: usize = 8 << 10;

/// An upload that has failed or been refused, with the start of its body.
#[derive(Debug)]
pub struct UploadError {
    pub problem: UploadProblem,
    /// The first bytes of the body.
    pub start: Bytes,
}

/// Why the body of a request was not read in full.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum UploadProblem {
    TooLarge,
    /// The memory budget has no room for the caller.
    Busy(Exhausted),
    TooSlow,
    /// The connection ended early, or the chunked encoding is malformed.
    Broken,
}

/// Reads a body of at most `limit` bytes. `reservation` grows with the body, and lasts until the
/// body is dropped.
pub async fn read_upload(
    body: Body,
    limit: usize,
    min_rate: MinTransferRate,
    mut reservation: Reservation,
) -> Result<Bytes, UploadError> {
    let bytes = read_upload_with(body, limit, min_rate, &mut reservation).await?;
    Ok(reservation.attach(bytes))
}

/// Like [`read_upload`], for a caller that keeps the reservation in order to grow it further.
pub async fn read_upload_with(
    mut body: Body,
    limit: usize,
    min_rate: MinTransferRate,
    reservation: &mut Reservation,
) -> Result<Bytes, UploadError> {
    let declared_length = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
    let mut refusal = (declared_length > limit).then_some(UploadProblem::TooLarge);
    let mut counted = 0;
    let mut received = Vec::with_capacity(declared_length.min(UNTRUSTED_CAPACITY));
    let start = Instant::now();
    while refusal.is_none() || received.len() < KEPT_PREFIX_SIZE {
        let data = match timeout_at(min_rate.deadline(start, received.len()), body.frame()).await {
            Ok(None) => break,
            Ok(Some(Ok(frame))) => frame.into_data().unwrap_or_default(),
            failed => {
                let problem =
                    if failed.is_ok() { UploadProblem::Broken } else { UploadProblem::TooSlow };
                refusal.get_or_insert(problem);
                break;
            }
        };
        let size = received.len() + data.len();
        if size > limit {
            refusal = Some(UploadProblem::TooLarge);
        } else if refusal.is_none() && size > MAX_UNCOUNTED_SIZE {
            refusal = reservation.grow(size - counted).err().map(UploadProblem::Busy);
            counted = size;
        }
        if refusal.is_none() && size > UNTRUSTED_CAPACITY {
            received.reserve_exact(declared_length.saturating_sub(received.len()));
        }
        received.extend_from_slice(&data);
    }
    match refusal {
        None => Ok(received.into()),
        Some(problem) => {
            let start = Bytes::copy_from_slice(&received[..received.len().min(KEPT_PREFIX_SIZE)]);
            Err(UploadError { problem, start })
        }
    }
}
