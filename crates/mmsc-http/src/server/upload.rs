//! Reading the body of a request.

use axum::body::{Body, HttpBody};
use bytes::Bytes;
use http_body_util::BodyExt;
use tokio::time::{Instant, timeout_at};

use crate::{Budget, MinTransferRate};

/// So much is read even of a request that is refused, for the answer may have to quote it.
const START: usize = 512;

/// A promised length is believed only after so much has arrived.
const UNTRUSTED_CAPACITY: usize = 64 << 10;

#[derive(Debug)]
pub struct UploadError {
    pub problem: UploadProblem,
    /// The first bytes of the body.
    pub start: Bytes,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum UploadProblem {
    TooLarge,
    /// The budget is used up.
    Busy,
    TooSlow,
    /// The connection ended, or the chunks make no sense.
    Broken,
}

/// Reads a body of at most `limit` bytes. It counts against `budget` until it is dropped.
pub async fn read_upload(
    mut body: Body,
    limit: usize,
    pace: MinTransferRate,
    budget: &Budget,
) -> Result<Bytes, UploadError> {
    let promised = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
    let mut refusal = (promised > limit).then_some(UploadProblem::TooLarge);
    let mut reservation = budget.reserve_nothing();
    let mut received = Vec::with_capacity(promised.min(UNTRUSTED_CAPACITY));
    let start = Instant::now();
    while refusal.is_none() || received.len() < START {
        let data = match timeout_at(pace.deadline(start, received.len()), body.frame()).await {
            Ok(None) => break,
            Ok(Some(Ok(frame))) => frame.into_data().unwrap_or_default(),
            failed => {
                let problem =
                    if failed.is_ok() { UploadProblem::Broken } else { UploadProblem::TooSlow };
                refusal.get_or_insert(problem);
                break;
            }
        };
        if received.len() + data.len() > limit {
            refusal = Some(UploadProblem::TooLarge);
        } else if refusal.is_none() && !reservation.grow(data.len()) {
            refusal = Some(UploadProblem::Busy);
        } else if refusal.is_none() && received.len() + data.len() > UNTRUSTED_CAPACITY {
            received.reserve_exact(promised.saturating_sub(received.len()));
        }
        received.extend_from_slice(&data);
    }
    match refusal {
        None => Ok(reservation.attach(received.into())),
        Some(problem) => {
            let start = Bytes::copy_from_slice(&received[..received.len().min(START)]);
            Err(UploadError { problem, start })
        }
    }
}
