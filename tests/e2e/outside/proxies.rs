//! Handsets behind HAProxy, nginx and Squid, with the configurations that we ship or document.

use std::net::SocketAddr;
use std::process::Command;

use mmsc_pdu::Version;

use super::{Daemon, listens, spare_address};
use crate::support::*;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

/// The recipient connects from this address.
const BOBS_ADDRESS: [u8; 4] = [127, 0, 2, 2];

async fn server(proxy: SocketAddr, more: &str) -> Server {
    let config = format!(
        "mm1.public_url = 'http://{proxy}'\ndelivery.grace = '1s'\nidentity.headers = []\n\
         identity.trusted_proxies = ['127.0.0.1']\n{more}"
    );
    let server = Server::start(&config).await;
    server
        .provision(&format!(
            "number,secret,ip_address\n{ALICE},alices-own-secret,\n{BOB},,127.0.2.2"
        ))
        .await;
    server
}

/// The first block of this language in the manual's page on proxies that has `word`.
fn example(language: &str, word: &str) -> String {
    let page = std::fs::read_to_string(format!("{ROOT}/docs/proxies.md")).unwrap();
    let mut blocks = page.split("```").filter_map(|block| block.strip_prefix(language));
    blocks.find(|block| block.contains(word)).unwrap().into()
}

fn start(server: &Server, program: &str, arguments: &[&str], config: &str) -> Daemon {
    let file = server.database.folder().join("proxy.conf");
    std::fs::write(&file, config).unwrap();
    Daemon::start(
        Command::new(program).args(arguments).arg(file).current_dir(server.database.folder()),
    )
}

async fn request_as_bob(proxy: SocketAddr, target: &str) -> Socket {
    let mut socket = Socket::connect_from(BOBS_ADDRESS.into(), proxy).await;
    socket
        .write(format!("GET {target} HTTP/1.1\r\nHost: {proxy}\r\nConnection: close\r\n\r\n"))
        .await;
    socket
}

/// A poll hangs up, and its push is kept. A download without an acknowledgement counts as fetched.
async fn exchange_through(server: &Server, proxy: SocketAddr) {
    listens(proxy).await;
    let sockets = || std::fs::read_to_string(format!("/proc/{}/net/tcp", server.id())).unwrap();
    let port: u16 = server.url.rsplit(':').next().unwrap().parse().unwrap();
    // This counts the server's connections that are established, by their local port and state.
    let connections = || {
        let is_open = |line: &&str| {
            let fields: Vec<_> = line.split_whitespace().collect();
            fields[1].ends_with(&format!(":{port:04X}")) && fields[3] == "01"
        };
        sockets().lines().filter(is_open).count()
    };
    let poll = request_as_bob(proxy, "/push?wait=300").await;
    eventually("the poll has reached the server", async || connections() > 0).await;
    drop(poll);
    eventually("the proxy has passed the hang-up on", async || connections() == 0).await;

    let alice = Phone::new(&format!("http://{proxy}/s/alices-own-secret"), "", Version::V1_2);
    let id = alice
        .submit(&request(b"\x97+12025550102\0", &[&b"\x9E"[..], &noise(300_000)].concat()))
        .await;
    let notification = request_as_bob(proxy, "/push?wait=60").await.whole_body().await;
    let notification = mmsc_pdu::Pdu::decode(notification).unwrap();
    let path = notification.content_location().unwrap().replace(&format!("http://{proxy}"), "");
    assert!(request_as_bob(proxy, &path).await.whole_body().await.ends_with(&noise(300_000)));
    server.logs(&format!("ended as Retrieved message_id={id}")).await;
    assert!(!server.log().contains("broke off"));
}

#[tokio::test]
#[ignore = "needs HAProxy"]
async fn haproxy_with_the_clusters_configuration() {
    let proxy = spare_address(3, 0);
    let server = server(proxy, "").await;
    let (node, admin) = (server.url.replace("http://", ""), server.listener("admin"));
    let mut haproxy = Command::new("/usr/sbin/haproxy");
    haproxy
        .args(["-q", "-f", &format!("{ROOT}/config/cluster/haproxy.cfg")])
        .env("LISTEN", proxy.to_string());
    for name in ["NODE_A", "NODE_B"] {
        haproxy
            .env(name, &node)
            .env(format!("{name}_ADMIN_PORT"), admin.rsplit(':').next().unwrap());
    }
    let _haproxy = Daemon::start(&mut haproxy);
    exchange_through(&server, proxy).await;
}

#[tokio::test]
#[ignore = "needs HAProxy"]
async fn haproxy_with_the_proxy_protocol() {
    let proxy = spare_address(4, 0);
    let server = server(proxy, "mm1.proxy_protocol = true").await;
    let config = example("haproxy", "send-proxy").replace("10.45.0.1:80", &proxy.to_string());
    let config = config.replace("127.0.0.1:8080", &server.url.replace("http://", ""));
    let _haproxy = start(&server, "/usr/sbin/haproxy", &["-q", "-f"], &config);
    exchange_through(&server, proxy).await;
}

#[tokio::test]
#[ignore = "needs nginx"]
async fn nginx_with_the_manuals_configuration() {
    let proxy = spare_address(5, 0);
    let server = server(proxy, "").await;
    let site = example("nginx", "proxy_pass").replace("10.45.0.1:80", &proxy.to_string());
    let site = site.replace("http://127.0.0.1:8080", &server.url);
    let folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|name| format!("{name}_temp_path {name};"));
    let config = format!(
        "daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log off; {} {site} }}",
        folders.concat()
    );
    let _nginx = start(&server, "/usr/sbin/nginx", &["-e", "stderr", "-p", ".", "-c"], &config);
    exchange_through(&server, proxy).await;
}

#[tokio::test]
#[ignore = "needs Squid"]
async fn squid_that_hides_the_address_passes_a_secret_on() {
    let proxy = spare_address(6, 0);
    let server = server(proxy, "").await;
    // Squid changes to a user of its own, who must be able to read the file.
    let file = tempfile::NamedTempFile::new().unwrap();
    let config = format!(
        "http_port {proxy}\nacl mmsc dst 127.0.0.1\nhttp_access allow mmsc\nforwarded_for off\ncache deny all\n\
         pid_filename none\naccess_log none\ncache_log /dev/null\npinger_enable off\nnetdb_filename none\n\
         dns_nameservers 127.0.0.1\nvisible_hostname squid\n"
    );
    std::fs::write(&file, config).unwrap();
    std::fs::set_permissions(&file, std::os::unix::fs::PermissionsExt::from_mode(0o644)).unwrap();
    let _squid = Daemon::start(Command::new("/usr/sbin/squid").args(["-N", "-f"]).arg(file.path()));
    listens(proxy).await;
    let through = reqwest::Proxy::http(format!("http://{proxy}")).unwrap();
    let client = reqwest::Client::builder().proxy(through).tls_certs_only([]).build().unwrap();
    for (path, logged) in [
        ("/", "X-Forwarded-For ends in something"),
        ("/s/alices-own-secret", "from=\"+12025550101\" recipients=1"),
    ] {
        let post = client.post(format!("{}{path}", server.url)).body(text_request(b""));
        assert_eq!(post.send().await.unwrap().status(), 200);
        server.logs(logged).await;
    }
}
