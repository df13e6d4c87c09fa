//! The overview page, which shows the traffic, the links and the busiest senders.

use std::time::Duration;

use axum::Extension;
use axum::extract::State;
use axum::response::Response;
use maud::{Markup, html};
use mmsc_core::Stage;
use mmsc_engine::{DamagedRecords, MessageCounts, TrafficPeriod, now};

use super::chart::{MIN_POINTS, Series, chart};
use super::layout::{Page, Section};
use super::queues::link_table;
use super::traffic::{Recent, is_accepted, is_delivered, is_refused};
use super::widgets::{
    Tone, address, duration, group_digits, message_table, plain, table, url_encode,
};
use crate::access::Session;
use crate::problem::Result;
use crate::service::{Filter, Paging, links};
use crate::trend::{INTERVAL, Sample};
use crate::{Admin, Shared};

/// The page is read every few seconds, so it counts no more failed recipients than this.
const MAX_COUNTED_FAILURES: u64 = 9_999;

/// The busiest senders are looked for among this many of the latest messages.
const SENDER_SAMPLE: usize = 5000;

pub(super) async fn page(
    State(admin): Shared,
    Extension(session): Extension<Session>,
) -> Result<Response> {
    let health = admin.engine.store_health().await;
    // The page must show why the store fails, even if nothing else can be read.
    let report = health.read_despite_outage(report(&admin, &session)).await.transpose();
    let report = if health.is_up() { report? } else { report.unwrap_or_default() };
    let content = html! {
        @for problem in &health.problems {
            p.alert role="alert" { "The store has a problem: " (problem) "." }
        }
        (report.unwrap_or_default())
    };
    Ok(Page::new(Section::Overview, "Overview", content).live().show(&session))
}

async fn report(admin: &Admin, session: &Session) -> Result<Markup> {
    let (links, samples) = (links::list(&admin.engine).await?, admin.node.trend.samples());
    let latest =
        admin.messages(&Filter::default(), &Paging { cursor: None, limit: Some(6) }).await?;
    let per_minute = |name, tone, count: fn(&MessageCounts) -> u64| {
        let rate = |pair: &[Sample]| {
            (count(&pair[1].totals) - count(&pair[0].totals)) * 60 / INTERVAL.as_secs()
        };
        Series { name, tone, values: samples.windows(2).map(rate).collect() }
    };
    let traffic = [
        per_minute("Accepted", Tone::Busy, |t| t.accepted),
        per_minute("Delivered", Tone::Good, |t| t.delivered),
    ];
    let failures = [
        per_minute("Refused", Tone::Plain, |t| t.refused),
        per_minute("Failed", Tone::Bad, |t| t.failed),
    ];
    let queue = Series {
        name: "All links",
        tone: Tone::Busy,
        values: samples.iter().map(|sample| sample.queued).collect(),
    };
    let span = duration((samples.len().max(MIN_POINTS) as u64 - 1) * INTERVAL.as_secs()) + " ago";
    let ends = [&*span, "now, on this node"];
    let day = Recent::read(&admin.engine, TrafficPeriod::Hour, 24).await?;
    let since =
        format!("since={}", url_encode(mmsc_core::text::shorten(&day.start.to_string(), 16)));
    let failed =
        admin.engine.count_deliveries(&Stage::FAILURES, MAX_COUNTED_FAILURES as usize + 1).await?;
    let failed = group_digits(failed) + if failed > MAX_COUNTED_FAILURES { "+" } else { "" };
    let total = |counts| group_digits(day.total(counts));
    let figures = [
        ("Accepted", total(is_accepted), "messages in 24 hours", format!("/messages?{since}")),
        ("Delivered", total(is_delivered), "recipients in 24 hours", "/traffic".into()),
        ("Refused", total(is_refused), "submissions in 24 hours", format!("/refusals?{since}")),
        ("Failed", failed, "recipients in the history", "/messages?state=failed".into()),
        (
            "Queued",
            group_digits(links.iter().map(|link| link.queued).sum()),
            "jobs now",
            "/queues".into(),
        ),
    ];
    let damaged = admin.engine.damaged_records().await?;
    Ok(html! {
        @if damaged != DamagedRecords::default() {
            p.alert role="alert" {
                "Some stored records cannot be read, and are set aside. Deliveries: "
                a href="/messages?state=damaged" { (group_digits(damaged.deliveries)) }
                ". Jobs: " (group_digits(damaged.jobs)) "."
            }
        }
        div.figures {
            @for (name, count, unit, url) in figures {
                a.card href=(url) { span { (name) } strong { (count) } span.muted { (unit) } }
            }
        }
        div.charts {
            (chart("Traffic", "a minute", ends, &traffic))
            (chart("Failures", "a minute", ends, &failures))
            (chart("Queue", "jobs", ends, &[queue]))
        }
        section.card { div.head { h2 { "Links" } } (link_table(admin, &links)) }
        (busiest_senders(admin, session).await?)
        section.card {
            div.head { h2 { "Latest messages" } a href="/messages" { "All messages" } }
            (message_table(&latest.messages, None, "No message has come yet. Send a test to see one here."))
        }
    })
}

async fn busiest_senders(admin: &Admin, session: &Session) -> Result<Markup> {
    let senders =
        admin.engine.busiest_senders(now() - Duration::from_secs(3600), SENDER_SAMPLE, 5).await?;
    let row = |(sender, messages): &(String, u64)| {
        let url = format!("/blocks?sender={0}&from={0}", url_encode(sender));
        let action =
            html! { @if session.actor.is_operator() { a href=(url) { "Block or cancel" } } };
        [address(sender), plain(group_digits(*messages)), action]
    };
    Ok(html! {
        section.card {
            div.head {
                h2 { "Busiest senders" }
                span.muted { "In the last hour, among the latest " (group_digits(SENDER_SAMPLE as u64)) " messages" }
            }
            (table(["Sender", "Messages", "Action"], senders.iter().map(row), "No message has come in the last hour."))
        }
    })
}
