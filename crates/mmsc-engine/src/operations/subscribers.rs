//! Identifying a caller as a subscriber, and reading and updating what is known about subscribers.

use std::net::IpAddr;
use std::time::Duration;

use mmsc_core::{
    AccountingRecord, HandsetActivity, Imsi, MmsVersion, Msisdn, Network, Quota, SecretHash,
    Timestamp, Token,
};

use crate::{Engine, StoreError, now};

impl Engine {
    /// Remembers the MMS version of a subscriber's PDU, which is then used for the PDUs that they
    /// are sent. A failure is only logged, since the request can still be served.
    pub async fn record_mms_version(&self, number: &Msisdn, version: MmsVersion) {
        if let Err(error) = self.store.note_version(number, version, now()).await {
            tracing::warn!(%number, %error, "cannot remember the handset's version");
        }
    }

    /// Has a subscriber notified once more of each message whose notifications have run out, except
    /// the one that their request is `about`. A failure is only logged.
    pub async fn record_activity(
        &self,
        number: &Msisdn,
        activity: HandsetActivity,
        about: Option<&Token>,
    ) {
        if let Err(error) = self.store.note_activity(number, activity, about, now()).await {
            tracing::warn!(%number, %error, "cannot look for the handset's unanswered messages");
        }
    }

    /// Returns the MMS version that a subscriber's handset last used, or the default version.
    pub async fn version_of(&self, number: &Msisdn) -> Result<MmsVersion, StoreError> {
        Ok(self.store.subscriber(number, now()).await?.version)
    }

    /// Returns a subscriber's MMBox quota: their own if they have one, and else the server's.
    pub async fn quota(&self, owner: &Msisdn) -> Result<Quota, StoreError> {
        Ok(self.store.subscriber(owner, now()).await?.settings().quota(self.policy.quota))
    }

    /// Whether `number` may use the server. It may not if only provisioned subscribers are served
    /// and it is not one of them.
    pub async fn is_served(&self, number: &Msisdn) -> Result<bool, StoreError> {
        Ok(!self.policy.known_only || self.store.subscriber(number, now()).await?.profile.is_some())
    }

    /// Returns the subscriber to whom the packet core has currently assigned `address`, according
    /// to its accounting records.
    pub async fn holder_of(&self, address: IpAddr) -> Result<Option<Msisdn>, StoreError> {
        self.store.holder_of(address, now()).await
    }

    /// Returns the subscriber whose profile lists `address`, or a prefix of it, as a static
    /// address.
    pub async fn owner_of_address(&self, address: IpAddr) -> Result<Option<Msisdn>, StoreError> {
        self.store
            .owner_of(Network::all_containing(address).map(|network| network.to_string()).collect())
            .await
    }

    /// Returns the subscriber whose profile has this IMSI.
    pub async fn owner_of_imsi(&self, imsi: &Imsi) -> Result<Option<Msisdn>, StoreError> {
        self.store.owner_of(vec![imsi.credential()]).await
    }

    pub async fn has_imsi(&self, number: &Msisdn) -> Result<bool, StoreError> {
        Ok(self.store.subscriber(number, now()).await?.settings().imsi.is_some())
    }

    /// Returns the subscriber whose profile has this secret.
    pub async fn owner_of_secret(&self, secret: &str) -> Result<Option<Msisdn>, StoreError> {
        self.store.owner_of(vec![SecretHash::of(secret).to_string()]).await
    }

    /// Applies an accounting record from the packet core, and returns once it is on disk. A session
    /// expires after `lifetime` without a further record.
    pub async fn record_accounting(
        &self,
        record: AccountingRecord,
        lifetime: Duration,
    ) -> Result<(), StoreError> {
        self.store.record_accounting(record, lifetime).await
    }

    /// Ends all sessions of a gateway that has reported a stop or a start at the time `at`.
    pub async fn reset_gateway(&self, gateway: String, at: Timestamp) -> Result<(), StoreError> {
        self.store.reset_gateway(gateway, at).await
    }
}
