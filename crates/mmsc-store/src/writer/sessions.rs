//! The sessions of one transaction: reading them, and writing those that changed.

use mmsc_core::{Session, SessionState};

use super::read_set::ReadSet;
use crate::Result;
use crate::sql::{Connection, Row, Sql};

/// The packet-core sessions of one transaction, as they were read and as they are now.
#[derive(Default)]
pub(crate) struct Sessions {
    before: Vec<Session>,
    pub(crate) now: Vec<Session>,
}

/// The start of a query for sessions. The caller appends the condition.
pub(crate) fn select() -> Sql {
    Sql::new(
        "SELECT network, gateway, session_id, number, began, began_there, state, forget_at, first_heard \
         FROM sessions WHERE ",
    )
}

pub(crate) fn from_row(row: &Row) -> Result<Session> {
    Ok(Session {
        network: row.parse(0)?,
        gateway: row.get(1)?,
        session_id: row.get(2)?,
        number: row.parse(3).ok(),
        began: row.time(4)?.unwrap_or_default(),
        began_there: row.time(5)?,
        state: match row.count(6)? {
            0 => SessionState::Open,
            1 => SessionState::Ended,
            2 => SessionState::Reset,
            _ => SessionState::Displaced,
        },
        forget_at: row.time(7)?.unwrap_or_default(),
        first_heard: row.time(8)?.unwrap_or_default(),
    })
}

pub(super) async fn read(connection: &mut Connection, reads: &ReadSet) -> Result<Sessions> {
    if !reads.sessions.is_empty() {
        // Take a global lock, because an address that has no session yet has no row to lock.
        connection.run_if_shared("SELECT pg_advisory_xact_lock(1813)").await?;
    }
    let networks = reads.networks.iter().map(ToString::to_string);
    let mut statements = select().then("network IN (..) FOR UPDATE").with_keys(networks);
    statements.extend(reads.sessions.iter().map(|(gateway, id)| {
        select()
            .then("gateway = ? AND session_id = ? FOR UPDATE")
            .bind(gateway.as_str())
            .bind(id.as_str())
    }));
    let mut before = Vec::new();
    for row in connection.run_all(statements).await? {
        let session = from_row(&row)?;
        if !before.contains(&session) {
            before.push(session);
        }
    }
    Ok(Sessions { now: before.clone(), before })
}

pub(super) fn statements(Sessions { before, now }: &Sessions) -> Vec<Sql> {
    let rows = now.iter().filter(|session| !before.contains(session)).map(|session| {
        [
            session.network.to_string().into(),
            session.gateway.as_str().into(),
            session.session_id.as_str().into(),
            session.number.as_ref().map_or("", |number| number.as_str()).into(),
            session.began.into(),
            session.began_there.into(),
            (session.state as i64).into(),
            session.forget_at.into(),
            session.first_heard.into(),
        ]
    });
    let upsert = Sql::new(
        "INSERT INTO sessions VALUES (..) ON CONFLICT (network, gateway, session_id, number) DO UPDATE \
         SET began = excluded.began, began_there = excluded.began_there, state = excluded.state, \
             forget_at = excluded.forget_at, first_heard = excluded.first_heard",
    );
    upsert.with_rows(rows)
}
