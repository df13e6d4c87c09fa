//! A server with every interface, and one way to send the same files by each of them.

use std::fmt::Write;

use base64::prelude::*;
use mmsc_pdu::{Content, ContentType, Part, PartHeader, Pdu};
use serde_json::json;

use super::*;

/// A number of the peer `far`, and its address in an envelope.
pub(crate) const FAR: &str = "+447700900123";
pub(crate) const FROM_FAR: &str = "<+447700900123/TYPE=PLMN@far.example>";
pub(crate) const ZOE: &str = "zoe@mail.example";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Interface {
    Mm1,
    Mail,
    Mm4,
    Mm7,
    Json,
}

impl Interface {
    pub(crate) const ALL: [Self; 5] = [Self::Mm1, Self::Mail, Self::Mm4, Self::Mm7, Self::Json];
}

/// A part as its sender declares it. An empty name stands for none.
#[derive(Debug, Clone)]
pub(crate) struct File {
    pub(crate) content_type: String,
    pub(crate) name: String,
    pub(crate) data: Vec<u8>,
}

pub(crate) fn file(content_type: &str, name: &str, data: impl AsRef<[u8]>) -> File {
    File { content_type: content_type.into(), name: name.into(), data: data.as_ref().into() }
}

/// The server has a mail relay, the peer `far` for +44, and the providers of [`Server::with_providers`].
pub(crate) struct Site {
    pub(crate) server: Server,
    pub(crate) relay: MailServer,
    pub(crate) peer: MailServer,
    pub(crate) web: Web,
}

impl Site {
    pub(crate) async fn start(config: &str) -> Self {
        let (relay, peer) =
            (MailServer::start("DSN,SMTPUTF8").await, MailServer::start("DSN").await);
        let section = format!(
            "[[peer]]\nname = 'far'\ndomain = 'far.example'\nurl = 'smtp://{}'\nallow = ['127.0.0.1']\nprefixes = ['+44']\nacknowledge = false",
            peer.address
        );
        let (server, web) =
            Server::with_providers(&format!("{}{config}\n{section}", relay.as_relay()), "").await;
        Self { server, relay, peer, web }
    }

    /// Sends `files` to Bob, and gives what he retrieves.
    pub(crate) async fn deliver(&self, interface: Interface, files: &[File]) -> Pdu {
        let (server, id) = (&self.server, uuid::Uuid::now_v7());
        match interface {
            Interface::Mm1 => {
                _ = server.phone(ALICE).submit(&submission(BOB, &id.to_string(), files)).await
            }
            Interface::Mail => self.mail_to_bob(multipart(files)).await,
            Interface::Mm4 => self.forward_to(BOB, "", &multipart(files)).await,
            Interface::Mm7 => {
                let to = format!(
                    "<Recipients><To><Number>{BOB}</Number></To></Recipients><Content href='cid:content'/>"
                );
                let answer = server
                    .mm7(&with_content(&soap(LATEST, "SubmitReq", &to), &multipart(files)))
                    .await;
                assert_eq!(answer.code(), 1000, "{}", answer.text);
            }
            Interface::Json => {
                let medium = |File { content_type, name, data }: &File| json!({"content_type": content_type, "name": name, "data": BASE64_STANDARD.encode(data)});
                server
                    .submit_json(
                        json!({"to": [BOB], "media": files.iter().map(medium).collect::<Vec<_>>()}),
                    )
                    .await;
            }
        }
        server.phone(BOB).receive().await
    }

    /// `rest` is the mail after its From field.
    pub(crate) async fn mail_to_bob(&self, rest: impl AsRef<[u8]>) {
        let mail = [format!("From: {ZOE}\n").as_bytes(), rest.as_ref()].concat();
        self.server.mail(&format!("<{ZOE}>"), &[&format!("<{BOB}@localhost>")], mail).await;
    }

    /// Brings an MM4_forward.REQ from [`FAR`]. `fields` are whole lines, and `entity` is its content with
    /// the Content-Type.
    pub(crate) async fn forward_to(&self, number: &str, fields: &str, entity: &str) {
        let request = forward_request(number, fields, entity);
        self.server.mail(FROM_FAR, &[&format!("<{number}/TYPE=PLMN@localhost>")], request).await;
    }
}

pub(crate) fn forward_request(number: &str, fields: &str, entity: &str) -> String {
    let id = uuid::Uuid::now_v7();
    format!(
        "X-Mms-Message-Type: MM4_forward.REQ\nX-Mms-Transaction-ID: \"{id}\"\nX-Mms-Message-ID: \"{id}\"\n\
         From: {FAR}/TYPE=PLMN\nTo: {number}/TYPE=PLMN\n{fields}{entity}"
    )
}

/// An M-Send.req in which each file has its name as its Content-Location.
pub(crate) fn submission(to: &str, transaction_id: &str, files: &[File]) -> Vec<u8> {
    let part = |File { content_type, name, data }: &File| {
        let mut part = Part::new(ContentType::from_text(content_type), data.clone());
        part.headers.extend((!name.is_empty()).then(|| PartHeader::ContentLocation(name.clone())));
        part
    };
    let content = Content::mixed(files.iter().map(part).collect()).encode().into_bytes();
    let start = format!("{transaction_id}\0");
    [b"\x8C\x80\x98", start.as_bytes(), b"\x8D\x92\x97", to.as_bytes(), b"\0\x84", &content]
        .concat()
}

/// A MIME multipart, written without the server's own code.
pub(crate) fn multipart(files: &[File]) -> String {
    let mut text = "Content-Type: multipart/mixed; boundary=b\r\n\r\n".to_owned();
    for File { content_type, name, data } in files {
        let name = if name.is_empty() {
            String::new()
        } else {
            format!("; name=\"{}\"", name.replace('\\', "\\\\"))
        };
        write!(
            text,
            "--b\r\nContent-Type: {content_type}{name}\r\nContent-Transfer-Encoding: base64\r\n\r\n"
        )
        .unwrap();
        data.chunks(57).for_each(|line| text += &(BASE64_STANDARD.encode(line) + "\r\n"));
    }
    text + "--b--"
}
