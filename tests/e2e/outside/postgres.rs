//! What only PostgreSQL can do to us. The script runs the other tests on it as well.

use crate::support::*;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_server_carries_on_after_postgres_drops_its_connections() {
    super::variable("MMSC_TEST_POSTGRES");
    let server = Server::start("").await;
    let (alice, bob) = (server.phone(ALICE), server.phone(BOB));
    let before = alice.text(BOB, []).await;
    let drop_all = "SELECT count(pg_terminate_backend(pid, 5000)) FROM pg_stat_activity \
        WHERE datname = current_database() AND pid <> pg_backend_pid()";
    assert!(server.database.query(drop_all).await.unwrap() > 0);
    let after = alice.text(BOB, []).await;
    for id in [before, after] {
        assert_eq!(bob.receive().await.message_id(), Some(&*id));
    }
}
