//! The handsets' HTTP requests. They bypass the client library to save CPU time, since the load
//! generator shares the machine with the server.

use bytes::Bytes;
use hyper::Uri;
use hyper::header::{ACCEPT, CONTENT_TYPE, HeaderName};
use hyper::http::request::Builder;
use mmsc_http::{Pool, PoolResponse, TlsError, TrustedCas};
use mmsc_pdu::{MEDIA_TYPE, Pdu};
use url::{Position, Url};

use crate::Failure;

const MAX_RESPONSE_SIZE: usize = 256 << 20;

/// The MMSC under load. Every request goes to its URL's host, as if that were the phones' proxy.
pub struct Target {
    pool: Pool,
    path: String,
    identity_headers: Vec<HeaderName>,
}

impl Target {
    /// Each of `identity_headers` carries the subscriber's number.
    pub fn new(url: &Url, identity_headers: Vec<HeaderName>) -> Result<Self, TlsError> {
        let path = url[Position::BeforePath..Position::AfterQuery].into();
        Ok(Self { pool: Pool::new(url, &TrustedCas::default())?, path, identity_headers })
    }

    pub(crate) async fn post(&self, number: &str, pdu: &Pdu) -> Result<Bytes, Failure> {
        let request = self.pool.request(&self.path).method("POST").header(CONTENT_TYPE, MEDIA_TYPE);
        self.exchange(request, number, pdu.encode()).await
    }

    pub(crate) async fn get(&self, number: &str, location: &str) -> Result<Bytes, Failure> {
        let location = location.parse::<Uri>().ok();
        let path = location.as_ref().and_then(Uri::path_and_query).ok_or(Failure::NoLocation)?;
        self.exchange(self.pool.request(path.as_str()), number, Bytes::new()).await
    }

    async fn exchange(
        &self,
        request: Builder,
        number: &str,
        body: Bytes,
    ) -> Result<Bytes, Failure> {
        let mut request = request.header(ACCEPT, "*/*, application/vnd.wap.mms-message");
        for name in &self.identity_headers {
            request = request.header(name, number);
        }
        match self.pool.exchange(request, body, MAX_RESPONSE_SIZE).await {
            Err(error) => Err(Failure::Network(error.to_string())),
            Ok(PoolResponse { status, .. }) if !status.is_success() => {
                Err(Failure::Http(status.as_u16()))
            }
            Ok(PoolResponse { is_whole: false, .. }) => {
                Err(Failure::Network("an answer is cut short".into()))
            }
            Ok(PoolResponse { body, .. }) => Ok(body),
        }
    }
}
