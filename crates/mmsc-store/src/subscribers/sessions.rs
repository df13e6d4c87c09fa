//! The sessions of the packet core: who holds which IP address.

use std::net::IpAddr;
use std::time::Duration;

use mmsc_core::{AccountingRecord, Msisdn, Network, Session, Timestamp};

use crate::sql::Sql;
use crate::writer::{Change, ReadSet, WriteBatch, sessions};
use crate::{Result, Store};

impl Store {
    /// Applies an accounting record, and returns once it is on disk. A session ends if no record
    /// for it arrives for `lifetime`.
    pub async fn record_accounting(
        &self,
        record: AccountingRecord,
        lifetime: Duration,
    ) -> Result<()> {
        self.writer.commit(RecordAccounting { record, lifetime }).await
    }

    /// Ends the sessions that a gateway had when it stopped or started.
    pub async fn reset_gateway(&self, gateway: String, at: Timestamp) -> Result<()> {
        let reset = Sql::new("UPDATE sessions SET state = 2 WHERE gateway = ? AND began <= ?");
        self.writer.run(reset.bind(gateway).bind(at)).await.map(drop)
    }

    /// The subscriber who holds an IP address. This is never cached, because another node may have
    /// recorded a new holder.
    pub async fn holder_of(&self, address: IpAddr, now: Timestamp) -> Result<Option<Msisdn>> {
        let networks = Network::all_containing(address).map(|network| network.to_string());
        let rows =
            self.database.read(&sessions::select().then("network IN ").then_list(networks)).await?;
        let sessions = rows.iter().map(sessions::from_row).collect::<Result<Vec<_>>>()?;
        Ok(Session::holder(&sessions, now).cloned())
    }
}

/// The change that applies a RADIUS accounting record to the sessions.
struct RecordAccounting {
    record: AccountingRecord,
    lifetime: Duration,
}

impl Change for RecordAccounting {
    type Outcome = ();

    fn declare_reads(&self, reads: &mut ReadSet) {
        reads.networks.extend(&self.record.networks);
        reads.sessions.insert((self.record.gateway.clone(), self.record.session_id.clone()));
    }

    fn apply(&self, batch: &mut WriteBatch) {
        self.record.apply(&mut batch.sessions.now, self.lifetime);
    }
}
