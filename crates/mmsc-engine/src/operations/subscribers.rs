//! Who a caller is, and what we know of them.

use std::net::IpAddr;
use std::time::Duration;

use mmsc_core::{AccountingRecord, MmsVersion, Msisdn, Network, Quota, SecretHash, Timestamp};

use crate::{Engine, StoreError, now};

impl Engine {
    /// Notes the version of a subscriber's PDU, to label what we send them. A request is worth
    /// serving even if this fails.
    pub async fn record_mms_version(&self, number: &Msisdn, version: MmsVersion) {
        if let Err(error) = self.store.note_version(number, version, now()).await {
            tracing::warn!(%number, %error, "cannot remember the handset's version");
        }
    }

    pub async fn version_of(&self, number: &Msisdn) -> Result<MmsVersion, StoreError> {
        Ok(self.store.subscriber(number, now()).await?.version)
    }

    pub async fn quota(&self, owner: &Msisdn) -> Result<Quota, StoreError> {
        Ok(self.store.subscriber(owner, now()).await?.settings().quota(self.policy.quota))
    }

    /// `false` for a number that is not provisioned, where the operator wants it to be.
    pub async fn is_served(&self, number: &Msisdn) -> Result<bool, StoreError> {
        Ok(!self.policy.known_only || self.store.subscriber(number, now()).await?.profile.is_some())
    }

    /// The subscriber to whom the packet core has given `address` for now.
    pub async fn holder_of(&self, address: IpAddr) -> Result<Option<Msisdn>, StoreError> {
        self.store.holder_of(address, now()).await
    }

    /// The subscriber who has `address` for good.
    pub async fn owner_of_address(&self, address: IpAddr) -> Result<Option<Msisdn>, StoreError> {
        self.store
            .owner_of(Network::all_containing(address).map(|network| network.to_string()).collect())
            .await
    }

    pub async fn owner_of_secret(&self, secret: &str) -> Result<Option<Msisdn>, StoreError> {
        self.store.owner_of(vec![SecretHash::of(secret).to_string()]).await
    }

    /// Takes a record of the packet core, and returns once it is on disk.
    pub async fn record_accounting(
        &self,
        record: AccountingRecord,
        lifetime: Duration,
    ) -> Result<(), StoreError> {
        self.store.record_accounting(record, lifetime).await
    }

    /// Ends the sessions that a gateway had when it stopped or started.
    pub async fn reset_gateway(&self, gateway: String, at: Timestamp) -> Result<(), StoreError> {
        self.store.reset_gateway(gateway, at).await
    }
}
