//! Accounting, driven by FreeRADIUS's radclient.

use crate::radius::CONFIG;
use crate::support::*;

/// Whether radclient gets an answer that it accepts.
fn account(server: &Server, secret: &str, attributes: &str) -> bool {
    ask(server, "acct", secret, attributes)
}

fn ask(server: &Server, kind: &str, secret: &str, attributes: &str) -> bool {
    let file = server.database.folder().join("request");
    std::fs::write(&file, attributes).unwrap();
    let (address, patience) =
        (server.listener("radius"), if secret == "shared" { "10" } else { "1" });
    let mut command = std::process::Command::new("radclient");
    command.args(["-r", "1", "-t", patience, "-f"]).arg(file);
    command
        .args([address.trim_start_matches("udp://"), kind, secret])
        .output()
        .unwrap()
        .status
        .success()
}

#[tokio::test]
#[ignore = "needs radclient"]
async fn radclient_starts_updates_and_ends_sessions() {
    let server = Server::start(CONFIG).await;
    let alice = "NAS-IP-Address=10.0.0.1, Acct-Session-Id=a, Calling-Station-Id=12025550101, \
        Framed-IP-Address=10.45.0.2, Framed-IPv6-Prefix=2001:db8:0:1::/64, Proxy-State=0x01";
    let bob = "NAS-Identifier=other, Acct-Session-Id=b, Calling-Station-Id=12025550102, Framed-IP-Address=10.45.0.3";
    let holders = async || {
        let mut holders = Vec::new();
        for address in ["10.45.0.2", "2001:db8:0:1::99", "10.45.0.3"] {
            holders.push(server.holder_of(address).await.unwrap_or_default());
        }
        holders
    };
    assert!(!account(&server, "guess", &format!("Acct-Status-Type=Start, {alice}")));
    assert_eq!(holders().await, ["", "", ""]);
    let status = "Message-Authenticator=0x00, NAS-Identifier=\"Status Check. Are you alive?\"";
    assert!(ask(&server, "status", "shared", status) && !ask(&server, "status", "guess", status));
    for (status, attributes, expected) in [
        ("Start", alice, [ALICE, ALICE, ""]),
        ("Interim-Update", bob, [ALICE, ALICE, BOB]),
        ("Accounting-On", "NAS-IP-Address=10.0.0.1", ["", "", BOB]),
        ("Start", alice, [ALICE, ALICE, BOB]),
        ("Stop", "NAS-IP-Address=10.0.0.1, Acct-Session-Id=a", ["", "", BOB]),
        ("Accounting-Off", "NAS-Identifier=other", ["", "", ""]),
    ] {
        assert!(account(&server, "shared", &format!("Acct-Status-Type={status}, {attributes}")));
        assert_eq!(holders().await, expected, "{status}");
    }
}
