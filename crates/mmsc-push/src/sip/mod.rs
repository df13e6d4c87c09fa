//! The `sip` bearer: SMS over IMS (3GPP TS 24.341).
//!
//! Each short message goes to the next hop, usually the I-CSCF, as a SIP MESSAGE with RP-DATA in its
//! body. Nothing in the IMS stores it, so a push for a phone that is off waits in our outbox.

mod incoming;
mod message;
mod probe;
mod request;
mod rp;
mod settings;
mod status;
mod transaction;
mod transport;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use incoming::Inbox;
use mmsc_config::{Opener, Source};
use mmsc_core::Sent;
use mmsc_engine::{Failure, LinkContext, LinkLimits, now};
use mmsc_pdu::sms::Segment;
use request::Request;
use rp::Alphabet;
use settings::Settings;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use transport::{Port, Transport};

use crate::registry::BearerKind;
use crate::{Bearer, Envelope, Push, Text, next_reference, taken};

pub(crate) const KIND: BearerKind = BearerKind { name: "sip", carries_text: true, read_keys };

/// The wait before our port is tried again, if it cannot be opened.
const REOPEN_WAIT: Duration = Duration::from_secs(1);

/// The bearer that sends short messages into an IMS.
struct Sip {
    settings: Arc<Settings>,
    /// The sockets while the link runs, or why they cannot be opened.
    transport: watch::Sender<Option<Result<Arc<Transport>, Failure>>>,
}

fn read_keys(source: &mut Source) -> Option<Opener<dyn Bearer>> {
    let settings = Arc::new(Settings::read(source)?);
    Some(Box::new(move |_| {
        Ok(Arc::new(Sip { settings: settings.clone(), transport: watch::Sender::new(None) }))
    }))
}

#[async_trait]
impl Bearer for Sip {
    fn limits(&self) -> LinkLimits {
        // Only one short message of a push can time out, since that ends the push. So one timeout
        // is added to the usual time for the others.
        let usual = LinkLimits::with_window(self.settings.window);
        LinkLimits { send_timeout: usual.send_timeout + self.settings.timeout, ..usual }
    }

    async fn push(&self, push: Push<'_>) -> Result<Sent, Failure> {
        self.send(push.envelope, push.segments()?, Alphabet::Binary).await
    }

    async fn text(&self, text: Text<'_>) -> Option<Result<Sent, Failure>> {
        let alphabet = if text.is_plain() { Alphabet::Gsm } else { Alphabet::Ucs2 };
        Some(self.send(text.envelope, text.segments(next_reference()), alphabet).await)
    }

    async fn maintain(&self, link: LinkContext) {
        link.stop.run_until_cancelled(self.serve(&link)).await;
        // This closes our port, which the link that replaces this one may need.
        self.transport.send_replace(None);
    }

    fn describe(&self) -> Vec<String> {
        vec![format!("sip at {}", self.settings.next_hop)]
    }

    async fn check(&self) -> Vec<Result<(), Failure>> {
        let check = async {
            transport::check_own_address(&self.settings)?;
            probe::check(&self.settings).await
        };
        vec![check.await]
    }
}

impl Sip {
    /// Opens our port and receives on it. While `push.sip.listen` is taken, as by the link that a
    /// reload replaces, a free port stands in for it.
    async fn serve(&self, link: &LinkContext) {
        let open =
            |port| Transport::open(self.settings.clone(), Inbox::new(link.engine.clone()), port);
        let publish = |(transport, receive)| {
            self.transport.send_replace(Some(Ok(transport)));
            receive
        };
        // The stand-in goes on receiving afterwards, for the requests that it has under way.
        let mut receivers = FuturesUnordered::new();
        loop {
            match open(Port::Configured).await {
                Ok(opened) => break receivers.push(publish(opened)),
                Err(_) if !receivers.is_empty() => {}
                Err(failure) => match open(Port::Free).await {
                    Ok(opened) => {
                        tracing::warn!(
                            "{failure}; {} is used until it is free",
                            opened.0.own_address
                        );
                        receivers.push(publish(opened));
                    }
                    Err(_) => _ = self.transport.send_replace(Some(Err(failure))),
                },
            }
            tokio::select! {
                () = sleep(REOPEN_WAIT) => {}
                Some(()) = receivers.next() => {}
            }
        }
        receivers.collect::<()>().await;
    }

    async fn send(
        &self,
        envelope: Envelope<'_>,
        segments: Vec<Segment>,
        alphabet: Alphabet,
    ) -> Result<Sent, Failure> {
        let (settings, transport) = (&self.settings, self.transport().await?);
        for segment in segments {
            let tpdu = rp::sms_deliver(&settings.source, now(), alphabet, &segment);
            let body = rp::data(rp::next_message_reference(), &settings.smsc, &tpdu);
            let request = Request::message(settings, transport.own_address, envelope.to, &body);
            transport.inbox.expect_report(&request.call_id, envelope.token);
            status::check(&transaction::run(&transport, &request).await?)?;
        }
        Ok(taken())
    }

    /// Waits for the sockets, which are opened just after the link has started.
    async fn transport(&self) -> Result<Arc<Transport>, Failure> {
        let mut current = self.transport.subscribe();
        let opened = timeout(self.settings.timeout, current.wait_for(Option::is_some)).await;
        let opened = opened.ok().and_then(|opened| opened.ok()?.clone());
        opened.unwrap_or(Err(Failure::Unreachable("our SIP port is not open yet".into())))
    }
}
