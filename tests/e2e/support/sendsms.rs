use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering};

use axum::extract::Request;
use axum::http::StatusCode;
use mmsc_pdu::Pdu;
use mmsc_pdu::push::Push;
use tokio::net::TcpListener;
use tokio::sync::mpsc;

use super::PATIENCE;

/// [`Sendsms`] always answers 500 for this number.
pub(crate) const FAILING_NUMBER: &str = "+12025550150";

/// A stand-in for Kannel's `sendsms`. It bars every number that ends in 9.
pub(crate) struct Sendsms {
    pub(crate) address: String,
    status: Arc<AtomicU16>,
    pub(crate) requests: mpsc::UnboundedReceiver<Sms>,
}

#[derive(Debug)]
pub(crate) struct Sms {
    pub(crate) to: String,
    pub(crate) udh: Vec<u8>,
    pub(crate) text: Vec<u8>,
    pub(crate) has_content_length: bool,
    /// What it was answered.
    pub(crate) status: u16,
}

impl Sms {
    pub(crate) fn pdu(&self) -> Pdu {
        Push::decode(self.text.clone()).unwrap().pdu().unwrap()
    }
}

impl Sendsms {
    pub(crate) async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let status = Arc::new(AtomicU16::new(202));
        let (received, requests) = mpsc::unbounded_channel();
        let current = status.clone();
        let handle = move |request: Request| {
            let value = |name: &str| {
                let mut pairs = request.uri().query().unwrap().split('&');
                let value = pairs
                    .find_map(|pair| pair.strip_prefix(name))
                    .unwrap_or_default()
                    .replace('+', " ");
                percent_encoding::percent_decode_str(&value).collect::<Vec<u8>>()
            };
            let to = String::from_utf8(value("to=")).unwrap();
            let status = match to.as_str() {
                FAILING_NUMBER => 500,
                barred if barred.ends_with('9') => 403,
                _ => current.load(Ordering::SeqCst),
            };
            let has_content_length = request.headers().contains_key("content-length");
            let _ = received.send(Sms {
                to,
                udh: value("udh="),
                text: value("text="),
                has_content_length,
                status,
            });
            std::future::ready(StatusCode::from_u16(status).unwrap())
        };
        tokio::spawn(axum::serve(listener, axum::Router::new().fallback(handle)).into_future());
        Self { address, status, requests }
    }

    pub(crate) fn config(&self) -> String {
        let url = format!("http://{}/sendsms?username=u&password=hunter2", self.address);
        format!("push.bearer = 'kannel'\npush.url = '{url}'\n")
    }

    pub(crate) fn answer_with(&self, status: u16) {
        self.status.store(status, Ordering::SeqCst);
    }

    pub(crate) async fn next_request(&mut self) -> Sms {
        tokio::time::timeout(PATIENCE, self.requests.recv()).await.expect("a request").unwrap()
    }

    pub(crate) async fn next_accepted(&mut self) -> Sms {
        loop {
            let sms = self.next_request().await;
            if sms.status == 202 {
                return sms;
            }
        }
    }
}
