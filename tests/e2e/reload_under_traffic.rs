//! A hundred reloads while messages flow, with the bearer, a peer and a provider coming and going.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use mmsc_client::Draft;
use tokio::sync::Notify;

use crate::support::*;

const RELOADS: usize = 100;

/// The other systems, which take whatever they are sent.
struct Partners {
    kannels: [Sendsms; 2],
    peer: MailServer,
    provider: Web,
}

impl Partners {
    /// The last round has all of them, so that every queue can empty.
    fn config(&self, round: usize) -> String {
        let (peer, provider, left) = (&self.peer.address, &self.provider.url, RELOADS - round);
        let mut config = self.kannels[round / 2 % 2].config()
            + "smtp.listen = '127.0.0.1:0'\nlimits.submits_per_minute = 0\npush.retry = []\n"
            + &format!("smtp.connections = {}\n", 1 + round % 7);
        if left % 3 != 1 {
            config += "[[peer]]\nname = 'far'\ndomain = 'far.example'\nprefixes = ['+44']\n";
            config += &format!("url = 'smtp://{peer}'\n");
        }
        if left % 5 < 3 {
            config += "[[vasp]]\nid = 'news'\nshort_codes = ['40404']\nprotocol = 'json'\n";
            config += &format!("url = '{provider}'\npassword = 'secret{round}'\n");
        }
        config
    }

    /// The subject of the next message that reaches any of them, and the link that it took.
    async fn next_subject(&mut self) -> (String, &'static str) {
        let [first, second] = &mut self.kannels;
        tokio::select! {
            sms = first.next_request() => (sms.pdu().subject().unwrap().into(), "first kannel"),
            sms = second.next_request() => (sms.pdu().subject().unwrap().into(), "second kannel"),
            mail = self.peer.next() => (mail.header("Subject"), "peer"),
            call = self.provider.next_request() => (call.json()["subject"].as_str().unwrap().into(), "provider"),
        }
    }
}

/// Each confirmed message by its subject, which is unique.
#[derive(Default)]
struct Traffic {
    confirmed: RefCell<Vec<String>>,
    progress: Notify,
    is_over: Cell<bool>,
}

impl Traffic {
    fn confirm(&self, subject: String) {
        self.confirmed.borrow_mut().push(subject);
        self.progress.notify_one();
    }

    fn subjects(&self, sender: &str) -> impl Iterator<Item = String> {
        (0..).take_while(|_| !self.is_over.get()).map(move |number| format!("{sender}-{number}"))
    }

    async fn send_from_a_phone(&self, server: &Server, to: &str) {
        let phone = server.phone(ALICE);
        for subject in self.subjects(to) {
            match phone.send(Draft::new().to(to).subject(&subject).text("Hi")).await {
                Ok(_) => self.confirm(subject),
                // A short code that no provider has at this moment is unroutable.
                failed => assert_eq!((to, refused(failed).0), ("40404", 0xE3)),
            }
        }
    }

    /// Each of these two keeps one connection throughout, and fails if that is lost.
    async fn send_on_one_http_connection(&self, server: &Server) {
        let mut socket = Socket::connect(&server.url).await;
        for subject in self.subjects("http") {
            let pdu = text_request(&[b"\x96", subject.as_bytes(), b"\0"].concat());
            socket.start_post(pdu.len(), "").await;
            socket.write(pdu).await;
            assert!(socket.answer().await.windows(2).any(|field| field == b"\x92\x80"));
            self.confirm(subject);
        }
    }

    async fn send_on_one_smtp_connection(&self, server: &Server) {
        let mut smtp = Smtp::greeted(server).await;
        for subject in self.subjects("smtp") {
            let text = format!("From: zoe@mail.example\nSubject: {subject}\n\nHi");
            smtp.send("<zoe@mail.example>", &["<+12025550102@localhost>"], text, "250").await;
            self.confirm(subject);
        }
    }
}

/// Reloads in each of the three ways in turn, with new messages between one reload and the next.
async fn reload_repeatedly(server: &Server, partners: &Partners, traffic: &Traffic) {
    for round in 1..=RELOADS {
        let enough = traffic.confirmed.borrow().len() + 5;
        while traffic.confirmed.borrow().len() < enough {
            soon(traffic.progress.notified()).await;
        }
        server.configure(&partners.config(round));
        match round % 3 {
            0 => server.signal("HUP"),
            1 => assert_eq!(server.operate("reload").await.0, 0),
            _ => _ = server.api("POST reload").await,
        }
        let is_done = async || server.log().matches("configuration is reloaded").count() == round;
        eventually("it has reloaded", is_done).await;
    }
    traffic.is_over.set(true);
}

#[tokio::test]
async fn a_hundred_reloads_under_traffic_lose_no_message_and_no_connection_and_repeat_nothing() {
    let mut partners = Partners {
        kannels: [Sendsms::start().await, Sendsms::start().await],
        peer: MailServer::start("8BITMIME").await,
        provider: Web::start().await,
    };
    let (server, traffic) = (Server::start(&partners.config(0)).await, Traffic::default());
    tokio::join!(
        reload_repeatedly(&server, &partners, &traffic),
        traffic.send_from_a_phone(&server, "+447700900123"),
        traffic.send_from_a_phone(&server, "40404"),
        traffic.send_on_one_http_connection(&server),
        traffic.send_on_one_smtp_connection(&server),
    );
    eventually("the outbox is empty", async || server.database.count("outbox").await == 0).await;

    let (mut confirmed, mut arrived, mut by_link) =
        (traffic.confirmed.take(), Vec::new(), BTreeMap::new());
    // Everything has arrived by now, and waits in the channels of the stand-ins.
    while let Some((subject, link)) =
        futures_util::FutureExt::now_or_never(tokio::task::unconstrained(partners.next_subject()))
    {
        arrived.push(subject);
        *by_link.entry(link).or_insert(0) += 1;
    }
    confirmed.sort();
    arrived.sort();
    assert_eq!(arrived, confirmed);
    assert_eq!(by_link.len(), 4, "{by_link:?}");
    assert!(!server.log().contains("ERROR"));
}
