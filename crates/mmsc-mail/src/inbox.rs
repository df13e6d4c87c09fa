//! Decides which clients and recipients the SMTP server accepts, and gives each mail to MM3 or MM4.

use std::net::IpAddr;
use std::sync::Arc;

use bytes::Bytes;
use ipnet::IpNet;
use mmsc_content::mime::{Entity, Headers};
use mmsc_core::{
    Address, Destination, DialledRecipient, Domain, PartnerName, Peer, RefusalRecord, Unroutable,
    Via,
};
use mmsc_engine::{Engine, StoreError, Work, now};

use crate::smtp::{Envelope, Reply};
use crate::{Settings, address, mm3, mm4, postmaster};

/// A mail with more Received fields than this is in a loop. RFC 5321 asks for at least this limit.
const MAX_HOPS: usize = 100;

/// The rules for incoming mail, and the engine to which accepted mail is submitted.
pub(crate) struct Inbox {
    pub(crate) engine: Arc<Engine>,
    pub(crate) settings: Settings,
}

/// An SMTP client's address and permissions.
pub(crate) struct Caller {
    pub(crate) address: IpAddr,
    may_mail: bool,
    pub(crate) is_trusted: bool,
    pub(crate) is_authenticated: bool,
    /// The peers that connect from its address.
    peers: Vec<PartnerName>,
}

impl Caller {
    pub(crate) fn may_send(&self) -> bool {
        self.may_mail || !self.peers.is_empty()
    }

    /// The party whose share of the server's resources this client uses.
    pub(crate) fn party(&self) -> mmsc_core::Caller {
        match &self.peers[..] {
            [name] => mmsc_core::Caller::Peer(name.clone()),
            _ => mmsc_core::Caller::at(self.address),
        }
    }

    pub(crate) fn grant_account(&mut self) {
        (self.may_mail, self.is_trusted, self.is_authenticated) = (true, true, true);
    }
}

/// The recipient that an accepted RCPT command names.
pub(crate) enum Addressee {
    Number(DialledRecipient),
    Postmaster,
    /// One of the server's own addresses, which accept only reports and MM4 responses.
    Server,
}

impl From<StoreError> for Reply {
    fn from(error: StoreError) -> Self {
        tracing::error!(%error, "cannot take a mail");
        Self::new("451 4.3.0", "the server cannot use its storage now; try again soon")
    }
}

impl Inbox {
    pub(crate) fn caller(&self, address: IpAddr) -> Caller {
        let is_in = |networks: &[IpNet]| networks.iter().any(|network| network.contains(&address));
        let peers = self
            .settings
            .peers
            .iter()
            .filter(|(_, allow)| is_in(allow))
            .map(|(name, _)| name.clone())
            .collect();
        let (may_mail, is_trusted) = (is_in(&self.settings.allow), is_in(&self.settings.trusted));
        Caller { address, may_mail, is_trusted, is_authenticated: false, peers }
    }

    /// The domain of the peer that connects from the caller's address, if exactly one does.
    pub(crate) fn domain_of(&self, caller: &Caller) -> Option<&Domain> {
        let [name] = &caller.peers[..] else { return None };
        self.engine.policy().routing.peer(name).map(|peer| &peer.domain)
    }

    /// Resolves the path of a RCPT command to a recipient, or gives the reply that refuses it.
    pub(crate) async fn addressee(
        &self,
        caller: &Caller,
        envelope: &Envelope,
        path: &str,
    ) -> Result<Addressee, Reply> {
        let policy = self.engine.policy();
        if [&self.settings.system_address, &address::anonymous(&policy.domain)]
            .iter()
            .any(|own| own.eq_ignore_ascii_case(path))
        {
            return Ok(Addressee::Server);
        }
        let is_peer = !caller.peers.is_empty();
        let is_postmaster = |local: &str| local.eq_ignore_ascii_case("postmaster");
        // Every server must take "postmaster" without a domain, and some MMSCs write numbers so.
        let path = address::with_domain(
            path,
            Some(&policy.domain).filter(|_| is_peer || is_postmaster(path)),
        );
        let written = address::of_envelope(&path, policy.number_plan);
        let (local, is_ours) =
            (address::local_part(&written), address::is_at(&written, &policy.domain));
        if !matches!(written, Address::Email(_)) {
            return Err(Reply::new("501 5.1.3", "the recipient's address is malformed"));
        } else if !(is_ours || is_peer && policy.routing.transit) {
            return Err(Reply::new("550 5.7.1", Unroutable::NoRelaying));
        } else if is_ours && is_postmaster(local) {
            let no_relay = || {
                Reply::new(
                    "550 5.3.2",
                    "the postmaster cannot be mailed, since smtp.relay is not set",
                )
            };
            return self
                .settings
                .postmaster
                .as_ref()
                .map(|_| Addressee::Postmaster)
                .ok_or_else(no_relay);
        }
        let recipient = policy.read_recipient(local, None);
        let has_short_code = policy.routing.provider_of(&recipient.address).is_some();
        let is_provider = has_short_code
            || self.settings.providers.iter().any(|name| name.as_str().eq_ignore_ascii_case(local));
        // A peer, and anyone with the null return path, may be reporting on a message of ours.
        let may_report = is_peer || envelope.from.is_none();
        match &recipient.address {
            _ if has_short_code && is_peer => {}
            _ if is_provider && may_report => return Ok(Addressee::Server),
            Address::Number(_) => {}
            Address::Other(digits) if digits.parse::<u64>().is_ok() => {
                return Err(Reply::new("550 5.1.1", Unroutable::IncompleteNumber));
            }
            _ => return Err(Reply::new("550 5.1.1", "an address here is a phone number")),
        }
        let may_transit = is_peer && policy.routing.transit;
        match self.engine.route(&recipient.address).await? {
            Ok(Destination::Handset(_)) => {}
            Ok(Destination::Peer { name, .. })
                if may_transit && caller.peers.iter().any(|from| *from != name) => {}
            Ok(Destination::Provider { .. }) if is_peer => {}
            Ok(Destination::Undecided(_)) => {
                return Err(Reply::new("451 4.4.3", "the number cannot be looked up now"));
            }
            // A report is not barred, and a handset may send from a number outside our prefixes.
            Err(Unroutable::Barred) if may_report => {}
            Ok(Destination::Peer { .. }) | Err(Unroutable::ForeignNumber)
                if is_ours && envelope.from.is_none() => {}
            Ok(_) => return Err(Reply::new("550 5.7.1", Unroutable::NoRelaying)),
            Err(why @ Unroutable::Barred) => return Err(Reply::new("550 5.2.1", why)),
            Err(why) => return Err(Reply::new("550 5.1.1", why)),
        }
        Ok(Addressee::Number(recipient))
    }

    /// Records `reply` for the operator, if it is a refusal that has not been recorded yet.
    pub(crate) fn record_refusal(
        &self,
        caller: &Caller,
        from: Option<Address>,
        to: Vec<Address>,
        reply: &Reply,
    ) {
        if reply.is_positive() || reply.is_recorded {
            return;
        }
        let via = match &caller.peers[..] {
            [peer] if !caller.may_mail => Via::Peer(peer.clone()),
            _ => Via::Mail,
        };
        let refused = RefusalRecord::new(via, from, &reply.to_string(), now()).to(to);
        self.engine.note_refusal(RefusalRecord { is_transient: reply.is_transient(), ..refused });
    }

    /// Handles a complete mail. A positive reply means that all its effects are on disk.
    pub(crate) async fn receive(&self, caller: &Caller, envelope: Envelope, text: Bytes) -> Reply {
        let result = async {
            let (headers, _) =
                Headers::read(&text).map_err(|limit| Reply::new("554 5.6.0", limit))?;
            if headers.all("Received").count() > MAX_HOPS {
                return Err(Reply::new(
                    "554 5.4.6",
                    "too many Received headers: the message is in a loop",
                ));
            }
            if let Some(address) =
                self.settings.postmaster.as_ref().filter(|_| envelope.for_postmaster)
            {
                postmaster::forward(&self.engine, address, &envelope, &headers, &text).await?;
                if envelope.recipients.is_empty() && !envelope.for_server {
                    return Ok(Reply::new("250 2.0.0", "queued for the postmaster"));
                }
            }
            match self.peer_of(caller, &envelope, &headers) {
                Some(peer) => mm4::receive(self, peer, envelope, &headers, &text).await,
                None if mm4::is_for_peers_only(&headers) => {
                    let why = "an MM4 report or response is accepted only from a peer's domain and \
                               an address in its peer.allow";
                    Err(Reply::new("550 5.7.1", why))
                }
                None if caller.may_mail => {
                    let mail = Work::Text(text.len()).run(|| Entity::read(&text)).await;
                    let mail = mail.map_err(|limit| Reply::new("554 5.6.0", limit))?;
                    mm3::receive(&self.engine, envelope, &mail, &text).await
                }
                None => {
                    Err(Reply::new("550 5.7.1", "a peer may bring MM4 alone, from its own domain"))
                }
            }
        };
        result.await.unwrap_or_else(|refusal| refusal)
    }

    /// The peer that sent this mail, if it is MM4. The type field alone does not decide, because
    /// carriers' ordinary mail may name an MM4 type, and may come from the same host as a peer's.
    fn peer_of(&self, caller: &Caller, envelope: &Envelope, headers: &Headers) -> Option<&Peer> {
        let policy = self.engine.policy();
        headers
            .get("X-Mms-Message-Type")
            .filter(|kind| kind.trim_matches('"').to_lowercase().starts_with("mm4_"))?;
        let named = ["X-Mms-Originator-System", "Sender", "From"]
            .map(|name| address::in_field(headers, name, policy.number_plan));
        let peers: Vec<_> =
            caller.peers.iter().filter_map(|name| policy.routing.peer(name)).collect();
        let mut senders = envelope.from.iter().chain(named.iter().flatten());
        // A peer's system address is often at one of its hosts, below its domain.
        let by_domain = senders.find_map(|sender| {
            let owners = peers.iter().filter(|peer| match headers.get("X-Mms-Transaction-ID") {
                Some(_) => address::is_under(sender, &peer.domain),
                None => address::is_at(sender, &peer.domain),
            });
            owners.max_by_key(|peer| peer.domain.as_str().len())
        });
        let is_surely_mm4 = !caller.may_mail || headers.get("X-Mms-Transaction-ID").is_some();
        by_domain.or(peers.first().filter(|_| peers.len() == 1 && is_surely_mm4)).copied()
    }
}
