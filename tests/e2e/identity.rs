//! Who a caller is taken for.

use crate::support::*;

const SECRET: &str = "carols-own-secret";

async fn server(config: &str) -> Server {
    let server = Server::start(config).await;
    let csv =
        format!("number,ip_address,secret\n{BOB},10.45.0.2 2001:db8:0:2::/64,\n{CAROL},,{SECRET}");
    server.provision(&csv).await;
    server
}

#[tokio::test]
async fn a_header_comes_before_an_address_and_that_before_a_secret() {
    let (server, path) = (server("").await, &format!("/s/{SECRET}"));
    let headers = [("X-MSISDN", ALICE), ("X-Forwarded-For", "10.45.0.2")];
    for (skipped, sender) in [ALICE, BOB, CAROL].into_iter().enumerate() {
        assert_eq!(server.sender_of(path, &headers[skipped..]).await.unwrap(), sender);
    }
    assert_eq!(server.sender_of("/", &[]).await, None);
}

#[tokio::test]
async fn only_the_address_that_a_trusted_proxy_saw_counts() {
    let server = server("identity.trusted_proxies = ['127.0.0.1', '10.0.0.1']").await;
    for bobs in ["10.45.0.2", "10.45.0.9, 10.45.0.2:4000, 10.0.0.1", "[2001:db8:0:2::7]"] {
        assert_eq!(server.holder_of(bobs).await.unwrap(), BOB, "{bobs}");
    }
    for claimed in ["10.45.0.2, 10.45.0.9", "10.45.0.2, unknown", "2001:db8:0:3::7"] {
        assert_eq!(server.holder_of(claimed).await, None, "{claimed}");
    }
}

#[tokio::test]
async fn a_handset_that_connects_itself_cannot_claim_a_number_or_an_address() {
    let server = server("identity.trusted_proxies = []").await;
    let claims = [("X-MSISDN", BOB), ("X-Forwarded-For", "10.45.0.2")];
    assert_eq!(server.sender_of("/", &claims).await, None);
    server.provision(&format!("number,ip_address\n{ALICE},127.0.0.1")).await;
    assert_eq!(server.sender_of("/", &claims).await.unwrap(), ALICE);
}

#[tokio::test]
async fn a_secret_may_come_by_http_basic_and_is_never_logged() {
    use base64::prelude::*;
    let server = server("log.level = 'debug'").await;
    for (user, password, sender) in
        [("2025550103", SECRET, Some(CAROL)), (BOB, SECRET, None), (CAROL, "a-wrong-secret", None)]
    {
        let value = format!("Basic {}", BASE64_STANDARD.encode(format!("{user}:{password}")));
        assert_eq!(server.sender_of("/", &[("Authorization", &value)]).await.as_deref(), sender);
    }
    assert_eq!(server.sender_of(&format!("/s/{SECRET}x"), &[]).await, None);
    server.logs("the secret is not that of a subscriber").await;
    assert!(!server.log().contains(SECRET));
}
