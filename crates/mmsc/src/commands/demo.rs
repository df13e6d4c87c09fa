//! `mmsc demo`: sends one picture through a temporary server, and prints each PDU.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use mmsc_client::{Attachment, Direction, Draft, Handset, Reporting};
use mmsc_config::Source;
use mmsc_pdu::{Header, Pdu, Status};

use crate::config::Config;
use crate::server::Server;
use crate::show::{self, say};

const PICTURE: &[u8] = include_bytes!("../../../../assets/sunset.jpg");
const SENDER: &str = "+12025550101";
const RECIPIENT: &str = "+12025550102";
const POLL_TIMEOUT: Duration = Duration::from_secs(10);

/// Send a picture between two handsets through a throw-away server, and show each PDU
#[derive(clap::Args)]
pub(crate) struct Demo {}

/// Each PDU as it crossed the wire, with the handset that it went to or came from.
type Transcript = Arc<Mutex<Vec<(&'static str, Direction, Vec<u8>)>>>;

impl Demo {
    pub(crate) async fn run(self) -> Result<()> {
        let folder = tempfile::tempdir().context("cannot create a temporary folder")?;
        let mut source = Source::default();
        // The server creates this folder, which only our user may then read.
        source.set("server.data_dir", folder.path().join("data").display());
        source.set("mm1.listen", "127.0.0.1:0");
        source.set("admin.listen", "127.0.0.1:0");
        let server = Server::start(Config::read(source)?).await?;
        let url = server.snapshot().urls.locations.base().to_owned();
        let transcript = Transcript::default();
        let outcome = exchange(&url, &transcript).await;
        server.stop().await;

        say!("A server ran at {url}, and {SENDER} sent {RECIPIENT} a picture.")?;
        let transcript = transcript.lock().unwrap_or_else(PoisonError::into_inner);
        for ((number, direction, bytes), step) in transcript.iter().zip(1..) {
            let pdu = Pdu::decode(bytes.clone())?;
            let (from, to) =
                if *direction == Direction::Sent { (*number, "MMSC") } else { ("MMSC", *number) };
            say!()?;
            say!("{step}. {from} → {to}: {} ({} bytes)", pdu.message_type, bytes.len())?;
            show::pdu::print(&pdu, "     ")?;
        }
        outcome?;
        say!()?;
        say!(
            "The picture arrived byte for byte ({} bytes), and the sender was told.",
            PICTURE.len()
        )?;
        Ok(say!("To run a server that stays: mmsc serve")?)
    }
}

async fn exchange(url: &str, transcript: &Transcript) -> Result<()> {
    let handset = |number: &'static str| {
        let transcript = transcript.clone();
        let record = move |direction, bytes: &[u8]| {
            transcript.lock().unwrap_or_else(PoisonError::into_inner).push((
                number,
                direction,
                bytes.into(),
            ));
        };
        Handset::builder(url, number).observe(record).build()
    };
    let (sender, recipient) = (handset(SENDER)?, handset(RECIPIENT)?);

    let draft = Draft::new().to(RECIPIENT).subject("Sunset").with(Header::DeliveryReport(true));
    let sent = sender
        .send(draft.text("The new mast is up.").attach(Attachment::new("sunset.jpg", PICTURE)))
        .await?;

    let notification = recipient.poll(POLL_TIMEOUT).await?.context("no notification came")?;
    let location = notification.content_location().context("the notification has no location")?;
    let parts =
        recipient.fetch(location).await?.content.context("the message has no body")?.leaves();
    ensure!(
        parts.iter().any(|part| part.data().is_some_and(|data| data == PICTURE)),
        "the picture changed"
    );
    recipient.respond(&notification, Status::Retrieved, Reporting::Allowed).await?;

    let report = sender.poll(POLL_TIMEOUT).await?.context("no report came")?;
    let expected = (Some(sent.message_id.as_str()), Some(Status::Retrieved));
    ensure!((report.message_id(), report.status()) == expected, "the report is wrong");
    Ok(())
}
