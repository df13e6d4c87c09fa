//! A provider replaces a message's content while its recipient forwards or stores it.

use std::sync::Arc;

use mmsc_core::{Entry, EntryUpdate, Fingerprint, Policy, Quota};
use mmsc_engine::now;
use serde_json::json;
use tokio::sync::Barrier;

use crate::cancel::address;
use crate::mm7::with_text;
use crate::support::*;

async fn replace(server: &Server, id: &str) {
    let request = with_text("ReplaceReq", &format!("<MessageID>{id}</MessageID>"), "New");
    assert_eq!(server.mm7(&request).await.code(), 1000);
}

/// Starts an authoriser that allows everything. It meets `barrier` twice before it allows a forward.
async fn authoriser(barrier: Arc<Barrier>) -> String {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let decide = async move |question: String| {
        if question.contains(r#""event":"forward""#) {
            barrier.wait().await;
            barrier.wait().await;
        }
    };
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(decide)).into_future());
    url
}

#[tokio::test]
async fn a_forward_whose_content_is_replaced_meanwhile_is_deferred_and_then_has_the_new_content() {
    let barrier = Arc::new(Barrier::new(2));
    let url = authoriser(barrier.clone()).await;
    let config = format!("charging = {{ authorise_url = '{url}', authorise_timeout = '30s' }}");
    let (server, _web) = Server::with_providers(&config, "").await;
    let (id, bob) =
        (server.submit_json(json!({"to": BOB, "text": "Old"})).await, server.phone(BOB));
    let location = bob.location().await;
    let forward = || bob.forward(&location, [to(CAROL)]);

    let (first, ()) = tokio::join!(forward(), async {
        barrier.wait().await;
        replace(&server, &id).await;
        barrier.wait().await;
    });
    assert_eq!(refused(first).0, 0xC0);
    let (second, _) =
        tokio::join!(forward(), async { (barrier.wait().await, barrier.wait().await) });
    second.unwrap();
    assert_eq!(parts(&server.phone(CAROL).receive().await)[0].1, b"New");
}

#[tokio::test]
async fn a_message_that_is_replaced_while_it_is_being_stored_gets_the_new_content() {
    let (server, _web) = Server::with_providers("", "").await;
    let id = server.submit_json(json!({"to": BOB, "text": "Old"})).await;
    let (store, policy) = (server.database.open(&Policy::default()).await, Policy::default());
    let old = store.message(&id.as_str().into()).await.unwrap().unwrap();
    let token = store.delivery_to(&old.id, &address(BOB)).await.unwrap().unwrap().token;
    replace(&server, &id).await;

    let entry = Entry::received(token.clone(), BOB.parse().unwrap(), &old, now());
    let (quota, retry) =
        (Quota { messages: 1, bytes: 1000 }, policy.retry_check(Fingerprint([1; 16]).into()));
    store.store_entry(entry, EntryUpdate::default(), quota, retry, now()).await.unwrap().unwrap();
    let body = store.entry(&token).await.unwrap().unwrap().message.body.id;
    assert!(contains(&store.body(body).await.unwrap().unwrap(), "New"));
}
