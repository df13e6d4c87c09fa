//! Changing one profile from within a server, without undoing a change that came in between.

use mmsc_core::{Msisdn, Profile};

use super::profiles::increment_revision;
use crate::sql::{Sql, Value};
use crate::writer::{Change, ReadSet, WriteBatch};
use crate::{Result, Store};

/// The result of [`Store::swap_profile`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Swap {
    Done,
    /// The stored profile is no longer the one that the caller has read.
    Outdated,
    /// Another subscriber has one of the new profile's credentials.
    Taken {
        credential: String,
        owner: Msisdn,
    },
}

impl Store {
    /// Reads a profile from the database, and not from the cache.
    pub async fn stored_profile(&self, number: &Msisdn) -> Result<Option<Profile>> {
        let select = Sql::new("SELECT record FROM profiles WHERE number = ?");
        self.database.read_record(&select.bind(number)).await
    }

    /// Stores `new` with its credentials, if the stored profile is still `old`.
    pub async fn swap_profile(
        &self,
        number: &Msisdn,
        old: Option<Profile>,
        new: Profile,
    ) -> Result<Swap> {
        let record = Value::record(&new)?;
        let swap =
            self.writer.commit(SwapProfile { number: number.clone(), old, new, record }).await;
        self.context.subscribers.invalidate(number);
        swap
    }
}

/// The change behind [`Store::swap_profile`].
struct SwapProfile {
    number: Msisdn,
    old: Option<Profile>,
    new: Profile,
    /// The new profile as it is stored.
    record: Value,
}

impl Change for SwapProfile {
    type Outcome = Swap;

    fn declare_reads(&self, reads: &mut ReadSet) {
        reads.profiles.insert(self.number.clone());
        reads.credentials.extend(self.new.credentials());
    }

    fn apply(&self, batch: &mut WriteBatch) -> Swap {
        let (Self { number, old, new, record }, profiles) = (self, &mut batch.profiles);
        if profiles.by_number.get(number) != old.as_ref() {
            return Swap::Outdated;
        }
        for credential in new.credentials() {
            if let Some(owner) = profiles.owners.get(&credential).filter(|&owner| owner != number) {
                return Swap::Taken { credential, owner: owner.clone() };
            }
        }
        profiles.by_number.insert(number.clone(), new.clone());
        profiles.owners.retain(|_, owner| owner != number);
        profiles.owners.extend(new.credentials().map(|credential| (credential, number.clone())));

        // These are no upserts: if another node has just inserted the same key, the batch must fail
        // and run again.
        let write = match old {
            Some(_) => "UPDATE profiles SET record = ? WHERE number = ?",
            None => "INSERT INTO profiles (record, number) VALUES (?, ?)",
        };
        batch.statements.push(Sql::new(write).bind(record.clone()).bind(number));
        batch.statements.push(Sql::new("DELETE FROM credentials WHERE number = ?").bind(number));
        let insert =
            Sql::new("INSERT INTO credentials SELECT ?, number FROM profiles WHERE number = ?");
        batch.statements.extend(new.credentials().map(|own| insert.clone().bind(own).bind(number)));
        batch.statements.push(increment_revision());
        Swap::Done
    }
}
