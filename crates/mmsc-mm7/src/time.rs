//! Dates and durations in the formats of XML Schema, which the JSON API uses too.

use std::time::Duration;

use jiff::tz::TimeZone;
use mmsc_core::{RequestedTime, Timestamp};

/// Parses a date and time. One without an offset is taken as UTC.
pub(crate) fn parse_date(text: &str) -> Option<Timestamp> {
    let local = || format!("{text}Z").parse().ok();
    let millis = text.parse::<jiff::Timestamp>().ok().or_else(local)?.as_millisecond();
    (millis > 0).then_some(Timestamp::from_millis(millis))
}

/// Parses a date, a duration such as `PT2H` or `2h`, or a number of seconds.
pub(crate) fn parse_requested_time(text: &str, now: Timestamp) -> Option<RequestedTime> {
    let span = || {
        let start =
            jiff::Timestamp::from_millisecond(now.millis()).ok()?.to_zoned_datetime(TimeZone::UTC);
        text.parse::<jiff::Span>().ok()?.to_duration(&start).ok()?.try_into().ok()
    };
    text.parse()
        .ok()
        .map(Duration::from_secs)
        .or_else(span)
        .map(RequestedTime::After)
        .or_else(|| parse_date(text).map(RequestedTime::At))
}

/// Formats a time as RFC 3339, in UTC and in whole seconds.
pub(crate) fn format_date(time: Timestamp) -> String {
    let second = jiff::Timestamp::from_second(time.seconds().try_into().unwrap_or(i64::MAX));
    second.unwrap_or(jiff::Timestamp::MAX).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_a_date_or_a_duration() {
        let now = parse_date("2030-02-01T00:00:00Z").unwrap();
        let at = |text| parse_requested_time(text, now).map(|time| format_date(time.resolve(now)));
        for text in [
            "P1M",
            "P0Y0M28DT0H0M0.000S",
            "672h",
            "2419200",
            "2030-03-01T01:00:00+01:00",
            "2030-03-01T00:00:00",
        ] {
            assert_eq!(at(text).unwrap(), "2030-03-01T00:00:00Z", "{text}");
        }
        assert_eq!(["-PT1H", "soon", ""].map(at), [None, None, None]);
    }
}
