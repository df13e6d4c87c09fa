//! M-Send.req.

use mmsc_core::{Fingerprint, Msisdn};
use mmsc_engine::now;
use mmsc_pdu::{EncodedContent, Header, Pdu, ResponseStatus};

use super::Mm1;
use crate::rejection::Rejection;
use crate::submission;

impl Mm1 {
    pub(super) async fn send(
        &self,
        from: Msisdn,
        pdu: &Pdu,
        content: Option<EncodedContent>,
        request: &[u8],
    ) -> Result<Vec<Header>, Rejection> {
        let content = content.ok_or_else(|| Rejection::corrupt("Content-Type is missing"))?;
        // It is stored as it came, and must not turn out to be unreadable at the recipient's.
        content.decode()?;
        if pdu.reply_charging().is_some() {
            let status = ResponseStatus::PermanentReplyChargingNotSupported;
            return Err(Rejection::new(status, "this network does not offer reply charging"));
        }
        let fingerprint = fingerprint(&from, request);
        let submission = submission::read(pdu, from, self.engine.policy().number_plan, now());
        let receipt = self.engine.submit(submission, content.into_bytes(), fingerprint).await?;
        Ok(vec![
            Header::ResponseStatus(ResponseStatus::Ok),
            Header::MessageId(receipt.message_id.to_string()),
        ])
    }
}

/// The Transaction-ID is among the bytes. Alone it would not do: handsets use one again.
fn fingerprint(from: &Msisdn, request: &[u8]) -> Fingerprint {
    let mut fingerprint = [0; 16];
    let mut hasher = blake3::Hasher::new();
    hasher.update(from.as_str().as_bytes()).update(request).finalize_xof().fill(&mut fingerprint);
    Fingerprint(fingerprint)
}
