//! The listeners of a server in this process, on loopback. A panic in any of its tasks is a finding.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use mmsc_core::secret::Secret;
use mmsc_core::{Address, HiddenSenderPolicy, Live, NumberOwner, Peer, Policy};
use mmsc_engine::Engine;
use mmsc_http::{Budget, Limits, Listener, MinTransferRate, Password, Site};
use mmsc_store::{Location, Store};
use tokio::runtime::Runtime;
use tokio_util::sync::CancellationToken;

pub const RADIUS_SECRET: &str = "shared";

const SIZE: usize = 1 << 20;
const PACE: MinTransferRate =
    MinTransferRate { silence: Duration::from_secs(60), bytes_per_second: 1 };
const LIMITS: Limits = Limits { connections: 100, pace: PACE };

pub struct Server {
    pub smtp: SocketAddr,
    pub mm7: SocketAddr,
    pub radius: SocketAddr,
    _runtime: Runtime,
}

pub static SERVER: LazyLock<Server> = LazyLock::new(|| {
    let runtime = Runtime::new().unwrap();
    let (smtp, mm7, radius) = runtime.block_on(async {
        let engine = engine().await;
        (smtp(engine.clone()), mm7(engine.clone()), radius(engine).await)
    });
    Server { smtp, mm7, radius, _runtime: runtime }
});

/// Writes `bytes`, and reads until the server closes the connection.
pub fn converse(address: SocketAddr, bytes: &[u8], then: Option<Shutdown>) {
    let mut stream = TcpStream::connect(address).unwrap();
    // The server may hang up at any point.
    let _ = stream.write_all(bytes);
    let _ = then.map(|half| stream.shutdown(half));
    let _ = stream.read_to_end(&mut Vec::new());
}

/// Posts `body` with the credentials of the server's provider, and reads the response.
pub fn post_as_provider(path: &str, content_type: &str, body: &[u8]) {
    let head = format!(
        "POST {path} HTTP/1.1\r\nHost: a\r\nAuthorization: Basic bmV3czpwdw==\r\n\
         Connection: close\r\nContent-Type: {content_type}\r\nContent-Length: {}\r\n\r\n",
        body.len()
    );
    converse(SERVER.mm7, &[head.as_bytes(), body].concat(), None);
}

async fn engine() -> Arc<Engine> {
    let mut policy = Policy::default();
    let (name, domain) = ("far".parse().unwrap(), "far.example".parse().unwrap());
    let peer =
        Peer { name, domain, message_size: None, adapts: false, hiding: HiddenSenderPolicy::Trust };
    policy.routing.prefixes.insert("+44".parse().unwrap(), NumberOwner::Peer(peer.name.clone()));
    policy.routing.peers.push(peer);
    (policy.routing.rest, policy.routing.transit) = (Some(NumberOwner::We), true);
    let file = std::env::temp_dir().join(format!("mmsc-fuzz-{}/mmsc.db", std::process::id()));
    let settings = mmsc_store::Settings { location: Location::Sqlite(file), bodies: None };
    let store = Store::open_and_run(settings, policy.clone()).await.unwrap();
    let settings = mmsc_engine::Settings { policy: policy.into(), ..Default::default() };
    Arc::new(Engine::new(store).reconfigured(settings))
}

fn listen() -> (SocketAddr, Listener) {
    let listener = Listener::bind(([127, 0, 0, 1], 0).into()).unwrap();
    (listener.address(), listener)
}

fn smtp(engine: Arc<Engine>) -> SocketAddr {
    let ((address, listener), loopback) = (listen(), vec!["127.0.0.1/32".parse().unwrap()]);
    let settings = mmsc_mail::Settings {
        allow: loopback.clone(),
        trusted: loopback.clone(),
        users: Vec::new(),
        peers: vec![("far".parse().unwrap(), loopback)],
        system_address: "system-user@localhost".into(),
        postmaster: None,
        providers: Vec::new(),
        message_size: SIZE,
        messages_per_minute: None,
        limits: LIMITS,
    };
    let server = mmsc_mail::Server::new(engine, settings, None, Budget::new(16 * SIZE), None);
    tokio::spawn(mmsc_mail::serve(listener, Live::fixed(server.into()), CancellationToken::new()));
    address
}

fn mm7(engine: Arc<Engine>) -> SocketAddr {
    let provider = mmsc_mm7::Provider {
        name: "news".parse().unwrap(),
        passwords: vec![Password::new("pw").unwrap()],
        allow: Vec::new(),
        short_codes: vec![Address::ShortCode("40404".into())],
        requests_per_minute: None,
        max_recipients: 1000,
        may_charge_third_party: true,
        lists: Default::default(),
        coding: Some(mmsc_mm7::Coding::new("news", "secret")),
    };
    let providers = vec![provider];
    let settings = mmsc_mm7::Settings {
        providers,
        request_size: SIZE,
        message_size: SIZE,
        transfer_memory: 16 * SIZE,
        pace: PACE,
    };
    let ((address, listener), budget) = (listen(), Budget::new(16 * SIZE));
    let router = mmsc_mm7::router(engine, settings, budget, Default::default());
    let site = Arc::new(Site { router, tls: None, limits: LIMITS, proxies: Vec::new() });
    tokio::spawn(listener.serve(move || site.clone(), CancellationToken::new()));
    address
}

async fn radius(engine: Arc<Engine>) -> SocketAddr {
    let socket = mmsc_radius::Socket::bind(([127, 0, 0, 1], 0).into()).await.unwrap();
    let (address, session_lifetime) = (socket.local_addr().unwrap(), Duration::from_secs(1));
    let settings =
        mmsc_radius::Settings { secrets: vec![Secret::new(RADIUS_SECRET)], session_lifetime };
    let service =
        move || Some(mmsc_radius::Service { settings: settings.clone(), engine: engine.clone() });
    tokio::spawn(mmsc_radius::serve(socket, Live::new(service), CancellationToken::new()));
    address
}
