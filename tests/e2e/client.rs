//! The client library, against servers that are not ours.

use mmsc_client::{Draft, Error, Handset};
use mmsc_pdu::{Header, MessageType, Pdu, Sender, Version};
use tokio::net::TcpListener;

use crate::support::*;

#[test]
fn a_from_of_the_callers_own_takes_the_place_of_the_handsets() {
    let handset = Handset::builder("http://127.0.0.1", ALICE).build().unwrap();
    let request = handset.compose(Draft::new().to(BOB).with(Header::From(Sender::InsertAddress)));
    let senders = request.headers.iter().filter(|header| matches!(header, Header::From(_)));
    assert_eq!(senders.collect::<Vec<_>>(), [&Header::From(Sender::InsertAddress)]);
}

#[tokio::test]
async fn another_pdu_does_not_pass_for_a_confirmation() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let handset = Handset::builder(listener.local_addr().unwrap().to_string(), ALICE);
    let answer = async || Pdu::new(MessageType::SendConf, Version::V1_3).encode();
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(answer)).into_future());
    let result = handset.build().unwrap().delete(&["http://127.0.0.1/a"]).await;
    assert!(
        matches!(&result, Err(Error::Unexpected(text)) if text.contains("M-Delete.conf")),
        "{result:?}"
    );
}
