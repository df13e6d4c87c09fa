//! Between a [`Draft`] and the tables, with one statement for each table.

use std::collections::BTreeMap;

use bytes::Bytes;
use mmsc_core::{BodyId, Charge, Delivery, Fingerprint, Named, Timestamp};

use super::draft::Queued;
use super::{Draft, Needs, mmboxes, sessions};
use crate::bodies::{KeptBody, Place};
use crate::sql::{Connection, Row, Sql, Value};
use crate::{Error, Result};

pub(super) async fn read(
    connection: &mut Connection,
    needs: Needs,
    draft: &mut Draft<'_>,
) -> Result<()> {
    let mut unknown = Vec::new();
    for token in &needs.deliveries {
        match draft.context.recent.delivery(token) {
            Some(delivery) => draft.track(delivery),
            None => unknown.push(token),
        }
    }
    let named = Sql::new(
        "SELECT record, token FROM deliveries WHERE token IN (..) ORDER BY token FOR UPDATE",
    );
    for row in connection.run_all(named.with_keys(unknown)).await? {
        readable(&row, draft)?.into_iter().for_each(|delivery| draft.track(delivery));
    }
    if let Some((now, limit)) = needs.timers {
        let due = Sql::new(
            "SELECT record, token FROM deliveries WHERE due <= ? \
             ORDER BY due LIMIT ? FOR UPDATE SKIP LOCKED",
        );
        for row in connection.run(&due.bind(now).bind(limit)).await? {
            if let Some(delivery) = readable(&row, draft)? {
                draft.due.push(delivery.token.clone());
                draft.track(delivery);
            }
        }
    }
    let receipts = Sql::new("SELECT record, fingerprint FROM receipts WHERE fingerprint IN (..)");
    for row in connection.run_all(receipts.with_keys(&needs.receipts)).await? {
        let fingerprint = row.get::<&[u8]>(1)?.try_into().map_err(|_| Error::Damaged)?;
        draft.receipts.insert(Fingerprint(fingerprint), (row.record(0)?, None));
    }
    let batches =
        Sql::new("DELETE FROM outbox WHERE id IN (..) RETURNING id").with_keys(&needs.batches);
    for row in connection.run_all(batches).await? {
        draft.batches.insert(row.get(0)?);
    }
    let charges = Sql::new("SELECT id FROM charges WHERE id IN (..) ORDER BY id FOR UPDATE");
    for row in
        connection.run_all(charges.with_keys(needs.charges.iter().map(String::as_str))).await?
    {
        draft.charges.insert(row.get(0)?);
    }
    draft.sessions = sessions::read(connection, &needs).await?;
    mmboxes::read(connection, needs, draft).await
}

/// A record that cannot be read is set aside, or it would block every timer behind it.
fn readable(row: &Row, draft: &mut Draft) -> Result<Option<Delivery>> {
    let delivery = row.record(0).ok();
    if delivery.is_none() {
        tracing::error!("the record of a delivery is damaged, and is set aside");
        let set_aside = Sql::new("UPDATE deliveries SET due = NULL WHERE token = ?");
        draft.statements.push(set_aside.bind(row.get::<&str>(1)?));
    }
    Ok(delivery)
}

pub(super) async fn write(connection: &mut Connection, draft: &mut Draft<'_>) -> Result<()> {
    let mut statements = messages(draft)?;
    statements.extend(deliveries(draft)?);
    statements.extend(new_bodies(draft));
    statements.extend(jobs(draft)?);
    statements.extend(receipts(draft)?);
    statements.extend(charges(draft)?);
    statements.extend(mmboxes::statements(&draft.mmboxes)?);
    statements.extend(sessions::statements(&draft.sessions));
    statements.extend(short_messages(draft));
    statements.extend(versions(draft));
    statements.append(&mut draft.statements);
    connection.run_all(statements).await?;
    count_holders(connection, draft).await
}

fn rows<T, const N: usize>(
    items: impl IntoIterator<Item = T>,
    row: impl Fn(T) -> Result<[Value; N]>,
) -> Result<Vec<[Value; N]>> {
    items.into_iter().map(row).collect()
}

fn messages(draft: &Draft) -> Result<Vec<Sql>> {
    let rows = rows(&draft.messages, |message| {
        let foreign_id = Some(message.shown_id()).filter(|&id| id != message.id.as_str());
        Ok([
            (&message.id).into(),
            foreign_id.unwrap_or_default().into(),
            (&message.head.originator).into(),
            Value::record(message)?,
        ])
    })?;
    Ok(Sql::new("INSERT INTO messages (id, foreign_id, originator, record) VALUES (..)")
        .with_rows(rows))
}

fn deliveries(draft: &Draft) -> Result<Vec<Sql>> {
    let changed = draft.deliveries.values().filter(|tracked| tracked.changed);
    let rows = rows(changed.map(|tracked| &tracked.delivery), |delivery| {
        let Delivery { token, message_id, recipient, .. } = delivery;
        Ok([
            token.into(),
            message_id.into(),
            recipient.into(),
            delivery.state().stage().name().into(),
            delivery.due(&draft.context.rules).into(),
            Value::record(delivery)?,
        ])
    })?;
    let upsert = Sql::new(
        "INSERT INTO deliveries (token, message_id, recipient, stage, due, record) VALUES (..) \
         ON CONFLICT (token) DO UPDATE \
         SET stage = excluded.stage, due = excluded.due, record = excluded.record",
    );
    Ok(upsert.with_rows(rows))
}

fn new_bodies(draft: &mut Draft) -> Vec<Sql> {
    let (mut bodies, mut bytes) = (Vec::new(), Vec::new());
    for (id, KeptBody { place, checksum }) in draft.bodies.iter().map(|(id, new)| (id, &new.kept)) {
        let holders = draft.holders.remove(id).unwrap_or(0);
        if holders == 0 {
            draft.dropped.push((*id, place.clone()));
            continue;
        }
        let [external, pack, start, length] = place.columns();
        bodies.push([id.into(), holders.into(), (*checksum).into(), external, pack, start, length]);
        if let Place::Row(inline) = place {
            bytes.push([id.into(), inline.clone().into()]);
        }
    }
    let insert =
        "INSERT INTO bodies (id, holders, checksum, external, pack, start, length) VALUES (..)";
    let mut statements = Sql::new(insert).with_rows(bodies);
    statements.extend(Sql::new("INSERT INTO body_bytes (id, bytes) VALUES (..)").with_rows(bytes));
    statements
}

/// Changes the counts of the bodies that were there before, and removes those that reach zero.
async fn count_holders(connection: &mut Connection, draft: &mut Draft<'_>) -> Result<()> {
    let mut by_change = BTreeMap::<i64, Vec<&BodyId>>::new();
    for (id, &change) in draft.holders.iter().filter(|&(_, &change)| change != 0) {
        by_change.entry(change).or_default().push(id);
    }
    let update = Sql::new(
        "UPDATE bodies SET holders = holders + ? WHERE id IN (..) \
         RETURNING id, holders, external, pack, start, length",
    );
    let updates =
        by_change.into_iter().flat_map(|(change, ids)| update.clone().bind(change).with_keys(ids));
    let updates = updates.collect();
    let mut unheld = Vec::new();
    for row in connection.run_all(updates).await? {
        if row.get::<i64>(1)? <= 0 {
            let id: BodyId = row.parse(0)?;
            draft.dropped.push((id, Place::read(&row, 2, Bytes::new())?));
            unheld.push(id);
        }
    }
    let delete = Sql::new("DELETE FROM bodies WHERE id IN (..)");
    connection.run_all(delete.with_keys(&unheld)).await.map(drop)
}

fn jobs(draft: &mut Draft) -> Result<Vec<Sql>> {
    let removed = draft.jobs.iter().filter(|(_, job)| job.is_none()).map(|(id, _)| id);
    let mut statements = Sql::new("DELETE FROM outbox WHERE id IN (..)").with_keys(removed);
    let mut queued: Vec<_> = draft.jobs.values().flatten().collect();
    queued.sort_by_key(|queued| queued.job.rank());
    let mut rows = Vec::new();
    for &Queued { ref job, due, is_for_later } in queued {
        let (id, link) = (job.id(), job.destination.link());
        let term =
            if is_for_later { None } else { draft.context.signals.tray(link.clone()).reserve() };
        rows.push([
            (&id).into(),
            link.to_string().into(),
            job.destination.address().into(),
            i64::from(job.rank()).into(),
            due.into(),
            due.into(),
            draft.context.run.into(),
            term.map_or(Timestamp::default(), |term| due + term).into(),
            Value::record(job)?,
        ]);
        draft.handed.extend(term.map(|_| id));
    }
    let upsert = Sql::new(
        "INSERT INTO outbox \
         (id, link, address, priority, due, queued_at, leased_by, leased_until, record) VALUES (..) \
         ON CONFLICT (id) DO UPDATE SET due = excluded.due, record = excluded.record, failures = 0, \
         leased_by = excluded.leased_by, leased_until = excluded.leased_until",
    );
    statements.extend(upsert.with_rows(rows));
    Ok(statements)
}

fn receipts(draft: &Draft) -> Result<Vec<Sql>> {
    let new = draft.receipts.iter().filter(|(_, (_, at))| at.is_some());
    let rows =
        rows(new, |(key, (receipt, at))| Ok([key.into(), (*at).into(), Value::record(receipt)?]))?;
    Ok(Sql::new("INSERT INTO receipts (fingerprint, at, record) VALUES (..)").with_rows(rows))
}

fn charges(draft: &Draft) -> Result<Vec<Sql>> {
    let rows = rows(draft.new_charges.chunks(256), |list: &[Charge]| {
        Ok([(&BodyId::generate(list[0].at)).into(), Value::record(&list)?])
    })?;
    Ok(Sql::new("INSERT INTO charges (id, record) VALUES (..)").with_rows(rows))
}

fn short_messages(draft: &Draft) -> Vec<Sql> {
    let rows = draft
        .short_messages
        .iter()
        .map(|(id, (token, at))| [id.as_str().into(), token.into(), (*at).into()]);
    let upsert = Sql::new(
        "INSERT INTO short_messages (id, token, at) VALUES (..) \
         ON CONFLICT (id) DO UPDATE SET token = excluded.token, at = excluded.at",
    );
    upsert.with_rows(rows)
}

fn versions(draft: &Draft) -> Vec<Sql> {
    let rows = draft
        .versions
        .iter()
        .map(|(number, version)| [number.into(), i64::from(version.minor()).into()]);
    let upsert = Sql::new(
        "INSERT INTO subscribers (number, minor_version) VALUES (..) \
         ON CONFLICT (number) DO UPDATE SET minor_version = excluded.minor_version",
    );
    upsert.with_rows(rows)
}
