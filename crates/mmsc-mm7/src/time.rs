//! Dates and durations of XML Schema, which JSON shares.

use std::time::Duration;

use jiff::tz::TimeZone;
use mmsc_core::{RequestedTime, Timestamp};

/// A date without an offset is taken as UTC.
pub(crate) fn date(text: &str) -> Option<Timestamp> {
    let local = || format!("{text}Z").parse().ok();
    let millis = text.parse::<jiff::Timestamp>().ok().or_else(local)?.as_millisecond();
    (millis > 0).then_some(Timestamp::from_millis(millis))
}

/// A date, a duration such as `PT2H` or `2h`, or seconds.
pub(crate) fn when(text: &str, now: Timestamp) -> Option<RequestedTime> {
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
        .or_else(|| date(text).map(RequestedTime::At))
}

pub(crate) fn written(time: Timestamp) -> String {
    let second = jiff::Timestamp::from_second(time.seconds().try_into().unwrap_or(i64::MAX));
    second.unwrap_or(jiff::Timestamp::MAX).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_a_date_or_a_duration() {
        let now = date("2030-02-01T00:00:00Z").unwrap();
        let at = |text| when(text, now).map(|when| written(when.resolve(now)));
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
