//! The traffic figures by day, as data and as CSV.

use std::ops::Range;

use mmsc_core::{Named, Timestamp, text};
use mmsc_engine::{Engine, TrafficPeriod, TrafficRow, now};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::read_time;
use crate::problem::{Problem, Result};

/// The number of days that are shown unless `since` is given.
pub(crate) const DEFAULT_DAYS: u32 = 30;

/// The time range of the figures. They are kept by the hour.
#[derive(Debug, Default, Serialize, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub struct TrafficRange {
    /// The first day, such as `2030-01-01`, or a time. The default gives 30 days.
    #[param(nullable = false)]
    pub since: Option<String>,
    /// The day or the time at which the range ends, exclusive. The default is now.
    #[param(nullable = false)]
    pub until: Option<String>,
}

/// The traffic of one day with one partner and one outcome.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct DayTraffic {
    /// The day, in UTC.
    #[schema(format = Date)]
    pub(crate) day: String,
    /// `handsets`, `mail`, `peer:NAME`, `vasp:NAME`, `server` or `unknown`.
    pub(crate) partner: String,
    /// `in` counts submissions from the partner, and `out` counts recipients at the partner.
    pub(crate) direction: &'static str,
    /// In: `accepted`, `refused` or `deferred`. Out: `sent`, or the recipient's final state.
    pub(crate) outcome: &'static str,
    pub(crate) messages: u64,
    pub(crate) bytes: u64,
}

/// The traffic of all nodes.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Traffic {
    /// The figures, the oldest day first.
    pub(crate) traffic: Vec<DayTraffic>,
}

impl TrafficRange {
    fn read(&self) -> Result<Range<Timestamp>> {
        let given = |field, written: &Option<String>| {
            read_time(field, written.as_deref().filter(|text| !text.is_empty()))
        };
        let (since, until) = (given("since", &self.since)?, given("until", &self.until)?);
        let (day, last) = (
            TrafficPeriod::Day,
            until.map_or(now(), |end| Timestamp::from_millis(end.millis() - 1)),
        );
        let since = since.map_or(day.start_of(last) - day.length() * (DEFAULT_DAYS - 1), |start| {
            TrafficPeriod::Hour.start_of(start)
        });
        match until {
            Some(until) if until <= since && self.since.is_some() => Err(Problem::invalid(
                "until",
                "expected a later day than since; the day that until names is not counted",
            )),
            until => Ok(since..until.unwrap_or(Timestamp::LAST_DATE)),
        }
    }
}

pub(crate) async fn by_day(engine: &Engine, range: &TrafficRange) -> Result<Traffic> {
    let day = |TrafficRow { start, partner, outcome, messages, bytes }| DayTraffic {
        day: text::shorten(&start.to_string(), 10).into(),
        partner,
        direction: if outcome.is_of_submission() { "in" } else { "out" },
        outcome: outcome.name(),
        messages,
        bytes,
    };
    let rows = engine.traffic(range.read()?, TrafficPeriod::Day).await?;
    Ok(Traffic { traffic: rows.into_iter().map(day).collect() })
}

impl Traffic {
    /// The lines of the CSV file. No cell needs quotation marks, since a partner's name has only
    /// letters, digits and `- _ .`.
    pub(crate) fn csv_lines(&self) -> Vec<String> {
        let line =
            |DayTraffic { day, partner, direction, outcome, messages, bytes }: &DayTraffic| {
                format!(
                    "{day},{},{direction},{outcome},{messages},{bytes}",
                    text::without_formula(partner)
                )
            };
        let headings = "day,partner,direction,outcome,messages,bytes".into();
        [headings].into_iter().chain(self.traffic.iter().map(line)).collect()
    }

    pub(crate) fn csv_download(&self) -> axum::response::Response {
        let headers = [
            ("content-type", "text/csv; charset=utf-8"),
            ("content-disposition", "attachment; filename=traffic.csv"),
        ];
        axum::response::IntoResponse::into_response((
            headers,
            self.csv_lines().join("\r\n") + "\r\n",
        ))
    }
}
