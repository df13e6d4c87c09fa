//! A pool of HTTP connections to one server, for callers that send thousands of requests a second.
//! A general client spends more time on its layers and on parsing URLs than on such a request.

use std::collections::VecDeque;
use std::error::Error;
use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use base64::prelude::*;
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::client::conn::http1::{Builder, SendRequest};
use hyper::header::{AUTHORIZATION, HOST, USER_AGENT};
use hyper::http::request;
use hyper::{Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::time::{Instant, timeout};
use url::{Position, Url};

use crate::{Connector, Endpoint, TlsError, TrustedCas, client};

/// A connection that has been idle for longer is dropped, since a firewall may have forgotten it.
const MAX_IDLE_TIME: Duration = Duration::from_secs(60);

type Connection = SendRequest<Full<Bytes>>;

/// An HTTP/1.1 client for one server, which reuses its connections.
pub struct Pool {
    endpoint: Endpoint,
    authority: String,
    authorization: Option<String>,
    tls: Option<Connector>,
    /// The idle connections, each with the time at which it became idle. The newest is last.
    idle: Mutex<VecDeque<(Connection, Instant)>>,
}

/// The status of a response, and its body up to the caller's limit.
pub struct PoolResponse {
    pub status: StatusCode,
    pub body: Bytes,
    /// This is `false` if the body broke off, or was longer than the limit.
    pub is_whole: bool,
}

/// Why a request has no answer. Its text never quotes the request.
#[derive(Debug, thiserror::Error)]
pub enum ExchangeError {
    /// No connection could be made, so the server has not seen the request.
    #[error(transparent)]
    Connect(io::Error),
    #[error(transparent)]
    Request(#[from] io::Error),
}

impl Pool {
    /// A user and a password in `url` are sent as HTTP Basic.
    pub fn new(url: &Url, trust: &TrustedCas) -> Result<Self, TlsError> {
        let unusable =
            || TlsError::Unusable("the URL has no host, or its user is not UTF-8".into());
        let endpoint = Endpoint::from_url(url, url.port_or_known_default().unwrap_or(80));
        let endpoint = endpoint.ok_or_else(unusable)?;
        let account = format!("{}:{}", endpoint.user, endpoint.password);
        Ok(Self {
            endpoint,
            authority: url[Position::BeforeHost..Position::AfterPort].into(),
            authorization: (account != ":")
                .then(|| format!("Basic {}", BASE64_STANDARD.encode(account))),
            tls: (url.scheme() == "https").then(|| trust.connector()).transpose()?,
            idle: Mutex::default(),
        })
    }

    /// Starts to build a request. `target` is the path with the query.
    pub fn request(&self, target: &str) -> request::Builder {
        let request = Request::builder().uri(target).header(HOST, &self.authority);
        let request = request.header(USER_AGENT, client::USER_AGENT);
        self.authorization
            .iter()
            .fold(request, |request, value| request.header(AUTHORIZATION, value))
    }

    /// Sends a request, and reads up to `limit` bytes of the body. An error never quotes the
    /// request.
    pub async fn exchange(
        &self,
        request: request::Builder,
        body: Bytes,
        limit: usize,
    ) -> Result<PoolResponse, ExchangeError> {
        let (connection, response) =
            self.send(request.body(Full::new(body)).map_err(cause)?).await?;
        let answer = read(response, limit).await;
        if answer.is_whole {
            self.idle().push_back((connection, Instant::now()));
        }
        Ok(answer)
    }

    async fn send(
        &self,
        mut request: Request<Full<Bytes>>,
    ) -> Result<(Connection, Response<Incoming>), ExchangeError> {
        while let Some(mut kept) = self.take_idle() {
            if kept.ready().await.is_err() {
                continue;
            }
            match kept.try_send_request(request).await {
                Ok(response) => return Ok((kept, response)),
                // The request comes back if none of it was written.
                Err(mut failed) => {
                    request = failed.take_message().ok_or_else(|| cause(failed.into_error()))?;
                }
            }
        }
        // This future is boxed, or each request would carry the kilobytes of a handshake.
        let connect = async { timeout(client::CONNECT_TIMEOUT, Box::pin(self.connect())).await? };
        let mut fresh = connect.await.map_err(ExchangeError::Connect)?;
        let response = fresh.send_request(request).await.map_err(cause)?;
        Ok((fresh, response))
    }

    fn take_idle(&self) -> Option<Connection> {
        let mut idle = self.idle();
        while idle.pop_front_if(|(_, since)| since.elapsed() > MAX_IDLE_TIME).is_some() {}
        idle.pop_back().map(|(connection, _)| connection)
    }

    async fn connect(&self) -> io::Result<Connection> {
        let mut stream = self.endpoint.connect().await?;
        if let Some(tls) = &self.tls {
            stream = tls.connect(&self.endpoint.host, stream).await?;
        }
        let handshake = Builder::new().title_case_headers(true).handshake(TokioIo::new(stream));
        let (connection, driver) = handshake.await.map_err(cause)?;
        tokio::spawn(driver);
        Ok(connection)
    }

    fn idle(&self) -> MutexGuard<'_, VecDeque<(Connection, Instant)>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

async fn read(mut response: Response<Incoming>, limit: usize) -> PoolResponse {
    let (mut chunks, mut room) = (Vec::new(), limit);
    let is_whole = loop {
        let chunk = match response.frame().await {
            Some(Ok(frame)) => frame.into_data().unwrap_or_default(),
            end => break end.is_none(),
        };
        chunks.push(chunk.slice(..chunk.len().min(room)));
        let Some(left) = room.checked_sub(chunk.len()) else { break false };
        room = left;
    };
    let body = if let [only] = &chunks[..] { only.clone() } else { chunks.concat().into() };
    PoolResponse { status: response.status(), body, is_whole }
}

fn cause(error: impl Error) -> io::Error {
    io::Error::other(error.source().map_or_else(|| error.to_string(), ToString::to_string))
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
    use tokio::net::{TcpListener, TcpStream};

    use super::*;

    /// Gives the head of the next request.
    async fn serve(stream: &mut BufReader<TcpStream>, answer: &str) -> String {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            assert_ne!(stream.read_line(&mut head).await.unwrap(), 0);
        }
        stream.write_all(format!("HTTP/1.1 202 OK\r\n{answer}").as_bytes()).await.unwrap();
        head
    }

    #[tokio::test]
    async fn a_connection_is_kept_until_it_closes_or_an_answer_is_cut() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let url = format!("http://u:p%40@{address}").parse().unwrap();
        let pool = Pool::new(&url, &TrustedCas::default()).unwrap();
        let accept = async || BufReader::new(listener.accept().await.unwrap().0);
        let server = async {
            let mut first = accept().await;
            let head = serve(&mut first, "Content-Length: 4\r\n\r\nkept").await;
            serve(&mut first, "Connection: close\r\nContent-Length: 3\r\n\r\nend").await;
            let mut second = accept().await;
            serve(&mut second, "Content-Length: 8\r\n\r\ntoo long").await;
            serve(&mut accept().await, "Content-Length: 4\r\n\r\nc").await;
            head
        };
        let client = async {
            for expected in [("kept", true), ("end", true), ("too ", false), ("c", false)] {
                let answer = pool.exchange(pool.request("/s?a"), Bytes::new(), 4).await.unwrap();
                assert_eq!((str::from_utf8(&answer.body).unwrap(), answer.is_whole), expected);
                assert_eq!(answer.status, StatusCode::ACCEPTED);
            }
        };
        let (head, ()) = tokio::join!(server, client);
        assert!(head.starts_with(&format!("GET /s?a HTTP/1.1\r\nHost: {address}\r\n")), "{head}");
        assert!(head.contains("Authorization: Basic dTpwQA==\r\n"), "{head}");
    }
}
