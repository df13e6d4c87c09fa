//! The sessions of the packet core: who holds which IP address.

use std::net::IpAddr;
use std::time::Duration;

use mmsc_core::{AccountingRecord, Msisdn, Network, Session, Timestamp};

use crate::sql::Sql;
use crate::writer::{Change, Needs, WriteBatch, sessions};
use crate::{Result, Store};

impl Store {
    /// Takes a record, and returns once it is on disk. A session that is not heard of for
    /// `lifetime` ends.
    pub async fn record_accounting(
        &self,
        record: AccountingRecord,
        lifetime: Duration,
    ) -> Result<()> {
        self.writer.commit(Account { record, lifetime }).await
    }

    /// Ends the sessions that a gateway had when it stopped or started.
    pub async fn reset_gateway(&self, gateway: String, at: Timestamp) -> Result<()> {
        let reset = Sql::new("UPDATE sessions SET state = 2 WHERE gateway = ? AND began <= ?");
        self.writer.run(reset.bind(gateway).bind(at)).await.map(drop)
    }

    /// This is never cached: the address may have changed hands on another node.
    pub async fn holder_of(&self, address: IpAddr, now: Timestamp) -> Result<Option<Msisdn>> {
        let networks = Network::all_containing(address).map(|network| network.to_string());
        let rows =
            self.database.read(&sessions::select().then("network IN ").then_list(networks)).await?;
        let sessions = rows.iter().map(sessions::of_row).collect::<Result<Vec<_>>>()?;
        Ok(Session::holder(&sessions, now).cloned())
    }
}

struct Account {
    record: AccountingRecord,
    lifetime: Duration,
}

impl Change for Account {
    type Outcome = ();

    fn needs(&self, needs: &mut Needs) {
        needs.networks.extend(&self.record.networks);
        needs.sessions.insert((self.record.gateway.clone(), self.record.session_id.clone()));
    }

    fn apply(&self, batch: &mut WriteBatch) {
        self.record.apply(&mut batch.sessions.now, self.lifetime);
    }
}
