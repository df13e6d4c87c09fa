use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use mmsc_content::mime::Entity;
use mmsc_http::{Acceptor, Stream};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpListener;
use tokio::sync::mpsc;

use super::soon;

/// An SMTP server that keeps what it is sent. It refuses a recipient with `nobody` in the
/// address, defers the first one with `busy`, and answers 421 to `closing`.
pub(crate) struct MailServer {
    pub(crate) address: String,
    pub(crate) mails: mpsc::UnboundedReceiver<Mail>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Mail {
    /// Which connection it came on, from 0.
    pub(crate) connection: usize,
    /// Those that came on it before the text, a line each.
    pub(crate) commands: String,
    /// With its headers unfolded.
    pub(crate) text: String,
    pub(crate) bytes: Vec<u8>,
}

impl Mail {
    pub(crate) fn entity(&self) -> Entity {
        Entity::read(&self.bytes.clone().into()).unwrap()
    }

    pub(crate) fn header(&self, name: &str) -> String {
        self.entity()
            .headers
            .get(name)
            .unwrap_or_else(|| panic!("no {name} in {}", self.text))
            .into()
    }
}

#[derive(Clone)]
struct Script {
    extensions: &'static str,
    tls: Option<Acceptor>,
    has_deferred: Arc<AtomicBool>,
    mails: mpsc::UnboundedSender<Mail>,
}

impl MailServer {
    /// `extensions` has commas between them.
    pub(crate) async fn start(extensions: &'static str) -> Self {
        Self::start_with(extensions, None).await
    }

    /// Unless it offers STARTTLS, `tls` starts at once.
    pub(crate) async fn start_with(extensions: &'static str, tls: Option<Acceptor>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (address, (sender, mails)) =
            (listener.local_addr().unwrap().to_string(), mpsc::unbounded_channel());
        let script = Script { extensions, tls, has_deferred: Arc::default(), mails: sender };
        tokio::spawn(async move {
            for connection in 0.. {
                tokio::spawn(
                    script
                        .clone()
                        .converse(Box::new(listener.accept().await.unwrap().0), connection),
                );
            }
        });
        Self { address, mails }
    }

    /// The configuration of a server that listens for mail, and relays by this one.
    pub(crate) fn as_relay(&self) -> String {
        format!("smtp.listen = '127.0.0.1:0'\nsmtp.relay = 'smtp://{}'\n", self.address)
    }

    pub(crate) async fn next(&mut self) -> Mail {
        soon(self.mails.recv()).await.unwrap()
    }
}

impl Script {
    async fn converse(self, mut stream: Stream, connection: usize) -> io::Result<()> {
        if let Some(tls) = self.tls.as_ref().filter(|_| !self.extensions.contains("STARTTLS")) {
            stream = tls.accept(stream).await?;
        }
        let (mut stream, mut commands, mut reply) =
            (BufReader::new(stream), String::new(), "220 ready".to_owned());
        loop {
            stream.write_all(format!("{reply}\r\n").as_bytes()).await?;
            if let Some(tls) = self.tls.as_ref().filter(|_| reply == "220 go on") {
                stream = BufReader::new(tls.accept(stream.into_inner()).await?);
            }
            let mut line = String::new();
            stream.read_line(&mut line).await?;
            commands += &line;
            reply = match line.get(..4).ok_or(io::ErrorKind::UnexpectedEof)? {
                "EHLO" => format!(
                    "250-mail\r\n250-{}\r\n250 HELP",
                    self.extensions.replace(',', "\r\n250-")
                ),
                "STAR" => "220 go on".into(),
                "AUTH" => "235 welcome".into(),
                "RCPT" if line.contains("closing") => "421 4.7.0 go away".into(),
                "RCPT" if line.contains("nobody") => "550 5.1.1 no such user".into(),
                "RCPT"
                    if line.contains("busy") && !self.has_deferred.swap(true, Ordering::SeqCst) =>
                {
                    "450 4.2.0 later".into()
                }
                "DATA" => {
                    stream.write_all(b"354 go on\r\n").await?;
                    let mut text = String::new();
                    while !text.ends_with("\r\n.\r\n") && stream.read_line(&mut text).await? > 0 {}
                    let text = text
                        .strip_suffix(".\r\n")
                        .ok_or(io::ErrorKind::UnexpectedEof)?
                        .replace("\r\n.", "\r\n");
                    let commands = std::mem::take(&mut commands);
                    let _ = self.mails.send(Mail {
                        connection,
                        commands,
                        text: text.replace("\r\n ", " "),
                        bytes: text.into(),
                    });
                    "250 2.0.0 Ok: queued as 4F2A".into()
                }
                _ => "250 ok".into(),
            };
        }
    }
}
