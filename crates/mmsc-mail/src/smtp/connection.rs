//! The client's side of one connection.

use std::io;
use std::time::Duration;

use base64::prelude::*;
use mmsc_core::text;
use mmsc_http::{Connector, Endpoint, Stream};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};

const MAX_REPLY_SIZE: u64 = 64 << 10;

/// A connection to an SMTP server that has answered our greeting.
pub(super) struct Connection {
    stream: BufReader<Stream>,
    /// The lines of the answer to EHLO, in upper case.
    extensions: Vec<String>,
}

/// A server's reply, which may have several lines.
pub(super) struct Response {
    pub(super) code: u16,
    lines: Vec<String>,
}

impl std::fmt::Display for Response {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{} {}", self.code, text::one_line(&self.lines.join(" "), 160))
    }
}

impl Response {
    /// The queue ID in the reply to a mail's end, as Postfix and Exim write it.
    pub(super) fn queue_id(&self) -> Option<String> {
        let line = self.lines.last()?;
        let (_, rest) = line.split_once("queued as ").or_else(|| line.split_once(" id="))?;
        rest.split_whitespace().next().map(|id| text::one_line(id, 100))
    }
}

impl Connection {
    pub(super) async fn greet(stream: Stream, name: &str) -> io::Result<Self> {
        let mut connection = Self { stream: BufReader::new(stream), extensions: Vec::new() };
        expect(220, connection.response().await?)?;
        connection.hello(name).await?;
        Ok(connection)
    }

    async fn hello(&mut self, name: &str) -> io::Result<()> {
        let mut response = self.command(&format!("EHLO {name}")).await?;
        if response.code >= 500 {
            response = self.command(&format!("HELO {name}")).await?;
        }
        self.extensions =
            expect(250, response)?.lines.iter().skip(1).map(|line| line.to_uppercase()).collect();
        Ok(())
    }

    /// The parameters that follow `keyword` in the answer to EHLO, if the server offers the
    /// extension.
    pub(super) fn extension(&self, keyword: &str) -> Option<&str> {
        let rest = self.extensions.iter().filter_map(|line| line.strip_prefix(keyword));
        rest.into_iter().find(|rest| rest.is_empty() || rest.starts_with(' ')).map(str::trim)
    }

    pub(super) async fn start_tls(
        mut self,
        tls: &Connector,
        host: &str,
        name: &str,
    ) -> io::Result<Self> {
        expect(220, self.command("STARTTLS").await?)?;
        self.stream = BufReader::new(tls.connect(host, self.stream.into_inner()).await?);
        self.hello(name).await?;
        Ok(self)
    }

    pub(super) async fn log_in(
        &mut self,
        Endpoint { user, password, .. }: &Endpoint,
    ) -> io::Result<()> {
        let mechanisms =
            self.extension("AUTH").ok_or(io::Error::other("it does not offer AUTH"))?;
        let response = if mechanisms.contains("PLAIN") {
            self.command(&format!(
                "AUTH PLAIN {}",
                BASE64_STANDARD.encode(format!("\0{user}\0{password}"))
            ))
            .await?
        } else {
            expect(334, self.command("AUTH LOGIN").await?)?;
            expect(334, self.command(&BASE64_STANDARD.encode(user)).await?)?;
            self.command(&BASE64_STANDARD.encode(password)).await?
        };
        // The reply's text is left out, since it might repeat the password.
        let refusal = || {
            io::Error::other(format!(
                "it answers {} to the user and password in the URL",
                response.code
            ))
        };
        if response.code == 235 { Ok(()) } else { Err(refusal()) }
    }

    pub(super) async fn command(&mut self, line: &str) -> io::Result<Response> {
        self.exchange(format!("{line}\r\n").as_bytes()).await
    }

    pub(super) async fn exchange(&mut self, bytes: &[u8]) -> io::Result<Response> {
        self.stream.write_all(bytes).await?;
        self.stream.flush().await?;
        self.response().await
    }

    async fn response(&mut self) -> io::Result<Response> {
        let (mut input, mut lines) = ((&mut self.stream).take(MAX_REPLY_SIZE), Vec::new());
        loop {
            let mut line = Vec::new();
            if input.read_until(b'\n', &mut line).await? == 0 {
                return Err(io::Error::other("it closed the connection"));
            }
            let code = line.get(..3).and_then(|code| str::from_utf8(code).ok()?.parse().ok());
            let code = code
                .filter(|code| (200..600).contains(code))
                .ok_or(io::Error::other("what it sends is not SMTP"))?;
            lines.push(String::from_utf8_lossy(line.get(4..).unwrap_or_default()).trim().into());
            if line.get(3) != Some(&b'-') {
                return Ok(Response { code, lines });
            }
        }
    }

    /// The connection ends either way, so a failure changes nothing.
    pub(super) async fn quit(mut self) {
        let _ = tokio::time::timeout(Duration::from_secs(1), self.command("QUIT")).await;
    }
}

fn expect(code: u16, response: Response) -> io::Result<Response> {
    if response.code == code {
        Ok(response)
    } else {
        Err(io::Error::other(format!("it answers {response}")))
    }
}
