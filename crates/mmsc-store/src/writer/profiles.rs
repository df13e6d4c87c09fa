//! The profiles and credentials that one transaction has read.

use std::collections::BTreeMap;

use mmsc_core::{Msisdn, Profile};

use super::read_set::ReadSet;
use crate::Result;
use crate::sql::{Connection, Sql};

/// The profiles in a batch, and the owner of each credential that was asked for and has one.
#[derive(Default)]
pub(crate) struct Profiles {
    pub(crate) by_number: BTreeMap<Msisdn, Profile>,
    pub(crate) owners: BTreeMap<String, Msisdn>,
}

pub(super) async fn read(connection: &mut Connection, reads: &ReadSet) -> Result<Profiles> {
    let mut profiles = Profiles::default();
    let select = Sql::new(
        "SELECT number, record FROM profiles WHERE number IN (..) ORDER BY number FOR UPDATE",
    );
    for row in connection.run_all(select.with_keys(&reads.profiles)).await? {
        profiles.by_number.insert(row.parse(0)?, row.record(1)?);
    }
    let select = Sql::new("SELECT credential, number FROM credentials WHERE credential IN (..)");
    for row in
        connection.run_all(select.with_keys(reads.credentials.iter().map(String::as_str))).await?
    {
        profiles.owners.insert(row.get(0)?, row.parse(1)?);
    }
    Ok(profiles)
}
