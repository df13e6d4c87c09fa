//! Reading rows into a [`WriteBatch`] and writing it back, with one statement for each table.

use std::collections::BTreeMap;

use bytes::Bytes;
use mmsc_core::{BodyId, Charge, Delivery, EarlierConfirmation, Fingerprint, Named, Stage, Token};

use super::batch::{QueuedJob, TrackedDelivery, WriteBatch};
use super::read_set::ReadSet;
use super::{mmboxes, profiles, sessions};
use crate::bodies::{BodyLocation, StoredBody};
use crate::sql::{Connection, Row, Sql, Value};
use crate::{Error, Result, campaign_stages, set_aside};

pub(super) async fn read(
    connection: &mut Connection,
    reads: ReadSet,
    batch: &mut WriteBatch<'_>,
) -> Result<()> {
    let mut unknown = Vec::new();
    for token in &reads.deliveries {
        match batch.context.recent.delivery(token) {
            Some(delivery) => {
                let stage = delivery.stage();
                batch.track(delivery, Some(stage));
            }
            None => unknown.push(token),
        }
    }
    let named = Sql::new(
        "SELECT record, token, message_id, stage FROM deliveries WHERE token IN (..) \
         ORDER BY token FOR UPDATE",
    );
    for row in connection.run_all(named.with_keys(unknown)).await? {
        track_or_set_aside(&row, batch)?;
    }
    if let Some((now, limit)) = reads.timers {
        let due = Sql::new(
            "SELECT record, token, message_id, stage FROM deliveries WHERE due <= ? \
             ORDER BY due LIMIT ? FOR UPDATE SKIP LOCKED",
        );
        for row in connection.run(&due.bind(now).bind(limit)).await? {
            let token = track_or_set_aside(&row, batch)?;
            batch.due.extend(token);
        }
    }
    let confirmations =
        Sql::new("SELECT record, fingerprint, at FROM receipts WHERE fingerprint IN (..)");
    for row in connection.run_all(confirmations.with_keys(&reads.confirmations)).await? {
        let fingerprint = row.get::<&[u8]>(1)?.try_into().map_err(|_| Error::Damaged)?;
        let at = row.time(2)?.unwrap_or_default();
        let earlier = EarlierConfirmation { confirmation: row.record(0)?, at };
        batch.stored_confirmations.insert(Fingerprint(fingerprint), earlier);
    }
    let claimed =
        Sql::new("DELETE FROM outbox WHERE id IN (..) RETURNING id").with_keys(&reads.claimed_jobs);
    for row in connection.run_all(claimed).await? {
        batch.claimed_jobs.insert(row.get(0)?);
    }
    let charges = Sql::new("SELECT id FROM charges WHERE id IN (..) ORDER BY id FOR UPDATE");
    for row in
        connection.run_all(charges.with_keys(reads.charges.iter().map(String::as_str))).await?
    {
        batch.charges.insert(row.get(0)?);
    }
    batch.profiles = profiles::read(connection, &reads).await?;
    batch.sessions = sessions::read(connection, &reads).await?;
    let due = batch.due.iter().filter_map(|token| batch.delivery(token)).collect();
    batch.mmboxes = mmboxes::read(connection, reads, due).await?;
    Ok(())
}

/// Adds a row of `record, token, message_id, stage` to the batch, and gives its token. If the record
/// is damaged, it adds the statements that set the delivery aside, and gives `None`.
fn track_or_set_aside(row: &Row, batch: &mut WriteBatch) -> Result<Option<Token>> {
    let Ok(delivery) = row.record::<Delivery>(0) else {
        batch.statements.extend(set_aside::delivery(row)?);
        return Ok(None);
    };
    let token = delivery.token.clone();
    batch.track(delivery, Stage::named(row.get(3)?));
    Ok(Some(token))
}

pub(super) async fn write(connection: &mut Connection, batch: &mut WriteBatch<'_>) -> Result<()> {
    let mut statements = messages(batch)?;
    statements.extend(deliveries(batch)?);
    statements.extend(stage_counts(batch));
    statements.extend(new_bodies(batch));
    statements.extend(jobs(batch)?);
    statements.extend(confirmations(batch)?);
    statements.extend(charges(batch)?);
    statements.extend(mmboxes::statements(&batch.mmboxes)?);
    statements.extend(sessions::statements(&batch.sessions));
    statements.extend(short_messages(batch));
    statements.extend(versions(batch));
    statements.append(&mut batch.statements);
    connection.run_all(statements).await?;
    update_holder_counts(connection, batch).await
}

fn rows<T, const N: usize>(
    items: impl IntoIterator<Item = T>,
    row: impl Fn(T) -> Result<[Value; N]>,
) -> Result<Vec<[Value; N]>> {
    items.into_iter().map(row).collect()
}

fn messages(batch: &WriteBatch) -> Result<Vec<Sql>> {
    let rows = rows(&batch.messages, |message| {
        Ok([
            (&message.id).into(),
            message.head.foreign_id.as_deref().unwrap_or_default().into(),
            (&message.head.originator).into(),
            Value::record(message)?,
        ])
    })?;
    Ok(Sql::new("INSERT INTO messages (id, foreign_id, originator, record) VALUES (..)")
        .with_rows(rows))
}

fn deliveries(batch: &WriteBatch) -> Result<Vec<Sql>> {
    let changed = batch.deliveries.values().filter(|tracked| tracked.changed);
    let rows = rows(changed.map(|tracked| &tracked.delivery), |delivery| {
        let Delivery { token, message_id, recipient, .. } = delivery;
        Ok([
            token.into(),
            message_id.into(),
            recipient.into(),
            delivery.stage().name().into(),
            delivery.due(batch.rules).into(),
            Value::Integer(delivery.awaits_handset().then_some(1)),
            Value::record(delivery)?,
        ])
    })?;
    let upsert = Sql::new(
        "INSERT INTO deliveries (token, message_id, recipient, stage, due, unanswered, record) \
         VALUES (..) ON CONFLICT (token) DO UPDATE SET stage = excluded.stage, due = excluded.due, \
         unanswered = excluded.unanswered, record = excluded.record",
    );
    Ok(upsert.with_rows(rows))
}

fn stage_counts(batch: &WriteBatch) -> Vec<Sql> {
    let of_campaigns = batch.deliveries.values().filter(|t| t.changed && t.delivery.is_bulk());
    let moves = of_campaigns.map(|TrackedDelivery { delivery, stored_stage, .. }| {
        (&delivery.message_id, *stored_stage, delivery.stage())
    });
    campaign_stages::count_moves(batch.context.run_id, moves)
}

fn new_bodies(batch: &mut WriteBatch) -> Vec<Sql> {
    let (mut bodies, mut bytes) = (Vec::new(), Vec::new());
    for (id, StoredBody { location, checksum }) in
        batch.bodies.iter().map(|(id, new)| (id, &new.stored))
    {
        let holders = batch.holders.remove(id).unwrap_or(0);
        if holders == 0 {
            batch.dropped.push((*id, location.clone()));
            continue;
        }
        let [external, pack, start, length] = location.columns();
        bodies.push([id.into(), holders.into(), (*checksum).into(), external, pack, start, length]);
        if let BodyLocation::Row(inline) = location {
            bytes.push([id.into(), inline.clone().into()]);
        }
    }
    let insert =
        "INSERT INTO bodies (id, holders, checksum, external, pack, start, length) VALUES (..)";
    let mut statements = Sql::new(insert).with_rows(bodies);
    statements.extend(Sql::new("INSERT INTO body_bytes (id, bytes) VALUES (..)").with_rows(bytes));
    statements
}

/// Updates the reference counts of existing bodies, and deletes the rows that reach zero.
async fn update_holder_counts(
    connection: &mut Connection,
    batch: &mut WriteBatch<'_>,
) -> Result<()> {
    let mut by_change = BTreeMap::<i64, Vec<&BodyId>>::new();
    for (id, &change) in batch.holders.iter().filter(|&(_, &change)| change != 0) {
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
            batch.dropped.push((id, BodyLocation::read(&row, 2, Bytes::new())?));
            unheld.push(id);
        }
    }
    let delete = Sql::new("DELETE FROM bodies WHERE id IN (..)");
    connection.run_all(delete.with_keys(&unheld)).await.map(drop)
}

fn jobs(batch: &WriteBatch) -> Result<Vec<Sql>> {
    let removed = batch.jobs.iter().filter(|(_, job)| job.is_none()).map(|(id, _)| id);
    let mut statements = Sql::new("DELETE FROM outbox WHERE id IN (..)").with_keys(removed);
    let queued = batch.jobs.iter().filter_map(|(id, queued)| Some((id, queued.as_ref()?)));
    let rows = rows(queued, |(id, &QueuedJob { ref job, due, .. })| {
        let leased_until = batch.leased.get(id).map(|handoff| due + handoff.lease_term);
        Ok([
            id.into(),
            job.destination.link().to_string().into(),
            job.destination.address().into(),
            i64::from(job.rank()).into(),
            due.into(),
            due.into(),
            batch.context.run_id.into(),
            leased_until.unwrap_or_default().into(),
            Value::record(job)?,
        ])
    })?;
    let upsert = Sql::new(
        "INSERT INTO outbox \
         (id, link, address, priority, due, queued_at, leased_by, leased_until, record) VALUES (..) \
         ON CONFLICT (id) DO UPDATE SET due = excluded.due, record = excluded.record, failures = 0, \
         link = excluded.link, priority = excluded.priority, \
         leased_by = excluded.leased_by, leased_until = excluded.leased_until",
    );
    statements.extend(upsert.with_rows(rows));
    Ok(statements)
}

fn confirmations(batch: &WriteBatch) -> Result<Vec<Sql>> {
    // This is no upsert: if another node has just confirmed the same request, the insert must fail,
    // so that the batch runs again and finds that confirmation.
    let replaced = batch.new_confirmations.keys().filter_map(|key| {
        let remove = Sql::new("DELETE FROM receipts WHERE fingerprint = ? AND at = ?");
        Some(remove.bind(key).bind(batch.stored_confirmations.get(key)?.at))
    });
    let rows =
        rows(&batch.new_confirmations, |(key, EarlierConfirmation { confirmation, at })| {
            Ok([key.into(), (*at).into(), Value::record(confirmation)?])
        })?;
    let insert = Sql::new("INSERT INTO receipts (fingerprint, at, record) VALUES (..)");
    Ok(replaced.chain(insert.with_rows(rows)).collect())
}

fn charges(batch: &WriteBatch) -> Result<Vec<Sql>> {
    let rows = rows(batch.new_charges.chunks(256), |list: &[Charge]| {
        Ok([(&BodyId::generate(list[0].at)).into(), Value::record(&list)?])
    })?;
    Ok(Sql::new("INSERT INTO charges (id, record) VALUES (..)").with_rows(rows))
}

fn short_messages(batch: &WriteBatch) -> Vec<Sql> {
    let rows = batch
        .short_messages
        .iter()
        .filter_map(|(id, record)| Some((id, record.as_ref()?)))
        .map(|(id, (token, at))| [id.as_str().into(), token.into(), (*at).into()]);
    let removed = batch.short_messages.iter().filter(|(_, record)| record.is_none());
    let delete = Sql::new("DELETE FROM short_messages WHERE id IN (..)");
    let upsert = Sql::new(
        "INSERT INTO short_messages (id, token, at) VALUES (..) \
         ON CONFLICT (id) DO UPDATE SET token = excluded.token, at = excluded.at",
    );
    let mut statements = upsert.with_rows(rows);
    statements.extend(delete.with_keys(removed.map(|(id, _)| id.as_str())));
    statements
}

fn versions(batch: &WriteBatch) -> Vec<Sql> {
    let rows = batch
        .versions
        .iter()
        .map(|(number, version)| [number.into(), i64::from(version.minor()).into()]);
    let upsert = Sql::new(
        "INSERT INTO subscribers (number, minor_version) VALUES (..) \
         ON CONFLICT (number) DO UPDATE SET minor_version = excluded.minor_version",
    );
    upsert.with_rows(rows)
}
