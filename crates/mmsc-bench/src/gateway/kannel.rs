//! A simulated Kannel, which accepts `sendsms` requests by GET.

use std::convert::Infallible;

use http_body_util::Full;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use mmsc_pdu::sms::Segment;
use percent_encoding::percent_decode_str;
use tokio::net::TcpStream;

use super::Reassembler;

pub(super) async fn serve(stream: TcpStream, reassembler: &Reassembler) {
    let answer = async |request: Request<_>| {
        let query = request.uri().query().unwrap_or_default();
        let [to, header, payload] = ["to", "udh", "text"].map(|name| parameter(query, name));
        reassembler.receive(&String::from_utf8_lossy(&to), Segment { header, payload });
        let mut response = Response::new(Full::new(&b"0: Accepted for delivery"[..]));
        *response.status_mut() = StatusCode::ACCEPTED;
        Ok::<_, Infallible>(response)
    };
    // An error is ignored, since the MMSC reconnects.
    let _ = http1::Builder::new().serve_connection(TokioIo::new(stream), service_fn(answer)).await;
}

fn parameter(query: &str, name: &str) -> Vec<u8> {
    let value = query.split('&').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='));
    percent_decode_str(&value.unwrap_or_default().replace('+', " ")).collect()
}
