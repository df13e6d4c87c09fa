//! A greedy caller on each interface, during which the ordinary callers must still be served.

use std::sync::Arc;
use std::time::Duration;

use base64::prelude::*;
use futures_util::future::join_all;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpSocket, TcpStream};
use tokio::time::timeout;

use super::ledger::DOOMED;
use super::senders;
use super::world::World;
use crate::shares::refusals;
use crate::support::*;

/// This is the least transfer memory that the default size of a mail allows.
pub(super) const MEMORY: &str = "limits.transfer_memory = '32MiB'";
pub(super) const PROVIDER: &str =
    "[[vasp]]\nid = 'greedy'\npassword = 'more'\nshort_codes = ['50505']";

/// The greedy caller's unfinished requests time out after a minute. The others must be served well
/// before that.
const DEADLINE: Duration = Duration::from_secs(30);

/// One way to take all of a resource.
#[derive(Debug, Clone, Copy)]
enum Greed {
    HandsetUploads,
    SoapUploads,
    JsonUploads,
    Mails,
    IdleConnections(&'static str),
}

/// Lets each greedy caller in turn take what it can on every node. None of its requests is complete,
/// so it adds no message to the ledger.
pub(super) async fn take_all(world: &Arc<World>, nodes: &[Server]) {
    use Greed::*;
    let idle = ["smtp", "mm7", "admin"].map(IdleConnections);
    for greed in [HandsetUploads, SoapUploads, JsonUploads, Mails].into_iter().chain(idle) {
        let held = join_all(nodes.iter().map(|node| greed.exhaust(node))).await;
        let served = timeout(DEADLINE, ordinary_callers_are_served(world, nodes)).await;
        assert!(served.is_ok(), "{greed:?} has stopped the others");
        drop(held);
    }
}

/// Sends a large message by each route of the suite, and asks each node for its health.
async fn ordinary_callers_are_served(world: &World, nodes: &[Server]) {
    // Multiples of 50 are large, and nine of them in a row take all routes. The load never reaches
    // these numbers.
    let first = DOOMED.start / 4 / 50 + 9 * world.ledger().confirmed.len() as u64;
    join_all((first..first + 9).map(|index| senders::send(world, index * 50))).await;
    for node in nodes {
        assert_eq!(node.ask_admin("GET /healthz", &[], "").await.status, 200);
    }
}

impl Greed {
    /// Returns the open connections, once the node has refused some of them.
    async fn exhaust(self, node: &Server) -> Vec<TcpStream> {
        let limit = match self {
            Self::IdleConnections(_) => "connections",
            _ => "transfer_memory",
        };
        let (before, mut held) = (refusals(node, limit).await, Vec::new());
        // The small uploads take what the large ones leave.
        let sizes = match self {
            Self::IdleConnections(_) => vec![0; 700],
            _ => [[1 << 20; 36], [32 << 10; 36]].concat(),
        };
        for size in sizes {
            held.push(self.open(node, size).await);
        }
        let is_refused = async || refusals(node, limit).await > before;
        eventually(&format!("{self:?} reaches a limit"), is_refused).await;
        held
    }

    /// Opens a connection that holds about `size` bytes of the server's memory.
    async fn open(self, node: &Server, size: usize) -> TcpStream {
        let post = |path: &str, who: &str| {
            let length = size + 1;
            format!("POST {path} HTTP/1.1\r\n{who}\r\nContent-Length: {length}\r\n\r\n")
                + &" ".repeat(size)
        };
        let provider = format!("Authorization: Basic {}", BASE64_STANDARD.encode("greedy:more"));
        // The subscriber and the provider share the ordinary callers' address, as behind a proxy.
        let (listener, host, request) = match self {
            Self::HandsetUploads => ("mm1", 1, post("/", &format!("X-MSISDN: {CAROL}"))),
            Self::SoapUploads => ("mm7", 1, post("/mm7", &provider)),
            Self::JsonUploads => ("mm7", 1, post("/v1/messages", &provider)),
            Self::Mails => {
                let start = format!(
                    "HELO a\r\nMAIL FROM:<a@b.example>\r\nRCPT TO:<{BOB}@localhost>\r\nDATA\r\n"
                );
                // A mail is counted three times.
                ("smtp", 2, start + &format!("{}\r\n", "a".repeat(998)).repeat(size / 3000))
            }
            Self::IdleConnections(listener) => (listener, 2, String::new()),
        };
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind(([127, 0, 0, host], 0).into()).unwrap();
        let address = node.listener(listener).rsplit('/').next().unwrap().parse().unwrap();
        let mut stream = socket.connect(address).await.unwrap();
        // The server may close a refused connection before the end.
        let _ = stream.write_all(request.as_bytes()).await;
        stream
    }
}
