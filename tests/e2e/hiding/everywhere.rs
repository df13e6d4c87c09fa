//! A seeded property test: a hidden sender is in nothing that a recipient can reach.
//!
//! Each case is a message from one of the interfaces, with random spellings of the sender's address
//! in random fields. It goes to a recipient on every interface, and is then stored and forwarded.

use mmsc_client::Draft;
use mmsc_pdu::{Field, Header, ReadStatus};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::adaptation::link_in;
use crate::mm7::with_text;
use crate::support::*;

const CASES_PER_SOURCE: u64 = 8;

/// Every spelling of a sender's address has one of these, once separators and letter case are gone.
const TRACES: [&str; 3] = ["5550177", "zoltan", "kovacs"];

const ANN: &str = "ann@mail.example";
const FAR: &str = "+447700900123";

/// The relay refuses this address, so a message to it bounces.
const NOBODY: &str = "nobody@mail.example";

/// The interface by which a message arrives.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Source {
    Handset,
    Mail,
    Peer,
    Provider,
}

/// The random choices of one message.
struct Case {
    random: StdRng,
    is_hidden: bool,
}

impl Case {
    fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items.choose(&mut self.random).unwrap().clone()
    }

    /// A spelling of the number +1 `area` 555 0177 that still reaches its owner.
    fn number(&mut self, area: u16) -> String {
        let start = self.pick(&["+1", "1", "", "001"]);
        match (self.pick(&["", "-", "."]), self.pick(&["", "/TYPE=PLMN", "/type=plmn"])) {
            (gap, kind) if self.random.random() => format!("{start}{area}{gap}555{gap}0177{kind}"),
            (_, kind) => format!("Al <{start}{area}5550177{kind}@localhost>"),
        }
    }

    fn mailbox(&mut self) -> String {
        let local = self.pick(&["zoltan", "ZOLTAN", "\"Zoltan\"", "zoltan+news", "Kovacs"]);
        let address = format!("{local}@{}", self.pick(&["b.example", "B.Example"]));
        self.pick(&[format!("{address} (Zoltan)"), format!("=?utf-8?q?Z?= <{address}>"), address])
    }

    /// Header lines that have the sender's address in a random choice of fields.
    fn headers(&mut self, mut spell: impl FnMut(&mut Self) -> String) -> String {
        let fields = "To Cc Sender Reply-To Return-Path Disposition-Notification-To X-Caller \
                      References X-Mms-Content-Stream X-Mms-Message-Class Received";
        let mut lines = String::new();
        for name in fields.split(' ') {
            if self.pick(&[true, true, false]) {
                lines += &format!("{name}: {}\n", spell(self));
            }
        }
        lines
    }

    fn visibility(&mut self) -> &'static str {
        if self.is_hidden { self.pick(&["Hide", "hide", "Yes", "1"]) } else { "Show" }
    }
}

/// A server with a recipient of every kind. Dave has no MMS, and `far` is not trusted.
struct Network {
    server: Server,
    sendsms: Sendsms,
    relay: MailServer,
    far: MailServer,
    soap: Web,
    json: Web,
    /// The number and the text of each SMS that has come and has not been asked for yet.
    waiting: Vec<(String, Vec<u8>)>,
    /// Each thing that has reached a recipient of the current message, with its name.
    reached: Vec<(&'static str, Vec<u8>)>,
}

impl Network {
    async fn start() -> Self {
        let (sendsms, soap, json) =
            (Sendsms::start().await, Web::start().await, Web::start().await);
        let (relay, far) = (MailServer::start("X-ANONYMOUS").await, MailServer::start("DSN").await);
        let peer = |name, address: &str, prefix| {
            format!(
                "[[peer]]\nname = '{name}'\ndomain = '{name}.example'\nurl = 'smtp://{address}'\n\
                 allow = ['127.0.0.1']\nprefixes = ['{prefix}']\nacknowledge = false\n\
                 hidden_senders = 'anonymous'\n"
            )
        };
        let provider = |id, code, rest: String| {
            format!("[[vasp]]\nid = '{id}'\npassword = 'p'\nshort_codes = ['{code}']\n{rest}\n")
        };
        let config = [
            sendsms.config(),
            relay.as_relay(),
            "smtp.hidden_senders = 'anonymous'\nrouting.transit = true\n".into(),
            "limits.submits_per_minute = 0\nmm7.listen = '127.0.0.1:0'\n".into(),
            peer("far", &far.address, "+44"),
            peer("near", "127.0.0.1:1", "+1613"),
            provider("soap", "40404", format!("url = '{}'", soap.url)),
            provider("json", "50505", format!("url = '{}'\nprotocol = 'json'", json.url)),
            provider("bank", "+13035550177", String::new()),
        ];
        let server = Server::start(&config.concat()).await;
        server.provision(&format!("number,no_mms\n{DAVE},yes")).await;
        Self { server, sendsms, relay, far, soap, json, waiting: Vec::new(), reached: Vec::new() }
    }

    /// Submits a message to every kind of recipient that `source` may send to.
    async fn submit(&self, source: Source, case: &mut Case) {
        let (visibility, serial) = (case.visibility(), case.random.random::<u32>());
        let envelope = |to: &[&str]| to.iter().map(|to| format!("<{to}@localhost>")).collect();
        let mail = async |from: &str, to: Vec<String>, headers: String| {
            let to: Vec<_> = to.iter().map(String::as_str).collect();
            self.server.mail(from, &to, format!("{headers}\nHello")).await;
        };
        let all = [BOB, DAVE, "40404", "50505", FAR, ANN];
        match source {
            Source::Handset => {
                let text = |name: &str, value| Header::Text { name: name.into(), value };
                let binary = format!("{}\0", case.number(202)).into_bytes().into();
                let headers = [
                    text("X-Mms-Sender-Visibility", visibility.into()),
                    Header::To(case.number(202)),
                    Header::Cc(case.number(202)),
                    Header::ReadReport(true),
                    Header::Unknown { field: Field::from_octet(0xF0), value: binary },
                    text(
                        case.pick(&["Reply-To", "X-Caller", "X-Mms-Content-Stream"]),
                        case.number(202),
                    ),
                ];
                let draft = all.into_iter().fold(Draft::new().text("Hello"), Draft::to);
                let draft = headers.into_iter().fold(draft, Draft::with);
                self.server.phone("+12025550177").send(draft).await.unwrap();
            }
            Source::Mail => {
                let (parameter, request) = match case.random.random_range(0..3) {
                    _ if !case.is_hidden => ("", "From: zoltan@b.example".into()),
                    0 => (" X-ANONYMOUS", "From: Zoltan@b.example".into()),
                    1 => ("", "From: (anonymous sender)\nSender: zoltan@b.example".into()),
                    _ => (
                        "",
                        format!("From: zoltan@b.example\nX-Mms-Sender-Visibility: {visibility}"),
                    ),
                };
                let resent = case.pick(&["", "Resent-From: KOVACS@b.example\n"]);
                let headers = case.headers(Case::mailbox);
                let headers =
                    format!("{resent}{request}\nMessage-ID: <zoltan.{serial}@b>\n{headers}");
                mail(&format!("<kovacs@b.example>{parameter}"), envelope(&all[..2]), headers).await;
            }
            Source::Peer => {
                let headers = format!(
                    "X-Mms-Message-Type: MM4_forward.REQ\nX-Mms-Transaction-ID: {serial}\n\
                     X-Mms-Message-ID: 6135550177/{serial}\nX-Mms-Sender-Visibility: {visibility}\n\
                     From: +16135550177/TYPE=PLMN\nX-Mms-Previously-sent-by: 0, {}\n{}",
                    case.number(613),
                    case.headers(|case| case.number(613).replace("localhost", "gateway.example")),
                );
                mail("<+16135550177@near.example>", envelope(&all[..5]), headers).await;
            }
            Source::Provider => {
                let own = case.number(303).replace('<', "&lt;");
                let elements = format!(
                    "<Recipients><To>{}</To><Cc><Number displayOnly='true'>{own}</Number></Cc>\
                     </Recipients><SenderVisibility>{visibility}</SenderVisibility>\
                     <ContentStream>{own}</ContentStream>",
                    all.map(|to| format!("<Number>{to}</Number>")).concat()
                );
                let request = with_text("SubmitReq", &elements, "Hello");
                assert_eq!(self.server.mm7_as(("bank", "p"), &request).await.code(), 1000);
            }
        }
    }

    /// Waits for the next SMS to `number`, notes it under `name`, and gives its text.
    async fn sms(&mut self, name: &'static str, number: &str) -> Vec<u8> {
        loop {
            if let Some(at) = self.waiting.iter().position(|(to, _)| to == number) {
                let (_, text) = self.waiting.remove(at);
                self.reached.push((name, text.clone()));
                return text;
            }
            let sms = self.sendsms.next_request().await;
            self.waiting.push((sms.to, sms.text));
        }
    }

    /// Fetches the next message for `number`, notes it under `name`, and gives its location.
    async fn fetch(&mut self, name: &'static str, number: &str) -> (String, mmsc_pdu::Pdu) {
        let push = mmsc_pdu::push::Push::decode(self.sms(name, number).await).unwrap();
        let location = push.pdu().unwrap().content_location().unwrap().to_owned();
        let bytes = self.server.phone(number).http(&location, None).await;
        self.reached.last_mut().unwrap().1.extend_from_slice(&bytes);
        (location, mmsc_pdu::Pdu::decode(bytes).unwrap())
    }

    async fn mail_to_ann(&mut self, name: &'static str) {
        // The other mails are reports to the sender.
        let mut mail = self.relay.next().await;
        while !mail.commands.contains(&format!("RCPT TO:<{ANN}>")) {
            mail = self.relay.next().await;
        }
        // The earlier commands on a connection belong to mails that the relay has refused.
        let commands = mail.commands.rsplit("MAIL FROM").next().unwrap();
        self.reached.push((name, format!("{commands}{}", mail.text).into()));
    }

    async fn mail_to_far(&mut self, name: &'static str) {
        let mail = self.far.next().await;
        self.reached.push((name, (mail.commands + &mail.text).into()));
    }

    /// Has each recipient do all that they can with the message, and gives what they got.
    async fn explore(&mut self, source: Source) -> Vec<(&'static str, Vec<u8>)> {
        let url = link_in(&self.sms("the pickup text", DAVE).await);
        self.reached.push(("the pickup page", get_as(&url, &[]).await.bytes.into()));
        if source != Source::Mail {
            self.mail_to_far("MM4").await;
            self.reached.push(("MM7", self.soap.next_request().await.body.into()));
            self.reached.push(("the webhook", self.json.next_request().await.body.into()));
        }
        if matches!(source, Source::Handset | Source::Provider) {
            self.mail_to_ann("mail").await;
        }

        let (location, message) = self.fetch("the notification and the retrieval", BOB).await;
        let bob = self.server.phone(BOB);
        if message.read_report() == Some(true) {
            bob.report_read(&message, ReadStatus::Read).await.unwrap();
        }
        let stored = bob.store(&location, []).await.unwrap();
        let attributes = Field::ALL.iter().copied().map(Header::Attributes);
        let view = bob.view(attributes.chain([Header::ContentLocation(stored.clone())])).await;
        self.reached.push(("the MMBox view", view.unwrap().messages[0].encode().into()));
        self.reached.push(("the stored message", bob.http(&stored, None).await.into()));

        let onward = [CAROL, ANN, FAR, NOBODY].map(|to| Header::To(to.into()));
        bob.forward(&stored, onward).await.unwrap();
        self.fetch("a forward", CAROL).await;
        self.mail_to_ann("a forward by mail").await;
        self.mail_to_far("a forward by MM4").await;
        self.fetch("the bounce of a forward", BOB).await;
        std::mem::take(&mut self.reached)
    }
}

fn names_the_sender(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes).to_lowercase().replace(['-', '.', ' '], "");
    TRACES.iter().any(|trace| text.contains(trace))
}

#[tokio::test]
async fn a_hidden_sender_is_in_nothing_that_a_recipient_can_reach() {
    let mut network = Network::start().await;
    for source in [Source::Handset, Source::Mail, Source::Peer, Source::Provider] {
        for seed in 0..=CASES_PER_SOURCE {
            // The first message is not hidden, which proves that the search finds a sender.
            let is_hidden = seed > 0;
            network
                .submit(source, &mut Case { random: StdRng::seed_from_u64(seed), is_hidden })
                .await;
            for (name, bytes) in network.explore(source).await {
                let never_names_them =
                    name.contains("bounce") || (name, source) == ("the pickup text", Source::Mail);
                assert_eq!(
                    names_the_sender(&bytes),
                    !is_hidden && !never_names_them,
                    "{name}, from {source:?} with the seed {seed}: {}",
                    bytes.escape_ascii()
                );
            }
        }
    }
}
