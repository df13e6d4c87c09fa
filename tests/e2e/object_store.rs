//! S3 stores that are not Amazon's: without bulk delete, with few rights, or with a private CA.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::http::{Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use mmsc_pdu::Status;
use tokio::net::{TcpListener, TcpStream};

use crate::store_health::send_large;
use crate::support::*;

pub(crate) const CONFIG: &str = "store.bodies = 's3://bucket/bodies'\n";

/// A bucket that knows only the requests for single objects.
#[derive(Default)]
pub(crate) struct Bucket {
    objects: HashMap<String, Bytes>,
    pub(crate) forbidden: Option<Method>,
    /// While this is set, requests get no answer, and are counted.
    pub(crate) hung: Option<usize>,
}

impl Bucket {
    fn answer(&mut self, method: Method, uri: &Uri, body: Bytes) -> Response {
        let headers = [("ETag", "\"1\""), ("Last-Modified", "Thu, 01 Jan 2026 00:00:00 GMT")];
        match method {
            _ if self.forbidden.as_ref() == Some(&method) => StatusCode::FORBIDDEN.into_response(),
            _ if uri.query().is_some() => StatusCode::METHOD_NOT_ALLOWED.into_response(),
            Method::PUT => {
                self.objects.insert(uri.path().into(), body);
                headers.into_response()
            }
            Method::DELETE => {
                self.objects.remove(uri.path());
                StatusCode::NO_CONTENT.into_response()
            }
            _ => match self.objects.get(uri.path()) {
                Some(object) => (headers, object.clone()).into_response(),
                None => StatusCode::NOT_FOUND.into_response(),
            },
        }
    }
}

/// Serves a bucket, with TLS if there is an authority, and gives a database whose server uses it.
pub(crate) async fn with_bucket(authority: Option<&Authority>) -> (Database, Arc<Mutex<Bucket>>) {
    let (listener, bucket) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Arc::default());
    let (address, served): (_, Arc<Mutex<Bucket>>) =
        (listener.local_addr().unwrap(), Arc::clone(&bucket));
    let answer = move |method, uri: Uri, body| async move {
        // The server's sweep lists the bucket at a time of its own, and is not counted.
        if uri.query().is_none() {
            served.lock().unwrap().hung.iter_mut().for_each(|count| *count += 1);
        }
        while served.lock().unwrap().hung.is_some() {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        served.lock().unwrap().answer(method, &uri, body)
    };
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(answer)).into_future());
    let mut endpoint = format!("http://{address}");
    if let Some(acceptor) = authority.map(Authority::acceptor) {
        let front = TcpListener::bind("127.0.0.1:0").await.unwrap();
        endpoint = format!("https://{}", front.local_addr().unwrap());
        tokio::spawn(async move {
            while let Ok((stream, _)) = front.accept().await {
                let acceptor = acceptor.clone();
                tokio::spawn(async move {
                    let mut outer = acceptor.accept(Box::new(stream)).await?;
                    let mut inner = TcpStream::connect(address).await?;
                    tokio::io::copy_bidirectional(&mut outer, &mut inner).await
                });
            }
        });
    }
    let mut database = Database::create().await;
    database.wrapper = vec!["env".into(), format!("AWS_ENDPOINT={endpoint}")];
    (database, bucket)
}

#[tokio::test]
async fn a_store_without_bulk_delete_has_its_bodies_removed() {
    let (database, bucket) = with_bucket(None).await;
    let (server, objects) =
        (Server::start_on(database, CONFIG), || bucket.lock().unwrap().objects.len());
    send_large(&server).await.unwrap();
    says(&server.operate("check").await.1, "ok    store");
    assert_eq!(objects(), 1);
    let bob = server.phone(BOB);
    bob.answer(&bob.notification().await, Status::Rejected).await;
    eventually("the object is removed", async || objects() == 0).await;
}

#[tokio::test]
async fn a_missing_right_is_named_and_failed_writes_are_reported_until_they_work() {
    let (database, bucket) = with_bucket(None).await;
    let server = Server::start_on(database, CONFIG);
    for (method, action) in
        [(Method::DELETE, "delete"), (Method::GET, "read"), (Method::PUT, "write")]
    {
        bucket.lock().unwrap().forbidden = Some(method);
        server.check_fails(&format!("store.bodies must allow mmsc to {action} objects")).await;
    }
    assert!(send_large(&server).await.unwrap_err().is_transient());
    server.reports_problem(200, "object_store_fails", "the object store fails").await;
    bucket.lock().unwrap().forbidden = None;
    server.becomes_healthy().await;
}

#[tokio::test]
async fn tls_trust_counts_for_s3() {
    let authority = Authority::new();
    let (database, _bucket) = with_bucket(Some(&authority)).await;
    let server = Server::start_on(database, &(CONFIG.to_owned() + &authority.trusted()));
    let id = send_large(&server).await.unwrap();
    assert_eq!(server.phone(BOB).receive().await.message_id(), Some(&*id));
    server.configure(CONFIG);
    server.check_fails("UnknownIssuer").await;
}

#[tokio::test]
async fn a_test_that_names_no_endpoint_still_stays_on_loopback() {
    let server = Server::start(CONFIG).await;
    server.check_fails("PUT http://127.0.0.1:").await;
}
