use std::net::{IpAddr, SocketAddr};

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpSocket;
use tokio::time::timeout;

use super::PATIENCE;

/// A connection on which a test writes its own HTTP.
pub(crate) struct Socket(BufReader<tokio::net::TcpStream>);

impl Socket {
    pub(crate) async fn connect(url: &str) -> Self {
        let address: SocketAddr = url.trim_start_matches("http://").parse().unwrap();
        Self(BufReader::new(TcpSocket::new_v4().unwrap().connect(address).await.unwrap()))
    }

    pub(crate) async fn connect_from(own: IpAddr, address: SocketAddr) -> Self {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind((own, 0).into()).unwrap();
        Self(BufReader::new(socket.connect(address).await.unwrap()))
    }

    pub(crate) async fn write(&mut self, bytes: impl AsRef<[u8]>) {
        self.0.write_all(bytes.as_ref()).await.unwrap();
    }

    /// Writes the headers of a POST from +12025550101.
    pub(crate) async fn start_post(&mut self, length: usize, more_headers: &str) {
        let headers =
            format!("X-MSISDN: +12025550101\r\nContent-Length: {length}\r\n{more_headers}");
        self.write(format!("POST / HTTP/1.1\r\nHost: x\r\n{headers}\r\n")).await;
    }

    /// The status line and the headers. They are empty if the connection is closed.
    pub(crate) async fn head(&mut self) -> String {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n")
            && timeout(PATIENCE, self.0.read_line(&mut head)).await.unwrap().unwrap() > 0
        {}
        head
    }

    /// The body of an answer, which must be a 200 with a Content-Length.
    pub(crate) async fn answer(&mut self) -> Vec<u8> {
        let head = self.head().await;
        assert!(head.starts_with("HTTP/1.") && head[8..].starts_with(" 200 "), "{head}");
        let length = head.lines().find_map(|line| line.strip_prefix("Content-Length: "));
        let mut body = vec![0; length.expect(&head).parse().unwrap()];
        self.0.read_exact(&mut body).await.unwrap();
        body
    }

    /// The body of a 200 that ends with its connection, however its headers are spelt.
    pub(crate) async fn whole_body(mut self) -> Vec<u8> {
        let (head, mut body) = (self.head().await, Vec::new());
        assert!(head.contains(" 200 "), "{head}");
        timeout(PATIENCE, self.0.read_to_end(&mut body)).await.unwrap().unwrap();
        body
    }

    /// Closes the sending side, and goes on reading.
    pub(crate) async fn half_close(&mut self) {
        self.0.shutdown().await.unwrap();
    }

    /// Closes the connection now. Dropping it closes it only when the last copy of the descriptor has
    /// gone, and a process that another test is starting can hold one.
    pub(crate) fn close(self) {
        socket2::SockRef::from(self.0.get_ref()).shutdown(std::net::Shutdown::Both).unwrap();
    }

    /// Drops the connection as a handset does that loses its signal.
    pub(crate) fn reset(self) {
        socket2::SockRef::from(self.0.get_ref())
            .set_linger(Some(std::time::Duration::ZERO))
            .unwrap();
    }
}
