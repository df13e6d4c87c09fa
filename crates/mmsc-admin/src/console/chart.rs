//! Charts as SVG. The Content-Security-Policy forbids inline styles, so all colours are in the
//! style sheet.

use maud::{Markup, html};

use super::widgets::{Tone, group_digits};

const WIDTH: f64 = 600.0;
const HEIGHT: f64 = 100.0;

/// The time axis has room for at least this many values, so that the few values of a server that
/// has just started are not stretched across the chart.
pub(super) const MIN_POINTS: usize = 24;

/// One line of a chart.
pub(super) struct Series<'a> {
    pub(super) name: &'a str,
    pub(super) tone: Tone,
    /// One value for each step of the time axis, the oldest first.
    pub(super) values: Vec<u64>,
}

/// `ends` has the labels of the two ends of the time axis.
pub(super) fn chart(title: &str, unit: &str, ends: [&str; 2], all: &[Series]) -> Markup {
    let peak = all.iter().flat_map(|series| &series.values).copied().max().unwrap_or(0);
    let (top, slots) =
        (round_up(peak), all.iter().map(|series| series.values.len()).fold(MIN_POINTS, usize::max));
    let point = |age: usize, value: u64| {
        let x = WIDTH * (1.0 - age as f64 / (slots - 1) as f64);
        format!("{x:.1},{:.1}", HEIGHT * (1.0 - value as f64 / top as f64))
    };
    html! {
        section.card.chart {
            div.head {
                h2 { (title) " " span.muted { (unit) } }
                ul.legend { @for series in all { li class=(series.tone.class()) { (series.name) } } }
            }
            div.plot {
                div.scale aria-hidden="true" { span { (group_digits(top)) } span { (group_digits(top / 2)) } span { "0" } }
                svg viewBox={ "0 0 " (WIDTH) " " (HEIGHT) } preserveAspectRatio="none" role="img"
                    aria-label={ (title) ": at most " (peak) " " (unit) } {
                    path.grid d={ "M0 0H" (WIDTH) "M0 " (HEIGHT / 2.0) "H" (WIDTH) "M0 " (HEIGHT) "H" (WIDTH) } {}
                    @for series in all.iter().filter(|series| !series.values.is_empty()) {
                        @let points = series.values.iter().rev().enumerate().map(|(age, &value)| point(age, value));
                        @let line = points.collect::<Vec<_>>().join(" ");
                        g class=(series.tone.class()) {
                            polygon points={ (point(0, 0)) " " (line) " " (point(series.values.len() - 1, 0)) } {}
                            polyline points=(line) {}
                        }
                    }
                }
                div.axis aria-hidden="true" { @for end in ends { span { (end) } } }
            }
        }
    }
}

/// Draws a link's recent health as a row of bars. A bar is red if the link was down in any sample
/// of its period.
pub(super) fn health_bars(was_down: &[bool]) -> Markup {
    const BARS: usize = 30;
    let periods: Vec<_> = was_down
        .rchunks(was_down.len().div_ceil(BARS).max(1))
        .map(|period| period.contains(&true))
        .collect();
    let label = if periods.contains(&true) { "It has been down" } else { "It has not been down" };
    html! {
        svg.strip viewBox={ "0 0 " (BARS * 5) " 16" } role="img" aria-label=(label) {
            @for age in 0..BARS {
                @let tone = periods.get(age).map_or(Tone::Plain, |&down| if down { Tone::Bad } else { Tone::Good });
                rect class=(tone.class()) x=((BARS - 1 - age) * 5) width="3.5" height="16" rx="1" {}
            }
        }
    }
}

/// Returns the top of a scale for `peak`: a round number whose half is round too.
fn round_up(peak: u64) -> u64 {
    let unit = 10u64.pow(peak.max(1).ilog10());
    [2, 4, 6, 8, 10]
        .map(|factor| unit.saturating_mul(factor))
        .into_iter()
        .find(|&top| top >= peak)
        .unwrap_or(peak)
}
