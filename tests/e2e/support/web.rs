use std::sync::{Arc, Mutex, OnceLock};

use axum::http::{HeaderMap, StatusCode, Uri};
use bytes::Bytes;
use mmsc_content::mime::{Entity, Headers};
use tokio::net::TcpListener;
use tokio::sync::mpsc;

use super::soon;

/// A web server that keeps each request, and answers as it is told.
pub(crate) struct Web {
    pub(crate) url: String,
    answer: Arc<Mutex<(StatusCode, String)>>,
    /// A request whose body holds this text is answered with 502.
    poison: Arc<OnceLock<&'static str>>,
    pub(crate) requests: mpsc::UnboundedReceiver<WebRequest>,
}

#[derive(Debug)]
pub(crate) struct WebRequest {
    pub(crate) uri: Uri,
    headers: HeaderMap,
    pub(crate) body: Bytes,
}

impl WebRequest {
    pub(crate) fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into()
    }

    pub(crate) fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    /// The body as MIME.
    pub(crate) fn entity(&self) -> Entity {
        let mut headers = Headers::default();
        headers.keep("Content-Type", self.header("content-type"));
        Entity::read_body(headers, self.body.clone()).unwrap()
    }

    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }
}

impl Web {
    pub(crate) async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let answer = Arc::new(Mutex::new((StatusCode::OK, String::new())));
        let ((received, requests), current) = (mpsc::unbounded_channel(), answer.clone());
        let poison = Arc::<OnceLock<&str>>::default();
        let marker = poison.clone();
        let handle = move |uri, headers, body: Bytes| {
            let mut answer = current.lock().unwrap().clone();
            if marker.get().is_some_and(|text| super::contains(&body, text)) {
                answer.0 = StatusCode::BAD_GATEWAY;
            }
            let _ = received.send(WebRequest { uri, headers, body });
            std::future::ready(answer)
        };
        tokio::spawn(axum::serve(listener, axum::Router::new().fallback(handle)).into_future());
        Self { url, answer, poison, requests }
    }

    pub(crate) fn answer_with(&self, status: u16, body: &str) {
        *self.answer.lock().unwrap() = (status.try_into().unwrap(), body.into());
    }

    pub(crate) fn fail_requests_with(&self, text: &'static str) {
        self.poison.set(text).unwrap();
    }

    pub(crate) async fn next_request(&mut self) -> WebRequest {
        soon(self.requests.recv()).await.unwrap()
    }
}
