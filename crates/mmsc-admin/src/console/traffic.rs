//! The page of the traffic figures, with charts for a day and a month.

use axum::Extension;
use axum::extract::State;
use axum::response::Response;
use maud::{Markup, html};
use mmsc_core::{Timestamp, TrafficOutcome, text};
use mmsc_engine::{Engine, TrafficPeriod, TrafficRow, now};

use super::chart::{Series, chart};
use super::layout::{Page, Section};
use super::widgets::{Fault, Tone, group_digits, muted, plain, table};
use crate::Shared;
use crate::access::Session;
use crate::problem::{InQuery, Result};
use crate::service::traffic::{self, DEFAULT_DAYS, DayTraffic, TrafficRange};

/// The table shows at most this many rows. The CSV file has all.
const MAX_ROWS: usize = 1000;

/// The traffic of the last few hours or days. The last of them is still going on.
pub(super) struct Recent {
    pub(super) start: Timestamp,
    period: TrafficPeriod,
    periods: u32,
    rows: Vec<TrafficRow>,
}

pub(super) fn is_accepted(row: &TrafficRow) -> bool {
    row.outcome == TrafficOutcome::Accepted
}

pub(super) fn is_refused(row: &TrafficRow) -> bool {
    matches!(row.outcome, TrafficOutcome::Refused | TrafficOutcome::Deferred)
}

/// Whether a row counts messages that a handset or another system has taken.
pub(super) fn is_delivered(row: &TrafficRow) -> bool {
    let is_taken = matches!(row.outcome, TrafficOutcome::Retrieved | TrafficOutcome::Forwarded);
    row.outcome == TrafficOutcome::Sent || is_taken && row.partner == "handsets"
}

impl Recent {
    pub(super) async fn read(engine: &Engine, period: TrafficPeriod, periods: u32) -> Result<Self> {
        let start = period.start_of(now()) - period.length() * (periods - 1);
        let rows = engine.traffic(start..start + period.length() * periods, period).await?;
        Ok(Self { start, period, periods, rows })
    }

    pub(super) fn total(&self, counts: fn(&TrafficRow) -> bool) -> u64 {
        self.values(counts).iter().sum()
    }

    fn values(&self, counts: fn(&TrafficRow) -> bool) -> Vec<u64> {
        let of_period = |index| {
            let start = self.start + self.period.length() * index;
            self.rows
                .iter()
                .filter(|row| row.start == start && counts(row))
                .map(|row| row.messages)
                .sum()
        };
        (0..self.periods).map(of_period).collect()
    }

    fn chart(&self, title: &str, unit: &str, ends: [&str; 2]) -> Markup {
        let series = |name, tone, counts| Series { name, tone, values: self.values(counts) };
        let all = [
            series("Accepted", Tone::Busy, is_accepted),
            series("Delivered", Tone::Good, is_delivered),
            series("Failed", Tone::Bad, |row| row.outcome.is_failure()),
            series("Refused", Tone::Plain, is_refused),
        ];
        chart(title, unit, ends, &all)
    }
}

pub(super) async fn page(
    State(admin): Shared,
    Extension(session): Extension<Session>,
    InQuery(range): InQuery<TrafficRange>,
) -> Result<Response> {
    let day = Recent::read(&admin.engine, TrafficPeriod::Hour, 24).await?;
    let month = Recent::read(&admin.engine, TrafficPeriod::Day, DEFAULT_DAYS).await?;
    let (first_hour, first_day) =
        (text::shorten(&day.start.to_string(), 16).replace('T', " "), month.start.to_string());
    let figures = traffic::by_day(&admin.engine, &range).await;
    let fault = Fault(figures.as_ref().err());
    let row = |own: &DayTraffic| {
        [
            plain(&own.day),
            plain(&own.partner),
            muted(own.direction),
            plain(own.outcome),
            plain(group_digits(own.messages)),
            muted(mmsc_web::size(own.bytes)),
        ]
    };
    let content = html! {
        div.charts {
            (day.chart("Last 24 hours", "by the hour", [&first_hour, "this hour"]))
            (month.chart("Last 30 days", "by the day", [text::shorten(&first_day, 10), "today"]))
        }
        (fault.unless_in(&["since", "until"]))
        form.card.filters {
            (fault.field("From (UTC)", "since", html! { input type="date" name="since" value=[&range.since]; }))
            (fault.field("Before (UTC)", "until", html! { input type="date" name="until" value=[&range.until]; }))
            button.primary { "Show" }
        }
        @if let Ok(figures) = &figures {
            section.card {
                div.head {
                    h2 { "By day, partner and outcome" }
                    a href={ "/traffic.csv?" (serde_urlencoded::to_string(&range).unwrap_or_default()) } download { "Download as CSV" }
                }
                @let rows = figures.traffic.iter().rev().take(MAX_ROWS).map(row);
                (table(["Day", "Partner", "Direction", "Outcome", "Messages", "Size"], rows, "There was no traffic on these days."))
                @if figures.traffic.len() > MAX_ROWS { p.more { "The CSV file has the older rows too." } }
            }
        }
    };
    Ok(Page::new(Section::Traffic, "Traffic", content).show_with(fault.0, &session))
}

pub(super) async fn csv(
    State(admin): Shared,
    InQuery(range): InQuery<TrafficRange>,
) -> Result<Response> {
    Ok(traffic::by_day(&admin.engine, &range).await?.csv_download())
}
