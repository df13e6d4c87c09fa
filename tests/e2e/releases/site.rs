//! Today's server on a copy of a fixture, with a test double at the end of each link.

use mmsc_pdu::{Pdu, Status};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::fixture::{Fixture, format_1};
use crate::support::*;

/// The `mm1.public_url` of the fixtures. It is fixed so that notifications can be compared.
const PUBLIC_URL: &str = "http://mms.test";

pub(super) struct Site {
    pub(super) server: Server,
    pub(super) cases: Value,
    pub(super) relay: MailServer,
    pub(super) far_peer: MailServer,
    pub(super) near_peer: MailServer,
    pub(super) json_provider: Web,
    pub(super) mm7_provider: Web,
}

fn sha256(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

impl Site {
    pub(super) async fn start(Fixture { database, cases }: Fixture) -> Self {
        let relay = MailServer::start("DSN").await;
        let far_peer = MailServer::start("8BITMIME").await;
        let near_peer = MailServer::start("8BITMIME").await;
        let (json_provider, mm7_provider) = (Web::start().await, Web::start().await);
        // Status 204 says that a number is not ported, so its prefix decides the route.
        let lookup = Web::start().await;
        lookup.answer_with(204, "");
        let config = std::fs::read_to_string(format_1().join("mmsc.toml"))
            .unwrap()
            .replace("{relay}", &relay.address)
            .replace("{far}", &far_peer.address)
            .replace("{near}", &near_peer.address)
            .replace("{news}", &json_provider.url)
            .replace("{shop}", &mm7_provider.url)
            .replace("{lookup}", &lookup.url)
            .replace("{rotate}", "50ms");
        // A short time for a second fetch lets the server release each body soon after its use.
        let server = Server::start_on(database, &format!("delivery.refetch = '1ms'\n{config}"));
        Self { server, cases, relay, far_peer, near_peer, json_provider, mm7_provider }
    }

    /// Returns one member of a case in `cases.json`.
    pub(super) fn recorded(&self, case: &str, member: &str) -> &str {
        self.cases[case][member].as_str().unwrap_or_else(|| panic!("{case} has no {member}"))
    }

    pub(super) fn id(&self, case: &str) -> &str {
        self.recorded(case, "id")
    }

    pub(super) fn recipient(&self, case: &str) -> Phone {
        self.server.phone(self.recorded(case, "to"))
    }

    /// Returns the bytes of the notification that the release pushed.
    pub(super) fn old_notification(&self, case: &str) -> Vec<u8> {
        hex::decode(self.recorded(case, "notification")).unwrap()
    }

    /// Returns the content location of `pdu`, with the address on which the server listens.
    pub(super) fn location(&self, pdu: &Pdu) -> String {
        self.local_url(pdu.content_location().unwrap())
    }

    pub(super) fn local_url(&self, public: &str) -> String {
        format!("{}{}", self.server.url, public.strip_prefix(PUBLIC_URL).unwrap())
    }

    /// Fetches the message that `notification` announces, and acknowledges it.
    pub(super) async fn retrieve(&self, phone: &Phone, notification: &Pdu) -> Pdu {
        let message = phone.fetch(&self.location(notification)).await.unwrap();
        phone.answer(notification, Status::Retrieved).await;
        message
    }

    /// Asserts that `part` has the bytes that the sender of `case` attached.
    #[track_caller]
    pub(super) fn check_part(&self, case: &str, part: &[u8]) {
        assert_eq!(sha256(part), self.recorded(case, "part"), "the attachment of {case}");
    }

    /// Asserts that `message` is that of `case`. A handset's content must be the very same bytes.
    #[track_caller]
    pub(super) fn check_message(&self, case: &str, message: &Pdu) {
        assert_eq!(message.message_id(), Some(self.id(case)), "the ID of {case}");
        self.check_part(case, &parts(message).pop().unwrap().1);
        if let Some(submitted) = self.cases[case]["content"].as_str() {
            let content = message.content.as_ref().unwrap().encode().into_bytes();
            assert_eq!(sha256(&content), submitted, "the content of {case}");
        }
    }
}
