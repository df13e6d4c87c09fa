//! The bearers that carry a PDU to a handset as a WAP push.
//!
//! Internal to mmsc: this API may change in any release.

mod kannel;

pub use kannel::Kannel;
use mmsc_core::Msisdn;
use mmsc_engine::Failure;

pub trait Bearer: Send + Sync + 'static {
    /// How many pushes may be under way at once.
    fn window(&self) -> usize;

    fn push(&self, to: &Msisdn, pdu: &[u8]) -> impl Future<Output = Result<(), Failure>> + Send;
}

/// Wraps a PDU in a WSP push. The transaction number comes from the PDU, so that a repeated
/// notification is the same bytes.
fn wrap(pdu: &[u8]) -> Vec<u8> {
    let transaction = pdu.iter().fold(0u8, |sum, &octet| sum.wrapping_mul(31).wrapping_add(octet));
    mmsc_pdu::push::wrap(transaction, pdu)
}
