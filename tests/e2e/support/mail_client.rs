use mmsc_http::Stream;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use super::{Authority, Server, soon};

/// A connection on which a test writes its own SMTP.
pub(crate) struct Smtp(BufReader<Stream>);

impl Smtp {
    pub(crate) async fn connect(server: &Server) -> Self {
        let stream = TcpStream::connect(server.listener("smtp").trim_start_matches("smtp://"))
            .await
            .unwrap();
        Self(BufReader::new(Box::new(stream)))
    }

    pub(crate) async fn greeted(server: &Server) -> Self {
        let mut smtp = Self::connect(server).await;
        smtp.expect("220").await;
        smtp.ask("EHLO test", "250").await;
        smtp
    }

    pub(crate) async fn write(&mut self, bytes: impl AsRef<[u8]>) {
        self.0.write_all(bytes.as_ref()).await.unwrap();
        self.0.flush().await.unwrap();
    }

    /// The next reply, which must start with `start`.
    pub(crate) async fn expect(&mut self, start: &str) -> String {
        let mut reply = String::new();
        while reply.lines().last().is_none_or(|line| line.as_bytes()[3] == b'-')
            && soon(self.0.read_line(&mut reply)).await.unwrap() > 0
        {}
        assert!(reply.starts_with(start), "expected {start}, not {reply:?}");
        reply
    }

    pub(crate) async fn ask(&mut self, command: &str, start: &str) -> String {
        self.write(format!("{command}\r\n")).await;
        self.expect(start).await
    }

    pub(crate) async fn start_tls(self, authority: &Authority) -> Self {
        let connector = authority.trust().connector().unwrap();
        Self(BufReader::new(connector.connect("127.0.0.1", self.0.into_inner()).await.unwrap()))
    }

    /// Sends `text`, with any line ends. `from` and each of `to` are a path and its parameters.
    pub(crate) async fn send(
        &mut self,
        from: &str,
        to: &[&str],
        text: impl AsRef<[u8]>,
        start: &str,
    ) -> String {
        self.ask(&format!("MAIL FROM:{from}"), "250").await;
        for to in to {
            self.ask(&format!("RCPT TO:{to}"), "250").await;
        }
        self.ask("DATA", "354").await;
        let lines = text.as_ref().split_inclusive(|&byte| byte == b'\n').map(|line| {
            let line = line.strip_suffix(b"\n").unwrap_or(line);
            [
                if line.starts_with(b".") { &b"."[..] } else { b"" },
                line.strip_suffix(b"\r").unwrap_or(line),
                b"\r\n",
            ]
            .concat()
        });
        self.write(lines.flatten().chain(*b".\r\n").collect::<Vec<_>>()).await;
        self.expect(start).await
    }
}

impl Server {
    /// Brings one message, which must be taken.
    pub(crate) async fn mail(&self, from: &str, to: &[&str], text: impl AsRef<[u8]>) {
        Smtp::greeted(self).await.send(from, to, text, "250").await;
    }
}
