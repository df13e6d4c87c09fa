//! Each charge reaches a file, and keeps its ID, across a shutdown and a restored backup.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::charging::{exported_after_crashes, files};
use crate::support::*;

#[tokio::test]
async fn a_message_that_is_confirmed_while_the_server_stops_is_in_a_file() {
    let mut server = Server::start("charging = { folder = 'cdr', rotate = '1h' }").await;
    let (mut socket, request) = (Socket::connect(&server.url).await, text_request(b""));
    socket.start_post(request.len(), "Expect: 100-continue\r\n").await;
    says(&socket.head().await, "100 Continue");
    server.terminate();
    let address = server.url.trim_start_matches("http://").trim_end_matches('/');
    let is_closed = async || tokio::net::TcpStream::connect(address).await.is_err();
    eventually("the listener is closed", is_closed).await;
    socket.write(&request).await;
    assert!(contains(&socket.answer().await, "@localhost"), "it has a Message-ID");
    drop(socket);
    assert!(server.exit_status().await.success());
    assert_eq!((files(&server).len(), server.database.count("charges").await), (1, 0));
}

#[tokio::test]
async fn what_happens_again_after_a_restore_has_the_same_ids() {
    const CONFIG: &str = "charging = { folder = 'cdr', rotate = '50ms' }";
    let server = Server::start(CONFIG).await;
    server.phone(ALICE).text(BOB, [to(CAROL)]).await;
    let submissions = exported_after_crashes(&server).await.lines().count();
    assert_eq!(server.operate("store backup saved.db").await.0, 0);
    let restored = Database::sqlite();
    std::fs::copy(server.database.folder().join("saved.db"), restored.folder().join("mmsc.db"))
        .unwrap();

    let mut ids = Vec::new();
    for server in [server, Server::start_on(restored, CONFIG)] {
        let carol = server.phone(CAROL);
        server.phone(BOB).receive().await;
        let location = carol.location().await;
        carol.store(&location, []).await.unwrap();
        carol.delete_stored(&[&location]).await.unwrap();
        let records = exported_after_crashes(&server).await;
        let records = records.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let later = records.filter(|record| record["event"] != "submission");
        ids.push(later.map(|record| record["id"].to_string()).collect::<BTreeSet<_>>());
    }
    assert_eq!((submissions, ids[0].len()), (2, 2));
    assert_eq!(ids[0], ids[1]);
}
