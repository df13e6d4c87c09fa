//! The requests whose cost is measured. Most have the worst shape that we know for their parser.

use mmsc_pdu::{
    Content, ContentType, Header, MessageType, Parameter, Part, PartHeader, Pdu, Version,
};

pub(crate) const MB: usize = 1_000_000;
pub(crate) const BOB: &str = "+12025550102";

/// How a request reaches the server.
#[derive(Clone, Copy)]
pub(crate) enum Route {
    /// The request is a series of SMTP commands.
    Smtp,
    /// The request is the text of a mail for Bob.
    Mail,
    Soap,
    Json,
    /// The request is a form upload to the JSON API.
    Form,
    Mm1,
    /// The request is a PDU for Bob, who then fetches the message.
    Mm1AndFetch,
    /// The request is a PDU for a mail address, and the server then sends the mail.
    Mm1AndRelay,
    /// The request is the Accept header with which Bob fetches a short text.
    Accept,
    /// The request is the UAProf document of Bob's handset, which fetches a short text.
    Uaprof,
    AdminApi,
    /// The request is a file for the console's PDU decoder.
    ConsoleDecoder,
}

/// A request that can be made in any size.
pub(crate) struct Shape {
    pub(crate) name: &'static str,
    pub(crate) route: Route,
    /// The size in bytes of an ordinary request for the same parser.
    pub(crate) usual: usize,
    /// A size in bytes that is just within the default limits.
    pub(crate) limit: usize,
    /// The tests allow it this many bytes of memory for each of its own.
    pub(crate) multiple: usize,
    /// A text in the answer, which shows that the request has got as far as it should.
    pub(crate) answer: &'static str,
    /// Makes a request of about the given size.
    pub(crate) make: fn(usize) -> Vec<u8>,
}

const MAIL: Shape = Shape {
    name: "Mail: a picture",
    route: Route::Mail,
    usual: 100_000,
    limit: 10 * MB,
    multiple: 4,
    answer: "queued as",
    make: |size| encoded("image/jpeg", "base64", lines("QUJD", size)),
};
const MAIL_HEADERS: Shape = Shape { usual: 2500, limit: 250_000, ..MAIL };
const SOAP: Shape =
    Shape { route: Route::Soap, usual: 10_000, limit: 16 * MB, answer: ">1000<", ..MAIL };
const JSON: Shape =
    Shape { route: Route::Json, usual: 10_000, limit: 16 * MB, answer: " 202 ", ..MAIL };
/// The answer is the Retrieve-Status or the Response-Status Ok.
const FETCHED: Shape =
    Shape { route: Route::Mm1AndFetch, limit: 5 * MB, answer: r"\x99\x80", ..MAIL };
const POSTED: Shape = Shape { route: Route::Mm1, answer: r"\x92\x80", ..FETCHED };

/// A recipient takes this many times the 15 bytes of its number, as the budget counts.
const FOR_RECIPIENTS: usize = 40;

pub(crate) const SHAPES: &[Shape] = &[
    MAIL,
    Shape {
        name: "Mail: encoded words in the subject that never end",
        make: |size| format!("Subject: {}\r\n\r\nHi", folded("=?aa?q?x", size)).into(),
        ..MAIL_HEADERS
    },
    Shape {
        name: "Mail: a subject whose characters are split between encoded words",
        make: |size| {
            let words = folded("=?utf-8?q?=BC=C3?= ", size);
            format!("Subject: {words}\r\n\r\nHi").into()
        },
        ..MAIL_HEADERS
    },
    Shape {
        name: "Mail: flowed text of short lines",
        multiple: 5,
        make: |size| encoded("text/plain; format=flowed", "7bit", "> a \r\n".repeat(size / 6)),
        ..MAIL
    },
    Shape {
        name: "Mail: addresses",
        make: |size| format!("To: {}\r\n\r\nHi", folded("2025550102555010200,", size)).into(),
        ..MAIL_HEADERS
    },
    Shape {
        name: "Mail: parts with 1,990 headers",
        limit: 8 * MB,
        make: |size| multipart("mixed", &("a:\r\n".repeat(1990) + "\r\nHi"), size),
        ..MAIL
    },
    Shape {
        name: "Mail: encoded words in the parameters of parts",
        limit: 4 * MB,
        make: |size| {
            let header = format!("Content-Disposition: inline; a={}", " =?aa?q?x".repeat(450));
            multipart("alternative", &(header + "\r\n\r\n"), size)
        },
        ..MAIL
    },
    Shape { name: "Mail: HTML of short words", make: |size| html(lines("a ", size)), ..MAIL },
    Shape {
        name: "Mail: HTML with one endless tag",
        make: |size| html(format!("<p {}>", numbered(|n| format!("a{n:x}\r\n"), size))),
        ..MAIL
    },
    Shape { name: "Mail: HTML with errors", make: |size| html(lines("<\x01", size)), ..MAIL },
    Shape {
        name: "Mail: quoted-printable with 8-bit bytes",
        make: |size| encoded("text/plain", "quoted-printable", lines("é", size)),
        ..MAIL
    },
    Shape {
        name: "Mail: text that is three times as long in UTF-8",
        multiple: 8,
        make: |size| {
            [&b"\r\n"[..], &[&[0x80; 98][..], b"\r\n"].concat().repeat(size / 100)].concat()
        },
        ..MAIL
    },
    Shape {
        name: "Mail: encoded attached mails, nested",
        answer: "more than 3 levels",
        multiple: 5,
        make: |size| {
            let level = encoded("message/rfc822", "quoted-printable", String::new());
            [level.repeat(15), lines("a", size).into()].concat()
        },
        ..MAIL
    },
    Shape {
        name: "Mail: a bounce with long groups of fields",
        make: |size| {
            let group = "Final-Recipient: a@b\r\n".to_owned() + &"a:\r\n".repeat(1990) + "\r\n";
            encoded("message/delivery-status", "7bit", group.repeat(size / group.len()))
        },
        ..MAIL
    },
    Shape {
        name: "Mail: long SMTP commands",
        route: Route::Smtp,
        usual: 4100,
        limit: 4 * MB,
        answer: "250 2.0.0 ok",
        make: |size| format!("NOOP {}\r\n", "a".repeat(4000)).repeat(size / 4007).into(),
        ..MAIL
    },
    Shape {
        name: "MM4: a picture",
        answer: "250 2.0.0 ok",
        make: |size| [mm4(""), (MAIL.make)(size)].concat(),
        ..MAIL
    },
    Shape {
        name: "MM4: earlier senders",
        answer: "250 2.0.0 ok",
        make: |size| {
            let words = "=?aa?q?x".repeat(12);
            mm4(&numbered(|n| format!("X-Mms-Previously-sent-by: {n}, {words}\r\n"), size))
        },
        ..MAIL_HEADERS
    },
    Shape {
        name: "SOAP: recipients",
        limit: 2_900_000,
        multiple: FOR_RECIPIENTS / 2,
        make: |size| soap(&numbered(|n| format!("<Number>+1303{n:07}</Number>"), size), ""),
        ..SOAP
    },
    Shape {
        name: "SOAP: empty elements",
        limit: 3_990_000,
        multiple: 22,
        make: |size| soap("", &"<a/>".repeat(size / 4)),
        ..SOAP
    },
    Shape {
        name: "SOAP: attributes",
        answer: "more than 64 attributes",
        make: |size| {
            let tag = format!("<a{}/>", numbered(|n| format!(" a{n:x}=''"), 9000));
            soap("", &tag.repeat(size / tag.len()))
        },
        ..SOAP
    },
    Shape {
        name: "SOAP: namespaces",
        answer: "more than 64 namespaces",
        make: |size| {
            let opened = numbered(|n| format!("<a xmlns:n{n}='u' xmlns:m{n}='u'>"), 1500);
            let closed = "</a>".repeat(opened.matches('<').count());
            soap("", &(opened + &"<b xmlns='v'/>".repeat(size / 14) + &closed))
        },
        ..SOAP
    },
    Shape {
        name: "JSON: a file",
        limit: 6_900_000,
        make: |size| {
            let data = r"QU\/D".repeat(size / 5);
            format!(r#"{{"to":"{BOB}","media":[{{"name":"a.jpg","data":"{data}"}}]}}"#).into()
        },
        ..JSON
    },
    Shape {
        name: "JSON: recipients",
        limit: 1_499_000,
        multiple: FOR_RECIPIENTS,
        make: |size| {
            let numbers = numbered(|n| format!(r#""+1303{n:07}","#), size);
            format!(r#"{{"to":[{numbers}"{BOB}"],"text":"Hi"}}"#).into()
        },
        ..JSON
    },
    Shape {
        name: "JSON: objects as recipients",
        answer: "expected a list of strings",
        make: |size| format!(r#"{{"to":[{}0]}}"#, r#"{"a":0},"#.repeat(size / 8)).into(),
        ..JSON
    },
    Shape {
        name: "JSON: too many recipients in one string",
        answer: "your limit of 100000",
        make: |size| format!(r#"{{"text":"Hi","to":"{}"}}"#, "a,".repeat(size / 2)).into(),
        ..JSON
    },
    Shape {
        name: "JSON: null members",
        make: |size| {
            let members = numbered(|n| format!(r#""{n:x}":null,"#), size);
            format!(r#"{{{members}"to":"{BOB}","text":"Hi"}}"#).into()
        },
        ..JSON
    },
    Shape {
        name: "JSON: a form with 998 files",
        route: Route::Form,
        usual: 100_000,
        limit: 5 * MB,
        make: |size| {
            let file = form_field("media; filename=a.jpg", &"a".repeat(size / 1000 - 70));
            (form_field("to", BOB) + &file.repeat(998) + "--b--").into()
        },
        ..JSON
    },
    Shape {
        name: "MM1: a picture, and its retrieval",
        make: |size| pdu(BOB, [], vec![Part::new(ContentType::new("image/jpeg"), vec![1; size])]),
        ..FETCHED
    },
    Shape {
        name: "MM1: 1,000 parts with one name, and their retrieval",
        make: |size| {
            let part =
                Part::new(ContentType::from_text("text/plain; name=a"), vec![b'a'; size / 1000]);
            pdu(BOB, [], vec![part; 1000])
        },
        ..FETCHED
    },
    Shape {
        name: "MM1: a SMIL with many references to 1,000 parts, and its retrieval",
        usual: 5000,
        limit: 500_000,
        multiple: 12,
        make: |size| {
            let slide = |n| format!("<par><img src='{:0>100}'/></par>", n % 2000);
            let smil = format!("<smil><body>{}</body></smil>", numbered(slide, size * 9 / 10));
            let picture =
                |n| Part::new(ContentType::from_text(&format!("image/gif; name={n}")), "");
            let mut parts = vec![Part::new(ContentType::new("application/smil"), smil)];
            parts.extend((0..size / 501).map(picture));
            pdu(BOB, [], parts)
        },
        ..FETCHED
    },
    Shape {
        name: "MM1: a SMIL of nested elements, and its retrieval",
        make: |size| {
            let smil = format!("<smil><body>{}", "<par>".repeat(size / 5));
            pdu(BOB, [], vec![Part::new(ContentType::new("application/smil"), smil)])
        },
        ..FETCHED
    },
    Shape {
        name: "MM1: 1,000 parts, and their mail",
        route: Route::Mm1AndRelay,
        multiple: 6,
        make: |size| {
            let part = Part::new(ContentType::new("image/jpeg"), vec![1; size / 1000]);
            pdu("a@b.example", [], vec![part; 1000])
        },
        ..POSTED
    },
    Shape {
        name: "MM1: parameters of parts",
        answer: "more than 32768",
        make: |size| {
            let parameters = vec![Parameter::Name("a".into()); 64];
            let header = PartHeader::ContentDisposition { kind: "attachment".into(), parameters };
            let mut part = Part::new(ContentType::new("text/plain"), "");
            part.headers = vec![header; 40];
            pdu(BOB, [], vec![part; size / 7900])
        },
        ..POSTED
    },
    Shape {
        name: "MM1: encoded words in the subject",
        usual: 640,
        limit: 64_000,
        make: |size| pdu(BOB, [Header::Subject("=?aa?q?x".repeat(size / 8))], Vec::new()),
        ..POSTED
    },
    Shape {
        name: "MM1: one recipient, repeated",
        usual: 640,
        limit: 64_000,
        make: |size| pdu(BOB, vec![Header::To("2025550102".into()); size / 12], Vec::new()),
        ..POSTED
    },
    Shape {
        name: "MM1: an Accept header",
        route: Route::Accept,
        usual: 1000,
        limit: 120_000,
        make: |size| "a,".repeat(size / 2).into(),
        ..FETCHED
    },
    Shape {
        name: "MM1: a UAProf document",
        route: Route::Uaprof,
        usual: 20_000,
        limit: 260_000,
        make: |size| format!("<MmsCcppAccept>{}", "<a>b".repeat(size / 4)).into(),
        ..FETCHED
    },
    Shape {
        name: "Admin: JSON objects",
        route: Route::AdminApi,
        usual: 640,
        limit: 64_000,
        answer: " 400 ",
        make: |size| format!(r#"{{"to":[{}0]}}"#, r#"{"a":0},"#.repeat(size / 8)).into(),
        ..MAIL
    },
    Shape {
        name: "Admin: short lines of hex for the decoder",
        route: Route::ConsoleDecoder,
        usual: 1000,
        limit: 5 * MB,
        multiple: 6,
        answer: "starts with the octet 0x8C",
        make: |size| "1\n".repeat(size / 4 * 2).into(),
    },
];

/// About `size` bytes of the pieces for 0, 1, 2 and so on.
fn numbered(piece: impl Fn(usize) -> String, size: usize) -> String {
    let (mut text, mut pieces) = (String::new(), (0..).map(piece));
    while text.len() < size {
        text.extend(pieces.next());
    }
    text
}

/// About `size` bytes of `piece`, in lines of 900 bytes.
fn lines(piece: &str, size: usize) -> String {
    (piece.repeat(900 / piece.len()) + "\r\n").repeat(size / 902)
}

/// The same lines as the value of one header.
fn folded(piece: &str, size: usize) -> String {
    lines(piece, size).trim_end().replace('\n', "\n ")
}

fn encoded(content_type: &str, encoding: &str, body: String) -> Vec<u8> {
    format!("Content-Type: {content_type}\r\nContent-Transfer-Encoding: {encoding}\r\n\r\n{body}")
        .into()
}

fn html(page: String) -> Vec<u8> {
    encoded("text/html", "8bit", page)
}

fn multipart(kind: &str, part: &str, size: usize) -> Vec<u8> {
    let parts = format!("--b\r\n{part}\r\n").repeat((size / part.len()).min(999));
    encoded(&format!("multipart/{kind}; boundary=b"), "7bit", parts + "--b--")
}

fn mm4(headers: &str) -> Vec<u8> {
    format!(
        "X-Mms-Message-Type: MM4_forward.REQ\r\nX-Mms-Transaction-ID: 1\r\nX-Mms-Message-ID: 1\r\n\
         From: +447700900123/TYPE=PLMN@far.example\r\n{headers}"
    )
    .into()
}

fn soap(numbers: &str, elements: &str) -> Vec<u8> {
    format!(
        "<Envelope><Body><SubmitReq><MM7Version>6.8.0</MM7Version><Recipients><Bcc>{numbers}\
         <Number>{BOB}</Number></Bcc></Recipients>{elements}</SubmitReq></Body></Envelope>"
    )
    .into()
}

pub(crate) fn form_field(name: &str, value: &str) -> String {
    format!("--b\r\nContent-Disposition: form-data; name={name}\r\n\r\n{value}\r\n")
}

fn pdu(to: &str, headers: impl IntoIterator<Item = Header>, parts: Vec<Part>) -> Vec<u8> {
    let request = Pdu::new(MessageType::SendReq, Version::V1_2).with_transaction_id("1");
    let request = request.with(Header::To(to.into())).with_all(headers);
    request.with_content(Content::mixed(parts)).encode().into()
}

/// An ordinary message for someone other than Bob.
pub(crate) fn greeting() -> Vec<u8> {
    pdu("2025550103", [], vec![Part::new(ContentType::new("text/plain"), "Hi")])
}

pub(crate) fn text_for_bob() -> Vec<u8> {
    pdu(BOB, [], vec![Part::new(ContentType::new("text/plain"), "Hi")])
}
