//! `mmsc check`.

use crate::support::*;

/// The exit status and the output of a check of `config`, beside a server that has another.
async fn check(config: &str) -> (i32, String) {
    let server = Server::start("").await;
    std::fs::write(server.database.folder().join("mmsc.toml"), config).unwrap();
    server.operate("check").await
}

#[tokio::test]
async fn each_smsc_is_tried_and_its_refusal_explained() {
    let (good, bad) = (Smsc::start().await, Smsc::start().await);
    let config = format!("push.bearer = 'smpp'\npush.url = {:?}", [good.url(), bad.url()]);
    let answer = async {
        assert_eq!(good.bound().await.read().await.id, 6, "an unbind, and no submit");
        bad.answer_bind(0x0E).await;
    };
    let ((status, output), ()) = tokio::join!(check(&config), answer);
    assert_eq!(status, 1);
    for line in [
        "ok    store ",
        "ok    push   smpp at 127.0.0.1:",
        "the password in push.url is wrong",
        "note  set mm1.public_url",
        "1 of the checks failed",
    ] {
        says(&output, line);
    }
    assert!(!output.contains("hunter2"));
}

#[tokio::test]
async fn an_http_bearer_is_judged_by_its_answer() {
    let web = Web::start().await;
    for (bearer, answer, status, said) in [
        ("kannel", 400, 0, "ok    push   kannel at"),
        ("kannel", 403, 1, "username and password of a sendsms-user"),
        ("pap", 404, 1, "look at the path"),
        ("webhook", 204, 0, "ok    push   webhook at"),
        ("webhook", 401, 1, "the webhook answers 401"),
    ] {
        web.answer_with(answer, "");
        let checked =
            check(&format!("[push]\nbearer = '{bearer}'\nurl = '{}'\nsecret = 's'", web.url)).await;
        says(&checked.1, said);
        assert_eq!(checked.0, status);
    }
}

#[tokio::test]
async fn a_missing_certificate_is_named() {
    let (status, output) = check("mm1.tls_certificate = 'c.pem'\nmm1.tls_key = 'k.pem'").await;
    says(
        &output,
        "FAIL  mm1    mmsc.toml:1: mm1.tls_certificate and mm1.tls_key: cannot read a certificate from c.pem",
    );
    assert_eq!(status, 1);
}

#[tokio::test]
async fn an_expired_certificate_fails() {
    let (mut expired, key) =
        (rcgen::CertificateParams::default(), rcgen::KeyPair::generate().unwrap());
    expired.not_after = rcgen::date_time_ymd(2021, 1, 1);
    let authority = Authority::new();
    std::fs::write(authority.file("chain"), expired.self_signed(&key).unwrap().pem()).unwrap();
    std::fs::write(authority.file("key"), key.serialize_pem()).unwrap();
    says(&check(&authority.serving("admin")).await.1, "FAIL  admin  its certificate has expired");
}

#[tokio::test]
async fn a_certificate_that_is_not_believed_is_explained() {
    let (authority, other) = (Authority::new(), Authority::new());
    let server = Server::start(&authority.serving("mm1")).await;
    let config =
        format!("push.bearer = 'kannel'\npush.url = '{}'\n{}", server.url, other.trusted());
    says(&check(&config).await.1, "an authority that we do not know; name that in tls.trust");
}
