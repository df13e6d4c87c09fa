//! HTTP over connections that are kept. The load generator shares the machine with the server, so
//! this does without the layers of a general client.

use std::error::Error;
use std::sync::{Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::client::conn::http1::{Builder, SendRequest};
use hyper::header::{ACCEPT, CONTENT_TYPE, HOST, HeaderName, USER_AGENT};
use hyper::{Method, Request, Uri};
use hyper_util::rt::TokioIo;
use mmsc_http::{Connector, Endpoint};
use mmsc_pdu::{MEDIA_TYPE, Pdu};
use url::{Position, Url};

use crate::Failure;

const LARGEST_ANSWER: usize = 256 << 20;

/// The MMSC under load. Every request goes to its URL's host, as if that were the phones' proxy.
pub struct Target {
    pub url: Url,
    /// Each carries the subscriber's number.
    pub identity_headers: Vec<HeaderName>,
    /// For an https URL.
    pub tls: Option<Connector>,
}

type Connection = SendRequest<Full<Bytes>>;

pub(crate) struct Transport {
    target: Target,
    idle: Mutex<Vec<Connection>>,
}

impl Transport {
    pub(crate) fn new(target: Target) -> Self {
        Self { target, idle: Mutex::default() }
    }

    pub(crate) async fn post(&self, number: &str, pdu: &Pdu) -> Result<Bytes, Failure> {
        let path = &self.target.url[Position::BeforePath..Position::AfterQuery];
        self.exchange(Method::POST, path, number, pdu.encode()).await
    }

    pub(crate) async fn get(&self, number: &str, location: &str) -> Result<Bytes, Failure> {
        let location = location.parse::<Uri>().ok();
        let path = location.as_ref().and_then(Uri::path_and_query).ok_or(Failure::NoLocation)?;
        self.exchange(Method::GET, path.as_str(), number, Bytes::new()).await
    }

    async fn exchange(
        &self,
        method: Method,
        path: &str,
        number: &str,
        body: Bytes,
    ) -> Result<Bytes, Failure> {
        let mut request = Request::builder()
            .uri(path)
            .header(HOST, &self.target.url[Position::BeforeHost..Position::AfterPort])
            .header(USER_AGENT, "mmsc-bench")
            .header(ACCEPT, "*/*, application/vnd.wap.mms-message");
        if method == Method::POST {
            request = request.header(CONTENT_TYPE, MEDIA_TYPE);
        }
        for name in &self.target.identity_headers {
            request = request.header(name, number);
        }
        let request = request.method(method).body(Full::new(body)).map_err(broken)?;
        let mut connection = self.connection().await?;
        let (head, body) = connection.send_request(request).await.map_err(broken)?.into_parts();
        let body = Limited::new(body, LARGEST_ANSWER).collect().await;
        let body = body.map_err(|error| broken(&*error))?.to_bytes();
        self.idle().push(connection);
        if head.status.is_success() { Ok(body) } else { Err(Failure::Http(head.status.as_u16())) }
    }

    async fn connection(&self) -> Result<Connection, Failure> {
        loop {
            let Some(mut kept) = self.idle().pop() else { break };
            if kept.ready().await.is_ok() {
                return Ok(kept);
            }
        }
        let Target { url, tls, .. } = &self.target;
        let endpoint = Endpoint::from_url(url, url.port_or_known_default().unwrap_or(80))
            .ok_or_else(|| Failure::Network("the URL has no host".into()))?;
        let mut stream = endpoint.connect().await.map_err(broken)?;
        if let Some(tls) = tls {
            stream = tls.connect(&endpoint.host, stream).await.map_err(broken)?;
        }
        let handshake = Builder::new().title_case_headers(true).handshake(TokioIo::new(stream));
        let (connection, driver) = handshake.await.map_err(broken)?;
        tokio::spawn(driver);
        Ok(connection)
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Connection>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn broken(error: impl Error) -> Failure {
    Failure::Network(error.source().map_or_else(|| error.to_string(), ToString::to_string))
}
