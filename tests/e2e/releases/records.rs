//! Today's types must read the JSON records of format 1 without losing or changing anything.

use mmsc_core::{Charge, Confirmation, Delivery, Entry, Job, Message, Profile, RefusalRecord};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::coverage::Coverage;
use super::fixture::Fixture;

/// The stored fields and variants that format 1 does not have, each as `Type.name`.
/// The fixtures must use every other one.
const ADDED_AFTER_FORMAT_1: [&str; 22] = [
    "Application.aux_bytes",
    "Charge.id",
    "Confirmation.deleted",
    "ContentSummary.for_application",
    "Delivery.early_receipts",
    "Delivery.remote_id",
    "Delivery.size",
    "Delivery.stored_push",
    "Delivery.was_reminded",
    "Destination.server_message",
    "Job.earlier_notifications",
    "PreviousSender.number",
    "Profile.imsi",
    "Task.release_body",
    "TimelineEntry.erased",
    "TimelineEntry.fetch_failed",
    "TimelineEntry.handset_seen",
    "TimelineEntry.rerouted",
    "TimelineEntry.read_in_mmbox",
    "TimelineEntry.sms_refused",
    "Unroutable.incomplete_number",
    "Unroutable.invalid_mail_address",
];

/// These variants are defaults, which format 1 stores by leaving their field out.
const NEVER_WRITTEN: [&str; 3] = ["MessageClass.personal", "Payer.sender", "Visibility.shown"];

async fn check_table<T>(fixture: &Fixture, table: &str, coverage: &Coverage)
where
    T: Serialize + DeserializeOwned,
{
    let records = fixture.records(table).await;
    assert!(!records.is_empty(), "the fixture has no {table}");
    for text in records {
        let stored: Value = serde_json::from_str(&text).unwrap();
        let parsed: T = serde_json::from_str(&text)
            .unwrap_or_else(|error| panic!("a record of {table} is unreadable: {error}\n{text}"));
        assert_eq!(serde_json::to_value(parsed).unwrap(), stored, "a record of {table} changes");
        coverage.add::<T>(&stored);
    }
}

async fn check_records(fixture: Fixture) {
    let coverage = Coverage::default();
    check_table::<Vec<Charge>>(&fixture, "charges", &coverage).await;
    check_table::<Delivery>(&fixture, "deliveries", &coverage).await;
    check_table::<Message>(&fixture, "messages", &coverage).await;
    check_table::<Entry>(&fixture, "mmbox_entries", &coverage).await;
    check_table::<Job>(&fixture, "outbox", &coverage).await;
    check_table::<Profile>(&fixture, "profiles", &coverage).await;
    check_table::<Confirmation>(&fixture, "receipts", &coverage).await;
    check_table::<RefusalRecord>(&fixture, "refusals", &coverage).await;
    let mut excused = [&NEVER_WRITTEN[..], &ADDED_AFTER_FORMAT_1].concat();
    excused.sort_unstable();
    assert_eq!(coverage.unused(), excused, "the fields and variants that no record uses");
}

#[tokio::test]
async fn the_sqlite_records_use_every_field_and_variant_and_are_written_back_unchanged() {
    check_records(Fixture::sqlite()).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_postgres_records_use_every_field_and_variant_and_are_written_back_unchanged() {
    check_records(Fixture::postgres().await).await;
}
