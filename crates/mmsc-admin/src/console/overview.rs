//! The overview page, which shows this node's traffic, queues and links.

use axum::Extension;
use axum::extract::State;
use axum::response::Response;
use maud::{Markup, html};
use mmsc_engine::{DamagedRecords, MessageCounts};

use super::chart::{Series, chart, health_bars};
use super::layout::{Page, Section};
use super::widgets::{Tone, badge, duration, group_digits, message_table, table, time};
use crate::access::Session;
use crate::problem::Result;
use crate::service::{Filter, Link, LinkState, Paging};
use crate::trend::{INTERVAL, Sample};
use crate::{Admin, Shared};

pub(super) async fn page(
    State(admin): Shared,
    Extension(session): Extension<Session>,
) -> Result<Response> {
    let health = admin.engine.store_health().await;
    // The page must show why the store fails, even if nothing else can be read.
    let report = health.read_despite_outage(report(&admin)).await.transpose();
    let report = if health.is_up() { report? } else { report.unwrap_or_default() };
    let content = html! {
        @for problem in &health.problems {
            p.alert role="alert" { "The store has a problem: " (problem) "." }
        }
        (report.unwrap_or_default())
    };
    Ok(Page::new(Section::Overview, "Overview", content).live().show(&session))
}

async fn report(admin: &Admin) -> Result<Markup> {
    let (links, samples, totals) =
        (admin.links().await?, admin.node.trend.samples(), admin.engine.metrics().totals());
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
    let figures = [
        ("Accepted", totals.accepted, "messages since the start", "/messages"),
        ("Delivered", totals.delivered, "recipients", "/messages?state=retrieved"),
        ("Failed", totals.failed, "recipients", "/messages"),
        ("Refused", totals.refused, "submissions", "/refusals"),
        (
            "Queued",
            links.iter().map(|link| link.queued).sum(),
            "jobs now",
            "/messages?state=queued",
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
                a.card href=(url) { span { (name) } strong { (group_digits(count)) } span.muted { (unit) } }
            }
        }
        div.charts {
            (chart("Traffic", "a minute", &traffic))
            (chart("Failures", "a minute", &failures))
            (chart("Queue", "jobs", &[queue]))
        }
        section.card { div.head { h2 { "Links" } } (link_table(&links, &samples)) }
        section.card {
            div.head { h2 { "Latest messages" } a href="/messages" { "All messages" } }
            (message_table(&latest.messages, "No message has come yet. Send a test to see one here."))
        }
    })
}

fn link_table(links: &[Link], samples: &[Sample]) -> Markup {
    let rows = html! {
        @for link in links {
            @let (tone, state, remark) = match link.state {
                LinkState::Up => (Tone::Good, "up", ""),
                LinkState::Down => (Tone::Bad, "down", link.reason.as_deref().unwrap_or_default()),
                LinkState::Untried => (Tone::Plain, "untried", "Nothing has been sent since it started"),
                LinkState::Polled => (Tone::Busy, "polled", "Real phones need another push.bearer"),
                LinkState::Unconfigured => (Tone::Bad, "unconfigured", "Its work waits until it expires"),
            };
            tr {
                td { strong { (link.name) } }
                td { (badge(tone, state)) }
                td { (health_bars(&samples.iter().map(|sample| sample.links_down.contains(&link.name)).collect::<Vec<_>>())) }
                td { (group_digits(link.queued)) }
                td { @if link.queued > 0 { (duration(link.oldest_seconds)) } @else { "–" } }
                td { @if let Some(tried) = link.last_tried { (time(tried)) } @else { "–" } }
                td.muted.wide { (remark) }
            }
        }
    };
    table(
        &["Link", "State", "Health", "Queued", "Oldest", "Last tried", "Remark"],
        links.len(),
        "There is no link.",
        rows,
    )
}
